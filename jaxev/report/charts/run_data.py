"""What a run's charts are drawn from."""

from dataclasses import dataclass

from jaxev.model.result import Labels, Result
from jaxev.model.scenario import Scenario
from jaxev.report.charts.figure import COLOURS


@dataclass(frozen=True)
class RunData:
    scenario: Scenario
    labels: Labels
    results: dict[str, Result]  # by strategy: the run's own first, then the baselines

    @property
    def strategy(self) -> str:
        return next(iter(self.results))

    @property
    def own(self) -> Result:
        return self.results[self.strategy]

    def colour(self, strategy: str) -> str:
        """The same in every chart."""
        position = list(self.results).index(strategy)
        return COLOURS[position % len(COLOURS)]
