"""Everything that steers one search."""

from dataclasses import dataclass, field

import numpy as np

from jaxev.search.driver import Driver
from jaxev.search.noise import Noise
from jaxev.search.optimisers.interface import Tuning


@dataclass(frozen=True)
class Search:
    optimiser: str = "ga"
    tuned: bool = True
    population: int = 100
    generations: int = 60
    patience: int = 20  # generations without a gain above `tolerance`
    tolerance: float = 1e-6
    stop_gap: float = 0.002  # it stops once it has proven a gap this small; 0 never stops early
    enough: float = -np.inf  # a fitness at which it stops
    restarts: int = 1
    load_flow: str = "linear"
    refine_rounds: int = 30
    queue: str = "least_charged"
    seed: int = 0
    may_shrink: bool = False  # whether population and generations are only defaults, which a large problem lowers
    tuning: Tuning = field(default_factory=Tuning)
    driver: Driver = field(default_factory=Driver)

    def noise(self, *labels: int) -> Noise:
        return Noise(np.random.SeedSequence([self.seed, *labels]).generate_state(1)[0])
