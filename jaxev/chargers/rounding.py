"""From mean powers to ones that chargers can be set to: round down, cut back to the rows, and top up."""

import math

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxev.chargers.cells import Cells
from jaxev.chargers.draws import Draws
from jaxev.chargers.gauge import ROUNDING_KW
from jaxev.chargers.levels import DUST_KW, Levels
from jaxev.chargers.plan import HOUR_S, Plan
from jaxev.chargers.tangents import Rows
from jaxev.model.pytrees import Array
from jaxev.model.stays import running_total

ENOUGH_KWH = 0.003  # nearer than this, a car's energy is left as it is
EFFECT_CLASSES = 4


def rounded(plan: Plan, cells: Cells, mean_kw: Float[Array, " cell"], levels: Levels, rows: Rows) -> Draws:
    """One draw for each cell."""
    draws = cells.in_bursts(mean_kw, levels)
    own = levels.take(cells.session)
    charging_kw = np.maximum(own.below(draws.kw), own.lowest_kw)
    kw = np.where(draws.kw > 0, charging_kw, -own.below(-draws.kw))
    spare_kwh = np.bincount(cells.session, (own.max_kw - mean_kw) * cells.hours, len(plan.fleet))

    editor = _Editor(cells, draws._replace(kw=kw), levels, rows)
    editor.cut_back(spare_kwh)
    editor.spare_the_batteries(plan)
    editor.top_up(plan, spare_kwh)
    editor.take_off_surplus(plan)
    return editor.draws


class _Editor:
    """Changes draws in place, a cell at a time, and keeps count of the room in each row."""

    def __init__(self, cells: Cells, draws: Draws, levels: Levels, rows: Rows) -> None:
        self.cells = cells
        self.draws = draws
        self.levels = levels
        self.rows = rows
        self.by_kw = rows.by_kw.tocsc()
        self.by_car = rows.by_car.tocsc()
        self.by_mean = rows.by_mean.tocsc()
        self.room_kw = rows.most_kw - rows.used_kw(cells, draws)

    def cut_back(self, spare_kwh: Array) -> None:
        """Of the cars that weigh most in a row, those that can best make up for it give way first."""
        by_power = (self.rows.by_kw + self.rows.by_mean * self.cells.share_of(self.draws)).tocsr()
        in_rows = (abs(by_power) + abs(self.rows.by_car)).tocsr()
        for row in np.flatnonzero(self.room_kw < -ROUNDING_KW).tolist():
            members, _ = _line(in_rows, row)
            members = members[self.draws.kw[members] != 0]
            by_kw = by_power[[row]][:, members].toarray()[0]
            by_car = self.rows.by_car[[row]][:, members].toarray()[0]
            adds_kw = by_kw * self.draws.kw[members] + by_car * (self.draws.kw[members] > 0)
            effect = np.round(EFFECT_CLASSES * abs(by_kw) / (abs(by_kw).max(initial=0) or 1))
            order = np.lexsort((-adds_kw, -spare_kwh[self.cells.session[members]], -effect))
            for k in order[adds_kw[order] > 0]:
                if self.room_kw[row] >= -ROUNDING_KW:
                    break
                self._cut(members[k], -self.room_kw[row] / abs(by_kw[k]) if by_kw[k] else math.inf)

    def _cut(self, cell: int, by_kw: float) -> None:
        own = self.levels.take(self.cells.session[cell])
        kw = self.draws.kw[cell]
        left_kw = own.below(max(abs(kw) - by_kw, 0))
        if kw > 0 and left_kw < own.lowest_kw - DUST_KW:
            left_kw = 0.0
        self._set(cell, math.copysign(left_kw, kw), self.draws.end_s[cell])

    def spare_the_batteries(self, plan: Plan) -> None:
        """What was not charged cannot be sold."""
        draws = self.draws
        if not (draws.kw < 0).any():
            return
        fleet = plan.fleet
        level_kwh = running_total(draws.session, draws.stored_kwh(fleet))
        too_deep_kwh = (fleet.floor_kwh[draws.session] - level_kwh - ENOUGH_KWH).clip(0) * (draws.kw < 0)
        deepest_kwh = pd.Series(too_deep_kwh).groupby(draws.session).cummax()
        deeper_kwh = deepest_kwh.groupby(draws.session).diff().fillna(deepest_kwh).to_numpy()
        for cell in np.flatnonzero(deeper_kwh).tolist():
            self._cut(cell, deeper_kwh[cell] * fleet.efficiency[draws.session[cell]] / draws.hours[cell])

    def top_up(self, plan: Plan, spare_kwh: Array) -> None:
        """The cars with the least time to spare come first."""
        short_kwh = self.draws.short_kwh(plan)
        short = np.flatnonzero(short_kwh > ENOUGH_KWH)
        for session in short[np.argsort(spare_kwh[short], kind="stable")]:
            own_cells = self._cells_of(session)
            lacks_kwh = short_kwh[session]
            for cell, most_kw in self._chances(plan, session, own_cells, lacks_kwh):
                lacks_kwh -= self._raise(cell, most_kw, lacks_kwh, plan.fleet.efficiency[session])
                if lacks_kwh <= ENOUGH_KWH:
                    break

    def _chances(self, plan: Plan, session: int, own_cells: Array, lacks_kwh: float) -> list[tuple[int, float]]:
        """Cells with the power to which each may rise, in the order that changes the schedule least."""
        own = self.levels.take(session)
        kw = self.draws.kw
        level_kwh = self.draws.where(own_cells).stored_kwh(plan.fleet).cumsum()
        fullest_later_kwh = np.maximum.accumulate(level_kwh[::-1])[::-1]
        latest_first = own_cells[fullest_later_kwh + lacks_kwh <= plan.fleet.ceiling_kwh[session] + ENOUGH_KWH][::-1]
        on = latest_first[kw[latest_first] != 0]
        off = latest_first[kw[latest_first] == 0]
        if len(on):
            off = off[np.argsort(abs(off - on[0]), kind="stable")]
        highest_kw = own.highest_step_kw
        return [
            *((cell, min(kw[cell] + own.step_kw, highest_kw)) for cell in on),
            *((cell, highest_kw) for cell in (*on, *off)),
            *((cell, own.max_kw) for cell in latest_first),
        ]

    def _raise(self, cell: int, most_kw: float, lacks_kwh: float, efficiency: float) -> float:
        """Return what the battery gains by it."""
        own = self.levels.take(self.cells.session[cell])
        kw = self.draws.kw[cell]
        start_s = self.cells.start_s[cell]
        whole_s = self.cells.end_s[cell] - start_s
        drawn_kws = kw * (self.draws.end_s[cell] - start_s)
        kwh_per_kws = (1 / efficiency if kw < 0 else efficiency) / HOUR_S
        most_kws = drawn_kws + self._room_in(self.by_mean, cell) * whole_s
        wanted_kws = min(drawn_kws + lacks_kwh / kwh_per_kws, most_kws)
        if (wanted_kws - drawn_kws) * kwh_per_kws < ENOUGH_KWH and kw == 0:
            return 0.0

        allowed_kw = min(most_kw, kw + self._room_kw(cell), max(most_kws / whole_s, own.lowest_kw * (kw >= 0)))
        if kw < 0:
            allowed_kw = min(allowed_kw, 0)
        if allowed_kw < own.max_kw - DUST_KW:
            allowed_kw = max(own.below(allowed_kw), kw)
        new_kw = min(max(own.above(wanted_kws / whole_s), kw), allowed_kw)
        new_s = whole_s
        if kw >= 0 and new_kw <= own.lowest_kw:
            if not 0 < own.lowest_kw <= allowed_kw + DUST_KW:
                return 0.0
            new_kw = own.lowest_kw
            new_s = min(math.ceil(wanted_kws / new_kw), whole_s)
        self._set(cell, new_kw, start_s + new_s)
        return (new_kw * new_s - drawn_kws) * kwh_per_kws

    def take_off_surplus(self, plan: Plan) -> None:
        """Whole steps give a little too much, so a car stops charging sooner, as far as its later sales allow."""
        fleet = plan.fleet
        surplus_kwh = -self.draws.short_kwh(plan)
        for session in np.flatnonzero(surplus_kwh > ENOUGH_KWH).tolist():
            own_cells = self._cells_of(session)
            own = self.draws.where(own_cells)
            above_floor_kwh = own.stored_kwh(fleet).cumsum() - fleet.floor_kwh[session]
            left_kwh = surplus_kwh[session]
            for k in np.flatnonzero(own.kw)[::-1]:
                if left_kwh <= ENOUGH_KWH:
                    break
                if own.kw[k] < 0:
                    left_kwh = min(left_kwh, above_floor_kwh[k])
                    continue
                left_kwh -= self._shorten(own_cells[k], left_kwh, fleet.efficiency[session])

    def _shorten(self, cell: int, most_kwh: float, efficiency: float) -> float:
        """Return what the battery loses by it. A draw that a row depends on stays as it is."""
        kw = self.draws.kw[cell]
        row, slope = _line(self.by_kw, cell)
        if (self.room_kw[row] + slope * kw < -ROUNDING_KW).any():
            return 0.0
        kwh_per_s = kw * efficiency / HOUR_S
        drawn_s = self.draws.end_s[cell] - self.draws.start_s[cell]
        less_s = min(math.floor(most_kwh / kwh_per_s), drawn_s)
        self._set(cell, kw if less_s < drawn_s else 0.0, self.draws.end_s[cell] - less_s)
        return less_s * kwh_per_s

    def _cells_of(self, session: int) -> Array:
        return np.arange(*np.searchsorted(self.cells.session, [session, session + 1]))

    def _room_kw(self, cell: int) -> float:
        counted_in, kw_per_car = _line(self.by_car, cell)
        if self.draws.kw[cell] == 0 and (self.room_kw[counted_in] < kw_per_car - ROUNDING_KW).any():
            return 0.0
        return self._room_in(self.by_kw, cell)

    def _room_in(self, matrix: Array, cell: int) -> float:
        row, slope = _line(matrix, cell)
        return max((self.room_kw[row[slope > 0]] / slope[slope > 0]).min(initial=math.inf), 0)

    def _set(self, cell: int, kw: float, end_s: int) -> None:
        before_kw = self.draws.kw[cell]
        start_s = self.cells.start_s[cell]
        more_kws = kw * (end_s - start_s) - before_kw * (self.draws.end_s[cell] - start_s)
        changes = (
            (self.by_kw, kw - before_kw),
            (self.by_car, int(kw > 0) - int(before_kw > 0)),
            (self.by_mean, more_kws / (self.cells.end_s[cell] - start_s)),
        )
        for matrix, change in changes:
            row, slope = _line(matrix, cell)
            self.room_kw[row] -= slope * change
        self.draws.kw[cell] = kw
        self.draws.end_s[cell] = end_s


def _line(matrix: Array, index: int) -> tuple[Array, Array]:
    """The positions and values in a row of a CSR matrix, or in a column of a CSC one."""
    stored = slice(*matrix.indptr[index : index + 2])
    return matrix.indices[stored], matrix.data[stored]
