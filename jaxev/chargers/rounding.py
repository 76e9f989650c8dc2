"""From mean powers to ones that chargers can be set to: round down, cut back to the rows, and top up."""

import math

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxev.chargers.cells import Cells
from jaxev.chargers.draws import Draws
from jaxev.chargers.editor import ENOUGH_KWH, Editor, line
from jaxev.chargers.gauge import ROUNDING_KW
from jaxev.chargers.levels import DUST_KW, Levels
from jaxev.chargers.plan import HOUR_S, Plan
from jaxev.chargers.tangents import Rows
from jaxev.chargers.topping_up import top_up
from jaxev.model.pytrees import Array
from jaxev.model.stays import running_total

EFFECT_CLASSES = 4  # cars whose slopes fall into one count as weighing alike


def rounded(plan: Plan, cells: Cells, mean_kw: Float[Array, " cell"], levels: Levels, rows: Rows) -> Draws:
    """One draw for each cell."""
    draws = cells.in_bursts(mean_kw, levels)
    own = levels.take(cells.session).for_sign(draws.kw)
    charging_kw = np.maximum(own.below(draws.kw), own.lowest_kw)
    kw = np.where(draws.kw > 0, charging_kw, -own.below(-draws.kw))
    spare_kwh = np.bincount(cells.session, (own.max_kw - mean_kw) * cells.hours, len(plan.fleet))

    editor = Editor(cells, draws._replace(kw=kw), levels, rows)
    _cut_back(editor, spare_kwh)
    _spare_the_batteries(editor, plan)
    top_up(editor, plan, spare_kwh)
    _take_off_surplus(editor, plan)
    return editor.draws


def _cut_back(editor: Editor, spare_kwh: Array) -> None:
    """Of the cars that weigh most in a row, those that can best make up for it give way first."""
    by_power = (editor.rows.by_kw + editor.rows.by_mean * editor.cells.share_of(editor.draws)).tocsr()
    in_rows = (abs(by_power) + abs(editor.rows.by_car)).tocsr()
    for row in np.flatnonzero(editor.room_kw < -ROUNDING_KW).tolist():
        members, _ = line(in_rows, row)
        members = members[editor.draws.kw[members] != 0]
        by_kw = by_power[[row]][:, members].toarray()[0]
        by_car = editor.rows.by_car[[row]][:, members].toarray()[0]
        adds_kw = by_kw * editor.draws.kw[members] + by_car * (editor.draws.kw[members] > 0)
        effect = np.round(EFFECT_CLASSES * abs(by_kw) / (abs(by_kw).max(initial=0) or 1))
        order = np.lexsort((-adds_kw, -spare_kwh[editor.cells.session[members]], -effect))
        for k in order[adds_kw[order] > 0]:
            if editor.room_kw[row] >= -ROUNDING_KW:
                break
            _cut(editor, members[k], -editor.room_kw[row] / abs(by_kw[k]) if by_kw[k] else math.inf)


def _cut(editor: Editor, cell: int, by_kw: float) -> None:
    own = editor.levels_at(cell)
    kw = editor.draws.kw[cell]
    left_kw = own.below(max(abs(kw) - by_kw, 0))
    if kw > 0 and left_kw < own.lowest_kw - DUST_KW:
        left_kw = 0.0
    editor.set(cell, math.copysign(left_kw, kw), editor.draws.end_s[cell])


def _spare_the_batteries(editor: Editor, plan: Plan) -> None:
    """What was not charged cannot be sold."""
    draws = editor.draws
    if not (draws.kw < 0).any():
        return
    fleet = plan.fleet
    level_kwh = running_total(draws.session, draws.stored_kwh(fleet))
    too_deep_kwh = (fleet.floor_kwh[draws.session] - level_kwh - ENOUGH_KWH).clip(0) * (draws.kw < 0)
    deepest_kwh = pd.Series(too_deep_kwh).groupby(draws.session).cummax()
    deeper_kwh = deepest_kwh.groupby(draws.session).diff().fillna(deepest_kwh).to_numpy()
    for cell in np.flatnonzero(deeper_kwh).tolist():
        _cut(editor, cell, deeper_kwh[cell] * fleet.efficiency[draws.session[cell]] / draws.hours[cell])


def _take_off_surplus(editor: Editor, plan: Plan) -> None:
    """Whole steps give a little too much, so a car stops charging sooner, as far as its later sales allow."""
    fleet = plan.fleet
    surplus_kwh = -editor.draws.short_kwh(plan)
    for session in np.flatnonzero(surplus_kwh > ENOUGH_KWH).tolist():
        own_cells = editor.cells_of(session)
        own = editor.draws.where(own_cells)
        above_floor_kwh = own.stored_kwh(fleet).cumsum() - fleet.floor_kwh[session]
        left_kwh = surplus_kwh[session]
        for k in np.flatnonzero(own.kw)[::-1]:
            if left_kwh <= ENOUGH_KWH:
                break
            if own.kw[k] < 0:
                left_kwh = min(left_kwh, above_floor_kwh[k])
                continue
            left_kwh -= _shorten(editor, own_cells[k], left_kwh, fleet.efficiency[session])


def _shorten(editor: Editor, cell: int, most_kwh: float, efficiency: float) -> float:
    """Return what the battery loses by it. A draw that a row depends on stays as it is."""
    kw = editor.draws.kw[cell]
    row, slope = line(editor.by_kw, cell)
    if (editor.room_kw[row] + slope * kw < -ROUNDING_KW).any():
        return 0.0
    kwh_per_s = kw * efficiency / HOUR_S
    drawn_s = editor.draws.end_s[cell] - editor.draws.start_s[cell]
    less_s = min(math.floor(most_kwh / kwh_per_s), drawn_s)
    editor.set(cell, kw if less_s < drawn_s else 0.0, editor.draws.end_s[cell] - less_s)
    return less_s * kwh_per_s
