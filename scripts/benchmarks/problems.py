"""A search's compiled pieces, as the benchmarks need them."""

from functools import partial
from typing import Any

import jax
import numpy as np

from jaxev.config.compose import compose
from jaxev.model.pytrees import in_precision
from jaxev.model.scenario import Scenario
from jaxev.search.driver import Driver, on_devices
from jaxev.search.loop import Search
from jaxev.search.power_search import PowerSearch, evenly
from jaxev.strategies.table import search_of


def settings(optimiser: str, *overrides: str) -> Search:
    return search_of(compose(overrides), optimiser, Driver())


def power_problem(scenario: Scenario, search: Search) -> tuple[PowerSearch, Any]:
    job = PowerSearch(scenario, search)
    return job, in_precision(job.centred_on(evenly(scenario)), np.float32)


def random_genes(job: PowerSearch, count: int) -> np.ndarray:
    return np.random.default_rng(job.search.seed).random(
        (count, len(job.padded.fleet), job.scenario.horizon.slots + 1), np.float32
    )


@partial(jax.jit, static_argnums=2)
def fitness(problem: Any, genes: Any, mesh: Any) -> Any:
    return problem.fitness(genes, mesh)


def fitness_call(problem: Any, genes: np.ndarray, mesh: Any) -> Any:
    return partial(fitness, *on_devices((problem, genes), mesh), mesh)
