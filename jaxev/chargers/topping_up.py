"""Give back the energy that rounding and cutting took off, wherever the rows have room."""

import math

import numpy as np

from jaxev.chargers.editor import ENOUGH_KWH, Editor
from jaxev.chargers.levels import DUST_KW
from jaxev.chargers.plan import HOUR_S, Plan
from jaxev.model.pytrees import Array


def top_up(editor: Editor, plan: Plan, spare_kwh: Array) -> None:
    """The cars with the least time to spare come first."""
    short_kwh = editor.draws.short_kwh(plan)
    short = np.flatnonzero(short_kwh > ENOUGH_KWH)
    for session in short[np.argsort(spare_kwh[short], kind="stable")]:
        own_cells = editor.cells_of(session)
        lacks_kwh = short_kwh[session]
        for cell, most_kw in _chances(editor, plan, session, own_cells, lacks_kwh):
            lacks_kwh -= _raise(editor, cell, most_kw, lacks_kwh, plan.fleet.efficiency[session])
            if lacks_kwh <= ENOUGH_KWH:
                break


def _chances(editor: Editor, plan: Plan, session: int, own_cells: Array, lacks_kwh: float) -> list[tuple[int, float]]:
    """Cells with the power to which each may rise, in the order that changes the schedule least."""
    own = editor.levels.take(session)
    kw = editor.draws.kw
    level_kwh = editor.draws.where(own_cells).stored_kwh(plan.fleet).cumsum()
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


def _raise(editor: Editor, cell: int, most_kw: float, lacks_kwh: float, efficiency: float) -> float:
    """Return what the battery gains by it. Energy at the plug is counted in kW times seconds."""
    own = editor.levels_at(cell)
    kw = editor.draws.kw[cell]
    start_s = editor.cells.start_s[cell]
    whole_s = editor.cells.end_s[cell] - start_s
    drawn_kws = kw * (editor.draws.end_s[cell] - start_s)
    kwh_per_kws = (1 / efficiency if kw < 0 else efficiency) / HOUR_S
    most_kws = drawn_kws + editor.room_for_mean_kw(cell) * whole_s
    wanted_kws = min(drawn_kws + lacks_kwh / kwh_per_kws, most_kws)
    if (wanted_kws - drawn_kws) * kwh_per_kws < ENOUGH_KWH and kw == 0:
        return 0.0

    allowed_kw = min(most_kw, kw + editor.room_for_power_kw(cell), max(most_kws / whole_s, own.lowest_kw * (kw >= 0)))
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
    editor.set(cell, new_kw, start_s + new_s)
    return (new_kw * new_s - drawn_kws) * kwh_per_kws
