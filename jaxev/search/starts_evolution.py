"""The tuned evolution of a booked station's plans: a memetic algorithm (Moscato 1989) round any optimiser.

Each weight of a cluster has a population. In a generation the optimiser breeds it, every candidate anneals for a round,
and the optimiser goes on from where they ended. The weights then share their best plans.

No generation depends on how many may follow, so a longer search goes through all that a shorter one found.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh

from jaxev.model.pytrees import Array, in_precision
from jaxev.scoring.batch import over_devices
from jaxev.search.driver import on_devices, on_every_device
from jaxev.search.encodings.starts import StartProblem
from jaxev.search.noise import Noise
from jaxev.search.optimisers import OPTIMISERS
from jaxev.search.optimisers.interface import Genes, Tuning
from jaxev.search.refinement.annealing import annealed
from jaxev.search.settings import Search

FROM_THE_BEST = 0.5  # the share of the candidates that anneal from the best plan, in place of being bred


class Limits(NamedTuple):
    generations: Array
    patience: Array
    tolerance: Array


class Island(NamedTuple):
    """One weight's population."""

    inner: Any  # the optimiser's own state
    best: Genes  # one candidate
    fitness: Array
    stalled: Array
    history: Array  # the best fitness after each generation


class Evolution(NamedTuple):
    """With the axis `cluster` in front."""

    step: Array
    done: Array
    islands: Island  # and then the axis `weight`


class Task(NamedTuple):
    tuning: Tuning
    limits: Limits


def _first(optimiser: str, generations: int, problem: StartProblem, genes: Genes, noise: Noise) -> Island:
    """The first generation only scores the seeds."""
    chosen = OPTIMISERS[optimiser]
    fitness = problem.fitness(genes, None)
    inner = chosen.init(genes, noise)
    copies = len(jax.eval_shape(chosen.ask, inner, genes[:1], Tuning(), noise)[0]) // len(genes)
    inner = chosen.tell(inner, jnp.tile(genes, (copies, 1, 1)), jnp.tile(fitness, copies))
    history = jnp.full(generations, jnp.nan).at[0].set(fitness.min())
    return Island(inner, genes[None, fitness.argmin()], fitness.min(), jnp.int32(0), history)


@partial(jax.jit, static_argnums=(0, 1))
def begin(optimiser: str, generations: int, problems: StartProblem, genes: Genes, noises: Noise) -> Island:
    return jax.vmap(jax.vmap(partial(_first, optimiser, generations)))(problems, genes, noises)


def _with_best_of(genes: Genes, fitness: Array, island: Island) -> Island:
    """Among equals the newcomer wins, so that a search can drift across a plateau."""
    leader = fitness.argmin()
    best = jnp.where(fitness[leader] <= island.fitness, genes[None, leader], island.best)
    return island._replace(best=best, fitness=jnp.minimum(fitness[leader], island.fitness))


def _bred(optimiser: str, tuning: Tuning, problem: StartProblem, noise: Noise, island: Island) -> Island:
    genes, inner = OPTIMISERS[optimiser].ask(island.inner, island.best, tuning, noise.child(0))
    is_bred = jnp.arange(len(genes))[:, None, None] < (1 - FROM_THE_BEST) * len(genes)
    genes = annealed(problem, jnp.where(is_bred, genes, island.best), noise.child(1))
    fitness = problem.fitness(genes, None)
    return _with_best_of(genes, fitness, island._replace(inner=OPTIMISERS[optimiser].tell(inner, genes, fitness)))


def _shared(problems: StartProblem, islands: Island) -> Island:
    bests = islands.best[:, 0]
    return jax.vmap(lambda problem, own: _with_best_of(bests, problem.fitness(bests, None), own))(problems, islands)


def _generation(optimiser: str, task: Task, problems: StartProblem, noises: Noise, state: Evolution) -> Evolution:
    """Of one cluster. A weight that has stalled rests, until another hands it a better plan."""
    limits = task.limits

    def unless_stalled(each: tuple[StartProblem, Noise, Island]) -> Island:
        problem, noise, island = each
        bred = partial(_bred, optimiser, task.tuning, problem, noise.child(state.step))
        return lax.cond(island.stalled < limits.patience, bred, lambda island: island, island)

    islands = _shared(problems, lax.map(unless_stalled, (problems, noises, state.islands)))
    gained = islands.fitness < state.islands.fitness - limits.tolerance
    stalled = jnp.where(gained, 0, islands.stalled + 1)
    islands = islands._replace(stalled=stalled, history=islands.history.at[:, state.step].set(islands.fitness))
    done = (stalled >= limits.patience).all() | (state.step + 1 >= limits.generations)
    return Evolution(state.step + 1, done, islands)


@partial(jax.jit, static_argnums=(0, 1))
def advance(
    optimiser: str, mesh: Mesh | None, task: Task, problems: StartProblem, noises: Noise, state: Evolution, until: int
) -> Evolution:
    """Run generations up to `until`. The devices share the clusters."""

    def run(shared: tuple[Task, Array], cluster: tuple[StartProblem, Noise, Evolution]) -> Evolution:
        task, until = shared
        problems, noises, state = cluster
        generation = partial(_generation, optimiser, task, problems, noises)
        return lax.while_loop(lambda state: ~state.done & (state.step < until), generation, state)

    return on_every_device(over_devices(run, (task, until), (problems, noises, state), mesh), mesh)


def evolved(
    search: Search, stage: str, problems: StartProblem, start: Genes, noise: Noise, mesh: Mesh | None
) -> Evolution:
    """`problems` and their first populations `start` have the axes `cluster` and `weight` in front."""
    clusters, weights = start.shape[:2]
    generations = min(search.generations, 1 + search.refine_rounds)
    task = Task(search.tuning, Limits(generations, search.patience, search.tolerance))
    noises = Noise(noise.key + np.arange(clusters * weights, dtype=np.uint32).reshape(clusters, weights))
    with jax.enable_x64(False):
        task, problems, start = in_precision((task, problems, start), np.float32)
        islands = jax.device_get(begin(search.optimiser, generations, problems, start, noises))
        state = Evolution(np.ones(clusters, np.int32), np.full(clusters, generations == 1), islands)
        run = partial(advance, search.optimiser, mesh, *on_devices((task, problems, noises), mesh))
        return search.driver.drive(stage, state, run, generations, mesh)
