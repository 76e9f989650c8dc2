"""One projected gradient step for batteries that may discharge, by dynamic programming over the worth of a stored kWh.

Each stay minimises |gain - start|^2 / (2 step) plus a cost with one slope for charging and another for discharging,
within its power and level limits. If a stored kWh is worth v, each slot's best gain follows alone, and the level is
their sum, clipped slot by slot. That is worked out for a few values of v, and traced back from the last level.
Interpolating between those values always gives a feasible path, and the exact one if they include the true worth, so
they crowd round the worths of the step before.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float

from jaxev.model.fleet import Fleet
from jaxev.model.lanes import Cells, Lanes
from jaxev.model.pytrees import Array
from jaxev.search.refinement.task import Box, Slopes

# The values tried: below the last step's lowest worth, from there to its highest, and above.
_FAR = np.geomspace(1e-5, 1, 9)
_NEAR = np.array([0, 0.003, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 0.997, 1])
_OF_RANGE = np.r_[0 * _FAR, _NEAR, 0 * _FAR + 1][:, None]
_OF_REACH = np.r_[-_FAR[::-1], 0 * _NEAR, _FAR][:, None]
TINY_KWH = 1e-9


class Worth(NamedTuple):
    """The range of a stored kWh's worth over a stay."""

    lowest: Array
    highest: Array

    def tried(self, reach: Array) -> Float[Array, "value ..."]:
        return self.lowest + (self.highest - self.lowest) * _OF_RANGE + reach * _OF_REACH


class _Row(NamedTuple):
    """One cell of each lane."""

    aim: Array  # the best gain if a kWh were worth nothing, and the two slopes were their mean
    kink: Array  # by how much each slope pulls it towards 0
    step: Array
    box: Box
    worth: Worth
    reach: Array  # a change of worth that takes every cell of the stay to its edge
    floor: Array
    ceiling: Array
    closes: Array


def traded(fleet: Fleet, lanes: Lanes, box: Box, start: Cells, slopes: Slopes, step: Array, worth: Worth) -> tuple:
    """Return the new gains, and each stay's `Worth` for the next call. Needs float64. `step` may differ by cell."""
    session = lanes.session
    step = jnp.broadcast_to(step, start.shape)
    aim = start - step * ((slopes.charging + slopes.discharging) / 2 + slopes.leaving[session])
    kink = step * (slopes.charging - slopes.discharging) / 2
    reach = _highest(lanes, (jnp.abs(aim) + jnp.abs(kink) + box.highest - box.lowest) / step).clip(0)
    reach += jnp.maximum(jnp.abs(worth.lowest), jnp.abs(worth.highest)) + slopes.spent + 1e-12
    floor = fleet.floor_kwh.clip(None, 0)
    by_cell = Worth(worth.lowest[session], worth.highest[session])
    rows = _Row(aim, kink, step, box, by_cell, reach[session], floor[session], fleet.ceiling_kwh[session], lanes.closes)

    levels = _levels_by_worth(rows)
    at_end = jnp.clip(levels[lanes.closing_row, :, lanes.lane].T, floor, fleet.ceiling_kwh)
    end_kwh = _end_kwh(fleet, worth.tried(reach), at_end, slopes.spent)
    gain = _traced_back(rows, levels, end_kwh[session]).clip(*box)
    return gain, _implied_worth(lanes, rows, gain, worth)


def _highest(lanes: Lanes, values: Cells) -> Float[Array, " session"]:
    return jax.ops.segment_max(values.ravel(), lanes.session.ravel(), lanes.sessions, mode="promise_in_bounds")


def _interpolate(at: Array, xs: Array, ys: Array) -> Array:
    """Piecewise linear along the first axis, without gathers."""
    share = jnp.clip((at - xs[:-1]) / jnp.maximum(xs[1:] - xs[:-1], 1e-300), 0, 1)
    return ys[0] + (share * (ys[1:] - ys[:-1])).sum(0)


def _levels_by_worth(rows: _Row) -> Float[Array, "row value lane"]:
    """The level before each cell, not yet clipped to the battery."""

    def forward(level: Array, row: _Row) -> tuple[Array, Array]:
        wish = row.aim + row.step * row.worth.tried(row.reach)
        gain = jnp.where(wish > 0, jnp.maximum(wish - row.kink, 0), jnp.minimum(wish + row.kink, 0))
        after = jnp.clip(level, row.floor, row.ceiling) + jnp.clip(gain, *row.box)
        return jnp.where(row.closes, 0, after), level

    return lax.scan(forward, jnp.zeros((len(_OF_RANGE), rows.aim.shape[1])), rows)[1]


def _end_kwh(fleet: Fleet, values: Array, levels: Float[Array, "value session"], refill_price: Array) -> Array:
    """After departure a kWh is worth nothing, except to a battery that would have to be refilled."""
    free = _interpolate(0.0, values, levels)
    refilled = jnp.minimum(_interpolate(refill_price, values, levels), 0)
    return jnp.maximum(free, refilled).clip(fleet.end_min_kwh, fleet.end_max_kwh).clip(levels[0], levels[-1])


def _traced_back(rows: _Row, levels: Array, end_kwh: Cells) -> Cells:
    def backward(later: tuple[Array, Array], cell: tuple[Array, ...]) -> tuple[tuple, Array]:
        level_after, levels_after = later
        levels_before, floor, ceiling, closes, end_kwh = cell
        before = _interpolate(level_after, levels_after, jnp.clip(levels_before, floor, ceiling))
        before = jnp.where(closes, end_kwh, before)
        return (before, levels_before), jnp.where(closes, 0, level_after - before)

    cells = levels, rows.floor, rows.ceiling, rows.closes, end_kwh
    return lax.scan(backward, (end_kwh[-1], levels[-1]), cells, reverse=True)[1]


def _implied_worth(lanes: Lanes, rows: _Row, gain: Cells, before: Worth) -> Worth:
    """A cell that is at none of its edges shows what a kWh is worth there."""
    marginal = (gain > rows.box.lowest + TINY_KWH) & (gain < rows.box.highest - TINY_KWH) & (jnp.abs(gain) > TINY_KWH)
    implied = (gain - rows.aim + jnp.sign(gain) * rows.kink) / rows.step
    lowest = -_highest(lanes, jnp.where(marginal, -implied, -jnp.inf))
    highest = _highest(lanes, jnp.where(marginal, implied, -jnp.inf))
    known = jnp.isfinite(lowest) & jnp.isfinite(highest)
    return Worth(jnp.where(known, lowest, before.lowest), jnp.where(known, highest, before.highest))
