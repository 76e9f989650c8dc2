"""Our searches and their peers on one scenario, each with a trace of its progress. Peers get our compiled fitness."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from evosax.algorithms import Sep_CMA_ES
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem

from benchmarks.problems import fitness, power_problem, random_genes, settings
from jaxev.scoring.evaluate import Evaluator
from jaxev.search.driver import Driver, on_devices
from jaxev.search.power_search import PowerSearch
from jaxev.search.ranking import INFEASIBLE
from jaxev.search.surrogate import mesh_for

POPULATION, GENERATIONS = 400, 100  # the paper's budget
Trace = list[tuple[float, float]]  # seconds, and the best fitness by then


class Recorder(dict):
    """Stands in for a checkpoint, to note each chunk's best fitness."""

    def __init__(self) -> None:
        super().__init__()
        self.started, self.trace = time.perf_counter(), Trace()

    def __setitem__(self, stage: str, leaves: list) -> None:
        self.trace.append((time.perf_counter() - self.started, float(np.nanmin(leaves[-1]))))


def ours(scenario: Any, search: Any) -> tuple[Trace, Any]:
    recorder = Recorder()
    return recorder.trace, PowerSearch(Evaluator(scenario), replace(search, driver=Driver(saved=recorder))).run()


def with_pymoo(score: Any, size: int, seed: int, until: tuple = ("n_gen", GENERATIONS)) -> Iterator[None]:
    class Village(Problem):
        def _evaluate(self, x: np.ndarray, out: dict, *args: Any, **kwargs: Any) -> None:
            values = score(x).astype(float)
            out["F"], out["G"] = values, np.where(values >= INFEASIBLE, values / INFEASIBLE, 0)

    algorithm = GA(pop_size=POPULATION, eliminate_duplicates=False)
    algorithm.setup(Village(n_var=size, n_obj=1, n_ieq_constr=1, xl=0.0, xu=1.0), termination=until, seed=seed)
    while algorithm.has_next():
        yield algorithm.next()


STRATEGIES: dict[int, Any] = {}


def with_evosax(score: Any, size: int, seed: int) -> Iterator[None]:
    strategy = STRATEGIES.setdefault(size, Sep_CMA_ES(population_size=POPULATION, solution=np.zeros(size, np.float32)))
    params, key = strategy.default_params.replace(std_init=0.2), jax.random.key(seed)
    state = strategy.init(key, np.full(size, 0.5, np.float32), params)
    for key in jax.random.split(jax.random.key(seed), GENERATIONS):
        x, state = strategy.ask(key, state, params)
        state, _ = strategy.tell(key, x, score(np.clip(x, 0, 1)), state, params)
        yield


def peer(scenario: Any, method: Any, seed: int) -> tuple[Trace, Any]:
    job, problem = power_problem(scenario, settings("ga", "search.preset=paper"))
    mesh, genes, best = mesh_for(scenario, POPULATION), random_genes(job, POPULATION), [np.inf, None]
    problem = on_devices(problem, mesh)
    plugged = job.lanes.share.T > 0

    def score(x: np.ndarray) -> np.ndarray:
        """The peers search only the genes that matter."""
        genes[:, plugged] = x
        values = np.asarray(fitness(problem, genes.copy(), mesh))
        if values.min() < best[0]:
            best[:] = values.min(), genes[None, values.argmin()].copy()
        return values

    started = time.perf_counter()
    return [(time.perf_counter() - started, best[0]) for _ in method(score, int(plugged.sum()), seed)], job.decoded(
        best[1]
    )


def gaps_of(contestant: Callable[[Any], tuple[Trace, Any]], scenario: Any, bound: float) -> Trace:
    """The gap in per cent, by time. The last is that of the verified result."""
    started = time.perf_counter()
    trace, result = contestant(scenario)
    trace = [*trace, (time.perf_counter() - started, result.objective if result.feasible else np.inf)]
    return [(at, 100 * (1 - bound / value) if value < INFEASIBLE else np.inf) for at, value in trace]


def seconds_to_one_percent(gaps: Trace) -> float:
    return min((at for at, gap in gaps if gap <= 1), default=np.inf)
