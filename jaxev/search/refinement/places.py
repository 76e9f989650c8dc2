"""Refine a plan of places by Adam, through the counting model, with the limits as a penalty that stiffens."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import lax

from jaxev.model.pytrees import Array, in_precision
from jaxev.scoring.ceilings import Ceilings, overshoot_kw, squared_overshoot
from jaxev.search.driver import Driver
from jaxev.search.optimisers.interface import Genes
from jaxev.search.ranking import WORST
from jaxev.search.surrogate import Surrogate

SOFTNESS = 1e-3  # of the peak
CLOSING = 3e-3  # the cost of an open place in a pressed slot, against 1 for as much peak
FIRST_STIFFNESS = 30
STIFFENING = 30  # over all steps
SLOWING = 0.05
_ADAM = optax.scale_by_adam()


class PlacesTask(NamedTuple):
    problem: Surrogate
    inside_kw: dict[str, Array]  # by limit: how far inside the problem's ceilings the penalty sets in
    scale: Array  # of the objective
    rate: Array


class Adapting(NamedTuple):
    step: Array
    done: Array
    genes: Genes
    adam: Any
    best: Genes
    fitness: Array
    history: Array


def inside_kw(ceilings: Ceilings, tolerances: dict[str, float]) -> dict[str, Array]:
    return {
        name: np.atleast_2d(tolerances[name] * ceiling.tolerance * ceiling.kw)[:, None]
        for name, ceiling in ceilings.items()
    }


def _cost(task: PlacesTask, progress: Array, genes: Genes) -> tuple[Array, Array]:
    """Return the smooth cost, and the fitness."""
    problem = task.problem
    encoding: Any = problem.encoding
    state = problem.observe(genes)
    peak_kw = lax.stop_gradient(jnp.abs(state.load_kw).max())
    over_kw = jax.tree.map(jnp.add, overshoot_kw(problem.scenario, state, problem.allowed), task.inside_kw)
    objective = problem.objective(state._replace(softness_kw=SOFTNESS * peak_kw))[0] / task.scale

    # Places that no car takes have no gradient, so they are closed gently wherever the load has to fall.
    peak_weighs = sum(map(problem.scenario.weight, ("peak_ratio", "peak_cost", "demand_cost"))) > 0
    at_peak = peak_weighs & (state.load_kw > state.load_kw.max() - SOFTNESS * peak_kw)
    pressed = jnp.concatenate([at_peak, *(over[:, 0] > 0 for over in over_kw.values())]).any(0)
    open_kw = encoding.places(genes) * pressed * encoding.rated_kw.min()

    penalty = FIRST_STIFFNESS * STIFFENING**progress * squared_overshoot(over_kw) / peak_kw**2
    return objective + CLOSING * open_kw.sum() / peak_kw + penalty, problem.rank(state)[0]


def _step(task: PlacesTask, state: Adapting) -> Adapting:
    steps = len(state.history)
    progress = state.step / steps
    slope, fitness = jax.grad(partial(_cost, task, progress), has_aux=True)(state.genes)
    update, adam = _ADAM.update(jnp.nan_to_num(slope), state.adam)
    best_fitness = jnp.minimum(fitness, state.fitness)
    return Adapting(
        step=state.step + 1,
        done=state.step + 1 >= steps,
        genes=(state.genes - task.rate * SLOWING**progress * update).clip(0, 1),
        adam=adam,
        best=jnp.where(fitness <= state.fitness, state.genes, state.best),
        fitness=best_fitness,
        history=state.history.at[state.step].set(best_fitness),
    )


@jax.jit
def _advance(task: PlacesTask, state: Adapting, until: int) -> Adapting:
    return lax.while_loop(lambda state: ~state.done & (state.step < until), partial(_step, task), state)


def refine_places(task: PlacesTask, genes: Genes, steps: int, driver: Driver, stage: str) -> Adapting:
    with jax.enable_x64(False):
        start = Adapting(0, False, genes, _ADAM.init(genes), genes, WORST, np.full(steps, np.nan))
        task, start = in_precision((task, start), np.float32)
        return driver.drive(stage, start, partial(_advance, jax.device_put(task)), steps)
