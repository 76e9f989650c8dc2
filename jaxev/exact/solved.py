"""What every exact method gives."""

from typing import NamedTuple

from jaxev.conic.solution import Stop
from jaxev.model.result import Bound
from jaxev.model.schedule import Schedule


class Solved(NamedTuple):
    bound: Bound
    schedules: list[Schedule]  # they may be relaxed, and must still be repaired and verified; the most relaxed is last


def stop_notes(stop: Stop) -> tuple[str, ...]:
    """What to tell the user of a solver that did not finish."""
    if stop in (Stop.SOLVED, Stop.NEARLY_SOLVED):
        return ()
    note = f"The solver stopped early ({stop.words}). The bound is proven, but may be loose"
    note += ", and a schedule of `exact` may not be the best"
    return (f"{note}: raise bound.time_limit_s." if stop is Stop.TIME_LIMIT else f"{note}.",)
