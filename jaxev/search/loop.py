"""One compiled loop for every optimiser and every encoding."""

from functools import partial
from typing import Any, NamedTuple, Protocol, runtime_checkable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh

from jaxev.model.pytrees import Array, in_precision
from jaxev.scoring.batch import over_devices
from jaxev.search.driver import on_devices, on_every_device
from jaxev.search.noise import Noise
from jaxev.search.optimisers import OPTIMISERS
from jaxev.search.optimisers.interface import Genes, Tuning
from jaxev.search.ranking import WORST
from jaxev.search.settings import Search


class Problem(Protocol):
    """A pytree that scores genes."""

    def fitness(self, genes: Genes, mesh: Mesh | None) -> Array: ...

    def vary(self, best: Genes, count: int, noise: Noise) -> Genes:
        """Neighbours of the best, by moves that know the problem."""


@runtime_checkable
class Improving(Protocol):
    """A pytree that changes each candidate for the better, and scores it then."""

    def improved(self, genes: Genes, noise: Noise, mesh: Mesh | None) -> tuple[Genes, Array]: ...


class Progress(NamedTuple):
    step: Array
    done: Array
    inner: Any  # the optimiser's own state
    best: Genes  # one candidate
    fitness: Array
    stalled: Array
    history: Array  # the best fitness after each generation


class Fixed(NamedTuple):
    """What stays the same from generation to generation."""

    problem: Any
    start: Genes
    noise: Noise
    tuning: Tuning
    patience: Array
    tolerance: Array
    enough: Array


def _candidates(optimiser: str, tuned: bool, fixed: Fixed, state: Progress) -> tuple[Genes, Any]:
    """The start in the first generation. Later, half of a tuned search's are the problem's own moves.

    A problem that improves its candidates gets the best so far as one of them.
    """
    noise = fixed.noise.child(state.step)
    genes, inner = OPTIMISERS[optimiser].ask(state.inner, state.best, fixed.tuning, noise.child(0))
    if isinstance(fixed.problem, Improving):
        genes = jnp.concatenate([genes[:-1], state.best])
    elif tuned:
        moves = len(genes) // 2
        genes = jnp.concatenate([genes[: len(genes) - moves], fixed.problem.vary(state.best, moves, noise.child(1))])
    copies = len(genes) // len(fixed.start)
    return lax.cond(state.step == 0, lambda: jnp.tile(fixed.start, (copies, 1, 1)), lambda: genes), inner


def _generation(optimiser: str, tuned: bool, mesh: Mesh | None, fixed: Fixed, state: Progress) -> Progress:
    genes, inner = _candidates(optimiser, tuned, fixed, state)
    if isinstance(fixed.problem, Improving):
        genes, fitness = fixed.problem.improved(genes, fixed.noise.child(state.step).child(2), mesh)
    else:
        fitness = fixed.problem.fitness(genes, mesh)
    lowest = fitness.min()
    # Among equals the last wins, so that a search can drift across a plateau.
    leader = lax.dynamic_slice_in_dim(genes, len(genes) - 1 - fitness[::-1].argmin(), 1)
    gained = lowest < state.fitness - fixed.tolerance * jnp.abs(lowest).clip(1)
    stalled = jnp.where(gained, 0, state.stalled + 1)
    best_fitness = jnp.minimum(lowest, state.fitness)
    return Progress(
        step=state.step + 1,
        done=(stalled >= fixed.patience) | (best_fitness <= fixed.enough) | (state.step + 1 >= len(state.history)),
        inner=OPTIMISERS[optimiser].tell(inner, genes, fitness),
        best=jnp.where(lowest <= state.fitness, leader, state.best),
        fitness=best_fitness,
        stalled=stalled,
        history=state.history.at[state.step].set(best_fitness),
    )


@partial(jax.jit, static_argnums=(0, 1, 2))
def advance(optimiser: str, tuned: bool, mesh: Mesh | None, fixed: Fixed, state: Progress, until: int) -> Progress:
    """Run generations up to `until`.

    The devices share one problem's population. With a leading axis on `fixed` and `state`, they share the problems.
    """

    def run(mesh: Mesh | None, until: Array, search: tuple[Fixed, Progress]) -> Progress:
        fixed, state = search
        generation = partial(_generation, optimiser, tuned, mesh, fixed)
        return lax.while_loop(lambda state: ~state.done & (state.step < until), generation, state)

    if state.step.ndim:
        return on_every_device(over_devices(partial(run, None), until, (fixed, state), mesh), mesh)
    return on_every_device(run(mesh, until, (fixed, state)), mesh)


@partial(jax.jit, static_argnums=(0, 1))
def begin(optimiser: str, generations: int, start: Genes, noise: Noise) -> Progress:
    if noise.key.ndim:
        return jax.vmap(partial(begin, optimiser, generations))(start, noise)
    return Progress(
        step=jnp.int32(0),
        done=jnp.bool(False),
        inner=OPTIMISERS[optimiser].init(start, noise.child(-1)),
        best=start[:1],
        fitness=jnp.float32(WORST),
        stalled=jnp.int32(0),
        history=jnp.full(generations, jnp.nan, jnp.float32),
    )


def fixed_for(search: Search, problem: Problem | Improving, start: Genes, noise: Noise) -> Fixed:
    problems = start.shape[:-3]
    settings = search.tuning, search.patience, search.tolerance, search.enough
    for_each = jax.tree.map(lambda setting: np.broadcast_to(setting, problems), settings)
    keys = noise.key + np.arange(np.prod(problems, dtype=int), dtype=np.uint32).reshape(problems)
    return in_precision(Fixed(problem, start, Noise(keys), *for_each), np.float32)


def evolve(
    search: Search, stage: str, problem: Problem | Improving, start: Genes, noise: Noise, mesh: Mesh | None = None
) -> Progress:
    """Search from the population `start`, in float32."""
    with jax.enable_x64(False):
        fixed = fixed_for(search, problem, start, noise)
        state = jax.device_get(begin(search.optimiser, search.generations, fixed.start, fixed.noise))
        run = partial(advance, search.optimiser, search.tuned, mesh, on_devices(fixed, mesh))
        return search.driver.drive(stage, state, run, search.generations, mesh)
