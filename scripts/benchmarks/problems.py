"""A search's compiled pieces, as the benchmarks need them."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxev.build.settings import settings_of
from jaxev.config.compose import compose
from jaxev.model.pytrees import in_precision
from jaxev.model.scenario import Scenario
from jaxev.scoring.evaluate import Evaluator
from jaxev.search.driver import on_devices
from jaxev.search.power_search import PowerSearch
from jaxev.search.seeds import evenly
from jaxev.search.settings import Search


def settings(optimiser: str, *overrides: str) -> Search:
    return replace(settings_of(compose(overrides)).search, optimiser=optimiser)


def power_problem(scenario: Scenario, search: Search) -> tuple[PowerSearch, Any]:
    job = PowerSearch(Evaluator(scenario), search)
    return job, in_precision(job.centred_on(evenly(scenario)), np.float32)


def random_genes(job: PowerSearch, count: int) -> np.ndarray:
    return np.random.default_rng(job.search.seed).random((count, *job.encoding.shape), np.float32)


@partial(jax.jit, static_argnums=2)
def fitness(problem: Any, genes: Any, mesh: Any) -> Any:
    return problem.fitness(genes, mesh)


def fitness_call(problem: Any, genes: np.ndarray, mesh: Any) -> Any:
    return partial(fitness, *on_devices((problem, genes), mesh), mesh)
