"""One compiled loop for every optimiser and every encoding."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxev.model.pytrees import Array, in_precision
from jaxev.search.driver import Driver, on_devices
from jaxev.search.noise import Noise
from jaxev.search.optimisers.epso import EPSO
from jaxev.search.optimisers.ga import GA
from jaxev.search.optimisers.interface import WORST, Genes, Tuning
from jaxev.search.optimisers.pso import PSO

OPTIMISERS = {"ga": GA, "epso": EPSO, "pso": PSO}
INFEASIBLE = 1e15  # any fitness from here up breaks a limit


class Problem(Protocol):
    """A pytree that scores genes."""

    def fitness(self, genes: Genes, mesh: Mesh | None) -> Array: ...

    def vary(self, best: Genes, count: int, noise: Noise) -> Genes:
        """Neighbours of the best, by moves that know the problem."""


@dataclass(frozen=True)
class Search:
    """Everything that steers one search."""

    optimiser: str = "ga"
    tuned: bool = True
    population: int = 100
    generations: int = 60
    patience: int = 20  # generations without a gain above `tolerance`
    tolerance: float = 1e-6
    restarts: int = 1
    load_flow: str = "linear"
    refine_rounds: int = 30
    queue: str = "least_charged"
    seed: int = 0
    tuning: Tuning = field(default_factory=Tuning)
    driver: Driver = field(default_factory=Driver)

    def noise(self, *labels: int) -> Noise:
        return Noise(np.random.SeedSequence([self.seed, *labels]).generate_state(1)[0])


class Progress(NamedTuple):
    step: Array
    done: Array
    inner: Any  # the optimiser's own state
    best: Genes  # one candidate
    fitness: Array
    stalled: Array
    history: Array  # the best fitness after each generation


class Plan(NamedTuple):
    """What stays the same from generation to generation."""

    problem: Any
    start: Genes
    noise: Noise
    tuning: Tuning
    patience: Array
    tolerance: Array


def ranked(objective: Array, excess: Array) -> Array:
    """Deb's rule as one number: what keeps the limits comes first, by objective; the rest by excess; NaN last."""
    fitness = jnp.where(excess > 0, INFEASIBLE * (1 + excess), objective + 0 * excess)
    return jnp.where(fitness < WORST, fitness, WORST)


def _generation(optimiser: str, tuned: bool, mesh: Mesh | None, plan: Plan, state: Progress) -> Progress:
    method, noise = OPTIMISERS[optimiser], plan.noise.child(state.step)
    genes, inner = method.ask(state.inner, state.best, plan.tuning, noise.child(0))
    if tuned:
        count = len(genes) // 2
        genes = jnp.concatenate([genes[: len(genes) - count], plan.problem.vary(state.best, count, noise.child(1))])
    genes = lax.cond(
        state.step == 0, lambda: jnp.tile(plan.start, (len(genes) // len(plan.start), 1, 1)), lambda: genes
    )
    fitness = plan.problem.fitness(genes, mesh)
    lowest = fitness.min()
    # Among equals the last wins, so that a search can drift across a plateau.
    leader = lax.dynamic_slice_in_dim(genes, len(genes) - 1 - fitness[::-1].argmin(), 1)
    gained = lowest < state.fitness - plan.tolerance * jnp.abs(lowest).clip(1)
    best_fitness, stalled = jnp.minimum(lowest, state.fitness), jnp.where(gained, 0, state.stalled + 1)
    return Progress(
        step=state.step + 1,
        done=(stalled >= plan.patience) | (state.step + 1 >= len(state.history)),
        inner=method.tell(inner, genes, fitness),
        best=jnp.where(lowest <= state.fitness, leader, state.best),
        fitness=best_fitness,
        stalled=stalled,
        history=state.history.at[state.step].set(best_fitness),
    )


@partial(jax.jit, static_argnums=(0, 1, 2))
def advance(optimiser: str, tuned: bool, mesh: Mesh | None, plan: Plan, state: Progress, until: int) -> Progress:
    """Run generations up to `until`. A leading axis on the plan and state searches many problems as one batch."""

    def one(plan: Plan, state: Progress) -> Progress:
        body = partial(_generation, optimiser, tuned, mesh, plan)
        return lax.while_loop(lambda s: ~s.done & (s.step < until), body, state)

    state = lax.map(lambda pair: one(*pair), (plan, state)) if state.step.ndim else one(plan, state)
    return state if mesh is None else lax.with_sharding_constraint(state, NamedSharding(mesh, PartitionSpec()))


@partial(jax.jit, static_argnums=(0, 1))
def begin(optimiser: str, generations: int, start: Genes, noise: Noise) -> Progress:
    if start.ndim > 3:
        return jax.vmap(partial(begin, optimiser, generations))(start, noise)
    inner, zero = OPTIMISERS[optimiser].init(start, noise.child(-1)), jnp.int32(0)
    return Progress(
        zero, zero > 0, inner, start[:1], jnp.float32(WORST), zero, jnp.full(generations, jnp.nan, jnp.float32)
    )


def plan_of(search: Search, problem: Problem, start: Genes, noise: Noise) -> Plan:
    batch = start.shape[:-3]
    settings = jax.tree.map(lambda x: np.broadcast_to(x, batch), (search.tuning, search.patience, search.tolerance))
    keys = noise.key + np.arange(np.prod(batch, dtype=int), dtype=np.uint32).reshape(batch)
    return in_precision(Plan(problem, start, Noise(keys), *settings), np.float32)


def evolve(
    search: Search, stage: str, problem: Problem, start: Genes, noise: Noise, mesh: Mesh | None = None
) -> Progress:
    """Search from the population `start`, in float32."""
    with jax.enable_x64(False):
        plan = plan_of(search, problem, start, noise)
        state = jax.device_get(begin(search.optimiser, search.generations, plan.start, plan.noise))
        run = partial(advance, search.optimiser, search.tuned, mesh, on_devices(plan, mesh))
        return search.driver.drive(stage, state, run, search.generations, mesh)


def convergence(stages: list[tuple[str, Array]]) -> dict[str, Array]:
    """The search's own best objective, step by step; empty while nothing keeps the limits."""
    kept = [(name, np.asarray(values, float)[~np.isnan(values)]) for name, values in stages]
    values = np.concatenate([values for _, values in kept])
    names = np.concatenate([[name] * len(values) for name, values in kept])
    return {"step": np.arange(len(values)), "stage": names, "objective": np.where(values < INFEASIBLE, values, np.nan)}
