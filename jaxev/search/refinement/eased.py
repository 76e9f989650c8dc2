"""One round of descent on a large grid. Cells behind stiff limits take shorter steps, and so do not slow the rest."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex

from jaxev.model.lanes import Cells
from jaxev.model.pytrees import Array, in_precision
from jaxev.scoring.ceilings import Values, overshoot_kw
from jaxev.scoring.state import State, observe
from jaxev.scoring.terms import costs_of
from jaxev.scoring.usage import Usage
from jaxev.search.refinement.descent import Descent, descended
from jaxev.search.refinement.prices import Prices
from jaxev.search.refinement.task import Task

LEAST_MOVE = 0.03  # of a cell's range, at the steepest slope: the step for which there must be room
STEP_GROWTH = 2.0  # there is also room for this multiple of the last step
SLOPE_ERROR = 0.0125  # which two sweeps leave at 0.9 pu
LOWEST_PU = (0.6, 0.9)  # so that there are 2 to 11 sweeps


class Model(NamedTuple):
    """What a round holds fixed."""

    around: Complex[Array, "node slot"]  # the AC voltages at its start
    softness_kw: Array
    prices: Prices
    unsettled: Array  # the chance that a cell at the edge of its range moves


class Rounded(NamedTuple):
    descent: Descent
    usage: Usage


def sweeps_for(lowest_pu: float) -> int:
    """One sweep misses that loads draw more current as the voltage falls. The slopes' error shrinks with each."""
    lowest_pu = np.clip(lowest_pu, *LOWEST_PU)
    rate = (1 - lowest_pu) / lowest_pu
    return int(np.ceil(np.log(SLOPE_ERROR) / np.log(rate)))


def _state(task: Task, model: Model, sweeps: int, usage: Usage) -> State:
    swept = model.around
    for _ in range(sweeps - 1):
        swept = observe(task.scenario, usage, "linear", swept).deviation[:, 0]
    return observe(task.scenario, usage, "linear", swept)._replace(softness_kw=model.softness_kw)


def _cost(task: Task, model: Model, sweeps: int, usage: Usage, slope_scale: Array) -> Array:
    scenario = task.scenario
    state = _state(task, model, sweeps, usage)
    penalty = model.prices.penalty(overshoot_kw(scenario, state, task.aim))
    objective = costs_of(scenario, state).objective + task.ties.cost(usage)
    return objective[0] + slope_scale * scenario.horizon.step_h * penalty


def _curvature(task: Task, model: Model, gain_kwh: Cells) -> Cells:
    """The row sums of the penalty's Hessian, which bound it from above where all cars pull one way."""

    def over_kw(gain_kwh: Cells) -> Values:
        state = observe(task.scenario, task.usage(gain_kwh), "linear", model.around)
        return overshoot_kw(task.scenario, state, task.aim)

    box = task.box
    is_inside = (gain_kwh > box.lowest) & (gain_kwh < box.highest)
    moves = (jnp.where(is_inside, 1, model.unsettled) * (box.highest > box.lowest)).astype(gain_kwh.dtype)
    along = jax.linearize(over_kw, gain_kwh)[1]
    prices = model.prices
    pull = {name: prices.stiffness[name] * prices.is_near[name] * moved for name, moved in along(moves).items()}
    return task.scenario.horizon.step_h * jnp.abs(jax.linear_transpose(along, gain_kwh)(pull)[0])


@partial(jax.jit, static_argnames="sweeps")
def eased_round(task: Task, model: Model, start: Descent, sweeps: int) -> Rounded:
    """The slopes are worked out in float32, which halves the time. The steps need float64."""
    rough_task, rough_model = in_precision((task, model), np.float32)

    def cost(usage: Usage, slope_scale: Array) -> Array:
        return _cost(rough_task, rough_model, sweeps, *in_precision((usage, slope_scale), np.float32))

    curvature = _curvature(rough_task, rough_model, start.gain_kwh.astype(np.float32))
    move_kwh = jnp.maximum(LEAST_MOVE * task.box.highest.max(), STEP_GROWTH * start.step * start.slope_scale)
    descent = descended(task, cost, start, 1 / (1 + move_kwh * curvature))
    return Rounded(descent, task.usage(descent.gain_kwh))
