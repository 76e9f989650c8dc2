"""Stays packed into a rectangle, so that compiled code has static shapes whose size follows the stays.

A *lane* is a column that holds stays one after another. A *cell* is one slot of one stay. After a stay's last slot
comes at least one idle cell, and the last of those *closes* the stay. A scan down the rows therefore walks through
every stay in order of time.

    row   lane 0        lane 1
    0     a, slot 3     b, slot 40
    1     a, slot 4     b, closing
    2     a, slot 5     c, slot 7
    3     a, closing    c, closing

In *aligned* lanes a row is one slot throughout. That wastes cells, but lets cars queue for a charger.
"""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxev.model.pytrees import Array, padded_size, picked, pytree
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.model.stays import Stays

Cells = Float[Array, "row lane"]

# A lane for each stay has a shape that no seed changes. It is used while it wastes little.
SMALL_CELLS = 20_000
MOST_CELLS_PER_ENTRY = 4
STAYS_PER_LANE = 4  # at least, on average, so that little is left over at a lane's end
SIZES_PER_DOUBLING = 16


class Packing(NamedTuple):
    """Where each stay begins, in a rectangle of this shape."""

    row: Int[Array, " session"]
    lane: Int[Array, " session"]
    rows: int
    lanes: int

    @property
    def cells(self) -> int:
        return self.rows * self.lanes


@pytree
class Lanes:
    """The `session` axis is padded. Empty lanes belong to a session of the padding."""

    session: Int[Array, "row lane"]
    slot: Int[Array, "row lane"]  # a valid one also in idle cells
    share: Cells  # of the slot, for which the car is plugged in
    closes: Bool[Array, "row lane"]
    closing_row: Int[Array, " session"]
    lane: Int[Array, " session"]

    @classmethod
    def of(cls, scenario: Scenario) -> "Lanes":
        stays = scenario.stays
        packing = packed(scenario)
        sessions = len(stays.first)
        session = _owners(packing, sessions)
        has_empty_lane = bool((session == sessions).any())
        fleet = scenario.fleet.padded(padded_size(sessions + has_empty_lane))

        row = np.arange(packing.rows)[:, None]
        slot = row + np.r_[stays.first - packing.row, 0][session]
        inside = (slot >= 0) & (slot < scenario.horizon.slots)
        share = fleet.take(session).share_of(slot, scenario.horizon.step_h) * inside
        closes = np.diff(session, axis=0, append=-1) != 0
        closing_row, lane = np.zeros((2, len(fleet)), int)
        closing_row[session[closes]], lane[session[closes]] = np.nonzero(closes)
        return cls(session, slot.clip(0, scenario.horizon.slots - 1), share, closes, closing_row, lane)

    @property
    def sessions(self) -> int:
        return len(self.lane)

    def at_closing(self, values: Array) -> Array:
        """From `[row, lane, ...]` to `[session, ...]`."""
        return values[self.closing_row, self.lane]

    def by_cell(self, values: Array) -> Array:
        """From `[session, ...]` to `[row, lane, ...]`. It is JAX code."""
        return picked(values, self.session)

    def summed(self, values: Array) -> Array:
        """Each stay's total, from `[row, lane, ...]` to `[session, ...]`. It is JAX code."""
        flat = values.reshape(-1, *values.shape[2:])
        return jax.ops.segment_sum(flat, self.session.ravel(), self.sessions, mode="promise_in_bounds")

    def totals(self, values: Cells) -> Float[Array, " session"]:
        """The same on the host."""
        return np.bincount(self.session.ravel(), values.ravel(), self.sessions)

    def later(self, values: Cells) -> Cells:
        """The sum over the later cells of the same stay."""
        running = values.cumsum(0)
        return self.at_closing(running)[self.session] - running

    def spread(self, schedule: Schedule) -> Cells:
        """A schedule's powers by cell. Entries outside the stays are left out."""
        row, lane = np.nonzero(self.share)
        slots = np.int64(max(self.slot.max(), schedule.slot.max(initial=0)) + 1)
        wanted = self.session[row, lane] * slots + self.slot[row, lane]
        listed = np.r_[schedule.session * slots + schedule.slot, np.iinfo(np.int64).max]
        entry = np.searchsorted(listed, wanted)
        power_kw = np.zeros(self.share.shape)
        power_kw[row, lane] = np.where(listed[entry] == wanted, np.r_[schedule.power_kw, 0][entry], 0)
        return power_kw

    def schedule(self, power_kw: Cells) -> Schedule:
        plugged = self.share > 0
        return Schedule.of(self.session[plugged], self.slot[plugged], power_kw[plugged])


def packed(scenario: Scenario) -> Packing:
    """The lanes are aligned where cars queue, and where that costs little."""
    stays = scenario.stays
    sessions = len(stays.first)
    lane_each = Packing(stays.first, np.arange(sessions), scenario.horizon.slots + 1, padded_size(sessions))
    if lane_each.cells <= max(SMALL_CELLS, MOST_CELLS_PER_ENTRY * stays.size):
        return lane_each
    if scenario.crowded.any():
        return _aligned(stays, scenario.horizon.slots)
    return _end_to_end(stays)


def _aligned(stays: Stays, slots: int) -> Packing:
    """With n lanes, the k-th car to arrive takes the lane of the (k - n)-th to leave, which has left by then."""
    with_closing = Stays(stays.first, stays.end + 1)
    lanes = padded_size(with_closing.present(slots + 1).max())
    arriving = np.argsort(stays.first, kind="stable")
    leaving = np.argsort(stays.end, kind="stable")
    earlier = np.arange(len(arriving))
    earlier[arriving[lanes:]] = leaving[: max(len(arriving) - lanes, 0)]
    for _ in range(len(arriving).bit_length()):  # each pass doubles the reach, back to the lane's first car
        earlier = earlier[earlier]
    return Packing(stays.first, np.argsort(arriving)[earlier], slots + 1, lanes)


def _end_to_end(stays: Stays) -> Packing:
    """Longest first, each lane takes stays until the next would not fit."""
    order = np.argsort(-stays.length, kind="stable")
    cells = stays.length[order] + 1
    rows = max(_rounded_up(cells[0]), padded_size(STAYS_PER_LANE * cells.mean()))
    before = np.r_[0, np.cumsum(cells)]
    next_leader = np.searchsorted(before, before + rows, side="right") - 1
    leaders = [0]  # the first stay of each lane
    while next_leader[leaders[-1]] < len(order):
        leaders.append(next_leader[leaders[-1]])
    lane = np.searchsorted(leaders, np.arange(len(order)), side="right") - 1
    row = before[:-1] - before[leaders][lane]
    position = np.argsort(order)
    return Packing(row[position], lane[position], rows, _rounded_up(len(leaders)))


def _rounded_up(size: int) -> int:
    """Finer than `padded_size`, since the waste of the two axes multiplies."""
    step = max((1 << (int(size).bit_length() - 1)) // SIZES_PER_DOUBLING, 1)
    return -(-int(size) // step) * step


def _owners(packing: Packing, nobody: int) -> Int[Array, "row lane"]:
    """A cell belongs to the last stay that began in its lane; before any has, to the first that will."""
    order = np.lexsort((packing.row, packing.lane))
    begins = np.full((packing.rows, packing.lanes), -1)
    begins[packing.row[order], packing.lane[order]] = np.arange(len(order))
    latest = np.maximum.accumulate(begins, axis=0)
    first = np.where(begins >= 0, begins, nobody).min(0)
    return np.r_[order, nobody][np.where(latest >= 0, latest, first)]
