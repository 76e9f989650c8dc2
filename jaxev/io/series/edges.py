"""Whether a series' times name the starts or the ends of their intervals, and so when each interval starts."""

from typing import NamedTuple

import numpy as np

from jaxev.io.series.steps import lengths_s
from jaxev.io.series.timing import Timing, edge_in
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.times import DAY, HOUR, Times, date_of, time_of_day

_SECOND = np.timedelta64(1, "s")
_MINUTE = 60 * _SECOND
_QUARTER = 15 * _MINUTE
_FINEST_STEP = 5 * _MINUTE  # in a finer one, 23:59 may be an ordinary time
_IN_ORDER_SHARE = 0.9  # of the rows of a file that is sorted, but for clock changes and repeats


class Edges(NamedTuple):
    starts: Times
    ends: Times | None  # as written, if the file names those


def read_edges(sheet: Sheet, timing: Timing) -> Edges:
    """Every row of `timing` has a time."""
    times = timing.times
    given = sheet.options.stamps
    if timing.edge == "both":
        if given == "end":
            sheet.note(f"{sheet.key}.stamps=end is not used, since the start of each row is known.")
        return Edges(times, None)
    if given == "start" or (given is None and timing.edge == "start"):
        return Edges(times, None)

    ends = times._replace(wall=as_moments(times).wall + _shortfall(times.wall))
    if given is None:
        evidence = timing.evidence if timing.edge == "end" else _evidence_of_ends(sheet, times, ends)
        if not evidence:
            return Edges(times, None)
        sheet.guess(f"its times were taken as the end of each interval, since {evidence} ({sheet.key}.stamps).")
    return Edges(_starts_before(ends, timing.repeat), ends)


def reading_times(sheet: Sheet, timing: Timing, column: str) -> Times:
    """When a register was read. That is open only where each row has a start and an end."""
    times = as_moments(timing.times)
    if timing.edge != "both" or not timing.header:
        return times
    edge = sheet.options.stamps or edge_in(column)
    if edge is None:
        problem = f"each row has a start and an end, and the register {column!r} may have been read at either."
        raise sheet.error(problem, "stamps", to="start or end")
    if edge == "start":
        return times
    distinct, position = np.unique(times.ordered, return_inverse=True)
    length_s = lengths_s((distinct - distinct[0]) / _SECOND, repeat=None)
    return times._replace(wall=times.wall + length_s[position].astype("timedelta64[s]"))


def as_moments(times: Times) -> Times:
    """With each midnight that closes a day moved to the end of that day."""
    return times._replace(wall=np.where(_closing_midnights(times.wall), times.wall + DAY, times.wall))


def _closing_midnights(wall: np.ndarray) -> np.ndarray:
    """The rows with 00:00 that stand for 24:00, since they come after the last hour of their own date."""
    is_midnight = wall == date_of(wall)
    gaps = np.diff(wall)
    closes_day = (np.abs(gaps) >= DAY - HOUR) & (np.abs(gaps) < DAY)
    if not closes_day.any():
        return np.zeros(len(wall), bool)
    runs_forwards = np.mean(gaps >= 0 * _SECOND) > _IN_ORDER_SHARE
    runs_backwards = np.mean(gaps <= 0 * _SECOND) > _IN_ORDER_SHARE
    if runs_forwards:
        closing = is_midnight & np.append(False, closes_day & (gaps < 0 * _SECOND))
    else:
        closing = is_midnight & np.append(closes_day & (gaps > 0 * _SECOND), False) & runs_backwards
    return is_midnight & np.isin(wall[is_midnight], wall[closing]).all()


def _shortfall(wall: np.ndarray) -> np.ndarray:
    """What ends such as 00:14:59 or 00:59 lack of the next interval's start. It may be only 23:59 that does."""
    to_midnight = DAY - time_of_day(wall)
    none = np.zeros_like(to_midnight)
    if len(wall) < 2 or (to_midnight == DAY).any():
        return none
    for tick in (_SECOND, _MINUTE):
        if (to_midnight % _QUARTER == tick).all():
            return none + tick
    is_last = to_midnight <= _MINUTE
    if not is_last.any() or is_last.all() or (to_midnight[~is_last] % _FINEST_STEP).any():
        return none
    shortfall = np.where(is_last, to_midnight, none)
    step = np.median(np.diff(np.unique(wall + shortfall)))
    return shortfall if step == to_midnight[~is_last].min() <= HOUR else none


def _evidence_of_ends(sheet: Sheet, written: Times, ends: Times) -> str | None:
    """What the times alone show. An export covers whole days, so it ends at midnight only if its times are ends."""
    moved = ends.wall - written.wall
    if (moved >= DAY).any():
        return "each day closes with 00:00"
    if moved.any() and not moved.all():
        return "each day closes with 23:59"
    first = ends.wall.min()
    last = ends.wall.max()
    if time_of_day(last) or first == last:
        return None
    step = ends.wall[ends.wall > first].min() - first
    if time_of_day(first) != step or step > HOUR:
        return None
    if moved.any():
        return "they fall just short of the next"
    if step < HOUR:
        return "they run from one step after midnight to midnight"
    if written.offset_h[ends.wall.argmin()] == 1:
        return None  # whole days in UTC, on a clock that is an hour ahead
    problem = "its times run from 01:00 to midnight, so they may name the end of each hour."
    raise sheet.error(problem, "stamps", to="end or start")


def _starts_before(ends: Times, repeat: str | None) -> Times:
    """Each row reaches back to the one before it, unless there is a hole."""
    distinct, position = np.unique(ends.ordered, return_inverse=True)
    backwards_s = (distinct[-1] - distinct[::-1]) / _SECOND
    length_s = lengths_s(backwards_s, repeat)[::-1]
    return ends._replace(wall=ends.wall - length_s[position].astype("timedelta64[s]"))
