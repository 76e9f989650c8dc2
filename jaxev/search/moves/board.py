"""What the cars allow, with the cells of all lanes in one row, and where a schedule stands in that."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Bool, Float, Int

from jaxev.model.ladder import Ladder
from jaxev.model.lanes import Cells, Lanes
from jaxev.model.pytrees import Array, picked, pytree, static
from jaxev.model.scenario import Scenario
from jaxev.search.moves.fusing import stored
from jaxev.search.repair import NEAR_KWH, Corridor

DUST_KWH = NEAR_KWH / 2
UNBOUNDED_KWH = 1e9

ByCell = Float[Array, " cell"]


def in_one_row(values: Cells) -> ByCell:
    """Lane after lane, so that the cells of a stay follow each other."""
    return values.T.ravel()


class Cell(NamedTuple):
    """What a cell allows, in kWh gained. A closing cell holds the energy that is not delivered."""

    lowest: Array
    ladder: Ladder
    floor: Array
    top: Array
    full: Array
    kw_in: Array  # at the plug, for each kWh gained; 0 in a closing cell
    kw_out: Array
    is_car: Array  # 1 where a car is plugged in

    def plug_kw(self, gain_kwh: Array) -> Array:
        return gain_kwh * jnp.where(gain_kwh > 0, self.kw_in, self.kw_out)

    def is_between_rungs(self, gain_kwh: Array) -> Array:
        return gain_kwh - self.ladder.below(gain_kwh, DUST_KWH) > DUST_KWH

    def lowest_level(self, gain_kwh: Array) -> Array:
        """After this cell. A car may discharge only to its floor, and leave the rungs only to finish."""
        to_discharge = jnp.where(gain_kwh < -DUST_KWH, self.floor, -UNBOUNDED_KWH)
        return jnp.where(self.is_between_rungs(gain_kwh), self.full, to_discharge)


@pytree
class Board:
    cell: Cell
    session: Int[Array, " cell"]
    slot: Int[Array, " cell"]  # one past the horizon where no car is plugged in
    closes: Bool[Array, " cell"]
    first: Int[Array, " session"]  # its first cell
    length: Int[Array, " session"]
    closing: Int[Array, " session"]
    place: Int[Array, " session"]  # its bus, among those that have a car
    bus: Int[Array, " place"]
    listed: Int[Array, " cell"]  # the cells by slot, and then by place
    listed_at: Int[Array, " cell"]  # where each cell is in that list
    listed_from: Int[Array, " slot+2"]  # where each slot's begin
    rows: int = static()  # no stay has more cells
    sells: bool = static()

    @classmethod
    def of(cls, padded: Scenario, lanes: Lanes, corridor: Corridor) -> "Board":
        fleet = padded.fleet
        slots = padded.horizon.slots
        rows = len(lanes.session)
        session = in_one_row(lanes.session)
        is_plugged = in_one_row(lanes.share) > 0
        slot = np.where(is_plugged, in_one_row(lanes.slot), slots)
        length = np.bincount(session[is_plugged], minlength=len(fleet))
        bus, place = np.unique(fleet.bus, return_inverse=True)
        listed = np.lexsort((place[session], slot))
        plugged = np.flatnonzero(is_plugged)[::-1]
        first = np.zeros(len(fleet), int)
        first[session[plugged]] = plugged
        return cls(
            cell=_cells(padded, lanes, corridor),
            session=session,
            slot=slot,
            closes=in_one_row(lanes.closes),
            first=first,
            length=length,
            closing=lanes.lane * rows + lanes.closing_row,
            place=place,
            bus=np.resize(bus, min(padded.buses, len(fleet))),  # a size that no seed changes
            listed=listed,
            listed_at=np.argsort(listed),
            listed_from=np.searchsorted(slot[listed], np.arange(slots + 2)),
            rows=rows,
            sells=bool(fleet.sell_kw.any()),
        )

    @property
    def slots(self) -> int:
        return len(self.listed_from) - 2

    def at(self, cell: Array) -> Cell:
        return jax.tree.map(lambda values: picked(values, cell), self.cell)

    def cell_of(self, session: Array, slot: Array) -> tuple[Array, Bool[Array, "..."]]:
        """And whether the stay has that slot. The slot after the horizon stands for the closing cell."""
        first = picked(self.first, session)
        into_stay = slot - picked(self.slot, first)
        is_inside = (into_stay >= 0) & (into_stay < picked(self.length, session))
        return jnp.where(is_inside, first + into_stay, picked(self.closing, session)), is_inside | (slot == self.slots)


def _cells(padded: Scenario, lanes: Lanes, corridor: Corridor) -> Cell:
    car = padded.fleet.take(lanes.session)
    step_h = padded.horizon.step_h
    is_plugged = lanes.share > 0
    highest = np.where(lanes.closes, car.goal_kwh, corridor.highest)
    return Cell(
        lowest=in_one_row(corridor.lowest),
        ladder=Ladder(*map(in_one_row, (corridor.least, corridor.step, highest))),
        floor=in_one_row(corridor.floor),
        top=in_one_row(corridor.top),
        full=in_one_row(corridor.full),
        kw_in=in_one_row(is_plugged / car.efficiency / step_h),
        kw_out=in_one_row(is_plugged * car.efficiency / step_h),
        is_car=in_one_row(1.0 * (is_plugged & ~car.stationary)),
    )


class Position(NamedTuple):
    gain_kwh: ByCell
    level_kwh: ByCell  # after the cell

    @classmethod
    def of(cls, board: Board, lanes: Lanes, gain_kwh: Cells) -> "Position":
        def rise(level: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
            gain, closes = row
            return jnp.where(closes, 0, level + gain), level + gain

        level_kwh = in_one_row(lax.scan(rise, 0 * gain_kwh[0], (gain_kwh, lanes.closes))[1])
        goal_kwh = board.cell.ladder.highest
        unmet_kwh = jnp.where(goal_kwh - level_kwh > NEAR_KWH, jnp.minimum(goal_kwh - level_kwh, goal_kwh), 0)
        return cls(jnp.where(board.closes, unmet_kwh, in_one_row(gain_kwh)), level_kwh)

    def in_lanes(self, board: Board) -> Cells:
        """A cell between two rungs that no longer finishes its car falls to the lower one."""
        cell = board.cell
        falls = cell.is_between_rungs(self.gain_kwh) & (self.level_kwh < cell.full - 2 * NEAR_KWH)
        gain_kwh = jnp.where(falls, cell.ladder.below(self.gain_kwh), self.gain_kwh)
        return jnp.where(board.closes, 0, gain_kwh).reshape(-1, board.rows).T


class Leeway(NamedTuple):
    """By how much the level may fall or rise, as the least over 1, 2, 4 ... cells from each cell on.

    Two such spans cover any range of cells (Bender and Farach-Colton 2000).
    """

    down_kwh: Float[Array, "span cell"]
    up_kwh: Float[Array, "span cell"] | None  # a car that only charges is never fuller than when it leaves

    @classmethod
    def of(cls, board: Board, position: Position) -> "Leeway":
        down_kwh = position.level_kwh - board.cell.lowest_level(position.gain_kwh)
        up_kwh = _by_span(board, board.cell.top - position.level_kwh) if board.sells else None
        return cls(_by_span(board, down_kwh), up_kwh)

    def between(self, source: Array, target: Array) -> Array:
        """The most that can be shifted, for all that the cells in between allow."""
        start = jnp.minimum(source, target) + 1
        count = jnp.abs(target - source) - 1
        span = 31 - lax.clz(count.clip(1))
        cells = self.down_kwh.shape[1]

        def least(table: Array) -> Array:
            flat = table.ravel()
            first = span * cells + start.clip(None, cells - 1)
            return jnp.minimum(picked(flat, first), picked(flat, first + (count - (1 << span)).clip(0)))

        up_kwh = UNBOUNDED_KWH if self.up_kwh is None else least(self.up_kwh)
        return jnp.where(count > 0, jnp.where(source < target, least(self.down_kwh), up_kwh), UNBOUNDED_KWH)


def _by_span(board: Board, values: ByCell) -> Float[Array, "span cell"]:
    spans = [stored(values)]
    for doubling in range(board.rows.bit_length() - 1):
        reach = 1 << doubling
        later = jnp.pad(spans[-1][reach:], (0, reach), constant_values=UNBOUNDED_KWH)
        spans.append(stored(jnp.minimum(spans[-1], later)))
    return stored(jnp.stack(spans))
