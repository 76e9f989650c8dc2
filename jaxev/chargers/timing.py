"""Time each car's power so that the limits hold at every instant, and not only for each slot's mean.

Most schedules need no change. Where a limit breaks, its tangents become rows, and energy moves until none does.
"""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

from jaxev.chargers.cells import MOST_CELLS, Cells, planned_cells
from jaxev.chargers.draws import Draws
from jaxev.chargers.gauge import Gauge
from jaxev.chargers.levels import Levels, levels_of, without_pauses
from jaxev.chargers.plan import SHORT_KWH
from jaxev.chargers.rounding import rounded
from jaxev.chargers.shifting import shifted_kw, switched_cells
from jaxev.chargers.tangents import Rows, broken_rows
from jaxev.io.ocpp.equipment import Equipment
from jaxev.model.pytrees import Array

ROUNDS = 28
SOLVED_ROUNDS = 20  # in the others, rounding alone takes off what is left
MOST_SWITCHES = 20_000  # for branch and bound


class Timing(NamedTuple):
    draws: Draws
    rows: Rows
    is_broken: bool
    short_kwh: float  # beyond the cars' tolerances

    def beats(self, other: "Timing") -> bool:
        return (self.is_broken, self.short_kwh + SHORT_KWH) < (other.is_broken, other.short_kwh)


def timed(gauge: Gauge, equipment: Equipment) -> Timing:
    attempts = _attempts(gauge, equipment)
    best = next(attempts)
    while (best.is_broken or best.short_kwh) and (attempt := next(attempts, None)):
        if attempt.beats(best) or not (attempt.is_broken or attempt.short_kwh):
            best = attempt
    return best


def _attempts(gauge: Gauge, equipment: Equipment) -> Iterator[Timing]:
    """First those that keep to 6 A; and of these, first the quick one."""
    planned = levels_of(gauge.plan, equipment)
    raised = without_pauses(planned, gauge.plan, equipment)
    choices = [raised] if (raised.lowest_kw == planned.lowest_kw).all() else [raised, planned]
    for levels in choices:
        cells, wanted_kw = planned_cells(gauge.plan, levels)
        quick = _settled(gauge, cells, wanted_kw, levels, Rows.none(cells), with_switches=False)
        yield quick
        if 0 < switched_cells(cells, levels, quick.rows).sum() <= MOST_SWITCHES:
            yield _settled(gauge, cells, wanted_kw, levels, quick.rows, with_switches=True)


def _settled(gauge: Gauge, cells: Cells, wanted_kw: Array, levels: Levels, rows: Rows, with_switches: bool) -> Timing:
    plan = gauge.plan
    mean_kw = wanted_kw
    for done in range(ROUNDS):
        if rows.limits and done < SOLVED_ROUNDS and len(wanted_kw) <= MOST_CELLS:
            solved_kw = shifted_kw(plan, cells, wanted_kw, levels, rows, with_switches)
            mean_kw = mean_kw if solved_kw is None else solved_kw
        draws = rounded(plan, cells, mean_kw, levels, rows)
        broken = list(broken_rows(gauge, cells, draws, rows.limits))
        if not broken:
            break
        rows = reduce(Rows.joined, broken, rows)
    short_kwh = (draws.short_kwh(plan) - plan.tolerance_kwh).clip(0).sum()
    return Timing(draws.without_empty(), rows, bool(broken), short_kwh)
