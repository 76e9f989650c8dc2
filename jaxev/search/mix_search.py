"""Evolve the mix of each group's answers to prices, on the grid's own load flow and the true objective."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from jaxev.model.pytrees import Array
from jaxev.scoring.ceilings import TOLERATED
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.ties import TiePrices
from jaxev.search.effort import MOST_GENES, SMALLEST_POPULATION
from jaxev.search.encodings.mixes import AS_GIVEN, LARGEST_MOVE, SMALLEST_MOVE, MixesEncoding
from jaxev.search.loop import evolve
from jaxev.search.ranking import Stage
from jaxev.search.settings import Search
from jaxev.search.surrogate import Surrogate, centred, idle_voltages


def _start(encoding: MixesEncoding, search: Search) -> Array:
    """The given mix, and others ever farther from it."""
    population = search.population
    if search.may_shrink:
        population = min(population, max(MOST_GENES // encoding.given_weights.size, SMALLEST_POPULATION))
    spread = np.r_[0, np.geomspace(SMALLEST_MOVE, LARGEST_MOVE, population - 1)][:, None, None]
    noise = np.random.default_rng(search.seed).standard_normal((population, *encoding.given_weights.shape))
    return (AS_GIVEN + spread * noise).clip(0, 1)


def evolved_mix(
    evaluator: Evaluator, search: Search, encoding: MixesEncoding, tie_price: float
) -> tuple[Float[Array, "group answer"], list[Stage]]:
    """The scenario has one grid at most."""
    allowed = evaluator.ceilings(TOLERATED / 2)  # the given mix may lie right on a limit
    scenario = evaluator.scenario.without_fleet()
    problem = Surrogate(scenario, encoding, allowed, idle_voltages(evaluator), TiePrices(tie_price, 0.0))
    problem = centred(replace(problem, method=search.load_flow), evaluator, allowed, encoding.given)
    start = _start(encoding, search)
    runs = [evolve(search, f"run {run + 1}", problem, start, search.noise(run)) for run in range(search.restarts)]
    best = min(runs, key=lambda state: state.fitness).best
    return encoding.weights(best.astype(float))[0], [Stage("search", state.history) for state in runs]
