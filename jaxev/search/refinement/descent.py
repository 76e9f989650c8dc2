"""Accelerated projected gradient: FISTA (Beck and Teboulle 2009), restarted when its momentum points uphill."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxev.model.lanes import Cells
from jaxev.model.pytrees import Array
from jaxev.scoring.usage import Usage, ordered_sum
from jaxev.search.refinement.filling import filled
from jaxev.search.refinement.task import Slopes, Task
from jaxev.search.refinement.trading import Worth, traded

STEPS_PER_ROUND = 40
MOMENTUM_DELAY = 3  # step k keeps k / (k + this) of the last move
# The step is this share of the inverse curvature along the last move, and changes by at most these factors.
CAUTION = 0.7
MOST_SHRINKING = 1 / 4
MOST_GROWTH = 1.1
FIRST_MOVE = 0.02  # of a cell's range, at the steepest slope
DELIVERY_SLOPES = 50  # the projection takes care of delivery, so its slope counts this many times less

# The cost of a usage, at a scale of the slopes that is 0 until the first gradient has set it.
Cost = Callable[[Usage, Array], Array]


class Descent(NamedTuple):
    gain_kwh: Cells
    previous_kwh: Cells
    momentum: Array  # steps since the last restart
    step: Array
    worth: Worth  # a guess for the next projection
    slope_scale: Array

    @classmethod
    def at(cls, gain_kwh: Cells, sessions_zero: Array) -> "Descent":
        return cls(gain_kwh, gain_kwh, 0.0, 1.0, Worth(sessions_zero, sessions_zero), 0.0)


class _Probe(NamedTuple):
    """Where the gradient was last taken, and what it was."""

    point: Cells
    slope: Cells


def _dot(a: Cells, b: Cells) -> Array:
    return ordered_sum((a * b).sum(0))


def _slope_scale(task: Task, slopes: Slopes) -> Array:
    can_charge = task.box.highest > 0
    steepest = jnp.abs(slopes.charging * can_charge).max()
    delivery = jnp.abs(task.lanes.by_cell(slopes.leaving) * can_charge).max()
    return jnp.maximum(steepest, delivery / DELIVERY_SLOPES) + 1e-12


def _adapted(task: Task, step: Array, ease: Cells, before: _Probe, now: _Probe) -> Array:
    """After Barzilai and Borwein (1988)."""
    moved = now.point - before.point
    change = (now.slope - before.slope) * (task.box.highest > task.box.lowest)
    local = CAUTION * jnp.abs(_dot(moved, change)) / jnp.maximum(_dot(ease * change, change), 1e-300)
    return jnp.where(local > 0, jnp.clip(local, step * MOST_SHRINKING, step * MOST_GROWTH), step)


def _projected(task: Task, point: Cells, slopes: Slopes, step: Array, ease: Cells, worth: Worth) -> tuple[Cells, Worth]:
    fleet = task.scenario.fleet
    if task.sells:
        return traded(fleet, task.lanes, task.box, point, slopes, step * ease, worth)
    aim = point - step * ease * (slopes.charging + task.lanes.by_cell(slopes.leaving))
    gain_kwh, drop = filled(task.lanes, task.box, aim, fleet.end_max_kwh, -step * worth.lowest, ease)
    return gain_kwh, Worth(-drop / step, -drop / step)


def descended(task: Task, cost: Cost, start: Descent, ease: Cells | float = 1.0) -> Descent:
    """Each cell takes the share `ease` of the step."""

    def advance(count: Array, carry: tuple[Descent, _Probe]) -> tuple[Descent, _Probe]:
        state, before = carry
        move = state.gain_kwh - state.previous_kwh
        point = state.gain_kwh + state.momentum / (state.momentum + MOMENTUM_DELAY) * move
        slopes = task.slopes(jax.grad(cost)(task.usage(point), state.slope_scale), point)
        probe = _Probe(point, slopes.charging + task.lanes.by_cell(slopes.leaving))

        is_first = state.slope_scale == 0
        scale = lax.cond(is_first, lambda: _slope_scale(task, slopes), lambda: state.slope_scale)
        step = jnp.where(count > 0, _adapted(task, state.step, ease, before, probe), state.step)
        step = jnp.where(is_first, FIRST_MOVE * task.box.highest.max() / scale + 1e-30, step)

        after, worth = _projected(task, point, slopes, step, ease, state.worth)
        after = jnp.where(jnp.isfinite(after).all(), after, state.gain_kwh)
        uphill = _dot((point - after) / ease, after - state.gain_kwh) > 0
        momentum = jnp.where(uphill, 0, state.momentum + 1)
        return Descent(after, state.gain_kwh, momentum, step, jax.tree.map(jnp.nan_to_num, worth), scale), probe

    return lax.fori_loop(0, STEPS_PER_ROUND, advance, (start, _Probe(start.gain_kwh, start.gain_kwh)))[0]
