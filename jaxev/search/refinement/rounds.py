"""The refinement's outer loop."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxev.model.lanes import Cells
from jaxev.model.pytrees import Array, in_precision
from jaxev.scoring.ceilings import excess_kwh, overshoot_kw
from jaxev.scoring.state import State, observe
from jaxev.scoring.terms import costs_of
from jaxev.scoring.usage import Usage
from jaxev.search.driver import Driver
from jaxev.search.ranking import INFEASIBLE, WORST, ranked
from jaxev.search.refinement.descent import Cost, Descent, descended
from jaxev.search.refinement.multipliers import Multipliers
from jaxev.search.refinement.task import Task

# A peak is rounded off by a share of itself. That share falls as the rounds go on, from point to point of these.
PROGRESS = (0.0, 0.7, 0.9)
SOFTNESS = (1e-2, 1.5e-3, 6e-4)
BALANCE = 0.2  # of the peak: the overshoot at which the first penalty is as steep as the cost
LEAST_PEAK_KW = 1e-3
MOST_OVERTIME = 2  # it goes on for up to this many times its rounds, while a limit is broken


class Refinement(NamedTuple):
    step: Array  # rounds done
    done: Array
    descent: Descent
    multipliers: Multipliers
    best_kwh: Cells
    fitness: Array
    history: Array  # the best fitness after each round


class Refined(NamedTuple):
    gains_kwh: list[Cells]  # the best, and then the last if that still broke a limit
    history: Array


def _objective(task: Task, state: State) -> Array:
    return costs_of(task.scenario, state).objective + task.ties.cost(state.usage)


def _fitness(task: Task, exact: State) -> Array:
    excess = excess_kwh(task.scenario, exact, overshoot_kw(task.scenario, exact, task.allowed))
    return ranked(_objective(task, exact), excess)[0]


def _linearised(task: Task, exact: State, multipliers: Multipliers, progress: Array) -> Cost:
    scenario = task.scenario
    around = jnp.where(exact.converged, exact.deviation[:, 0], task.idle)
    peak_kw = jnp.abs(exact.load_kw).max() + LEAST_PEAK_KW
    softness_kw = peak_kw * jnp.exp(jnp.interp(progress, np.array(PROGRESS), np.log(SOFTNESS)))

    def cost(usage: Usage, slope_scale: Array) -> Array:
        state = observe(scenario, usage, "linear", around)._replace(softness_kw=softness_kw)
        penalty = multipliers.penalty(overshoot_kw(scenario, state, task.aim))
        return _objective(task, state)[0] + slope_scale * scenario.horizon.step_h / (BALANCE * task.peak_kw) * penalty

    return cost


def _round(task: Task, state: Refinement) -> Refinement:
    gain_kwh = state.descent.gain_kwh
    exact = observe(task.scenario, task.usage(gain_kwh))
    fitness = _fitness(task, exact)
    is_broken = fitness >= INFEASIBLE

    over_kw = overshoot_kw(task.scenario, exact, task.aim)
    over_kw = jax.tree.map(lambda over: jnp.where(exact.converged.all(), over, 0), over_kw)
    multipliers = state.multipliers.updated(over_kw, state.step == 0, is_broken)
    cost = _linearised(task, exact, multipliers, state.step / task.rounds)

    best_fitness = jnp.minimum(fitness, state.fitness)
    return Refinement(
        step=state.step + 1,
        done=((state.step >= task.rounds) & ~is_broken) | (state.step + 1 >= len(state.history)),
        descent=descended(task, cost, state.descent),
        multipliers=multipliers,
        best_kwh=jnp.where(fitness <= state.fitness, gain_kwh, state.best_kwh),
        fitness=best_fitness,
        history=state.history.at[state.step].set(best_fitness),
    )


@jax.jit
def advance(task: Task, state: Refinement, until: int) -> Refinement:
    return lax.while_loop(lambda state: ~state.done & (state.step < until), partial(_round, task), state)


def begun(task: Task, gain_kwh: Cells) -> Refinement:
    return Refinement(
        step=0,
        done=False,
        descent=Descent.at(gain_kwh, np.zeros(task.lanes.sessions)),
        multipliers=Multipliers.none(task.aim),
        best_kwh=gain_kwh,
        fitness=WORST,
        history=np.full(MOST_OVERTIME * task.rounds + 1, np.nan),
    )


def refine(task: Task, gain_kwh: Cells, driver: Driver, stage: str) -> Refined:
    rounds = task.rounds
    task, state = in_precision((task, begun(task, gain_kwh)), np.float64)
    with jax.enable_x64(True):
        state = driver.drive(stage, state, partial(advance, jax.device_put(task)), rounds)
    gains_kwh = [state.best_kwh]
    if state.step == len(state.history):
        gains_kwh.append(state.descent.gain_kwh)
    return Refined(gains_kwh, state.history)
