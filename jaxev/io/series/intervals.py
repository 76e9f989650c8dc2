"""Turn a series' rows into intervals on one axis of seconds. Each value holds from its own time until the next.

For a dated series the axis counts from 1970. For a typical day or year it counts from the start of that period.
"""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxev.io.series.reader import Series
from jaxev.io.series.timing import PERIOD_H, TYPICAL_NEW_YEAR, TYPICAL_YEAR
from jaxev.io.series.units import OUR_UNIT, UNITS, in_our_unit
from jaxev.io.tables import zones
from jaxev.io.tables.times import calendar, time_of_day

_SECOND = np.timedelta64(1, "s")
_LONE_ROW_S = 3600.0  # a single row has no step of its own
_STEP_WINDOW = 7  # the median of this many gaps is the step, even if three of them are holes
_TARIFF_ROWS_BELOW = 20  # with this many rows or more, an uneven day is an hourly one with holes


class Intervals(NamedTuple):
    """Sorted, and without overlaps. There may be holes between them."""

    start_s: np.ndarray
    length_s: np.ndarray
    values: np.ndarray  # in our unit; NaN where a cell is no number


class _Points(NamedTuple):
    at_s: np.ndarray
    values: np.ndarray


def on_axis_s(series: Series, times: pd.DatetimeIndex) -> np.ndarray:
    """Where these times lie on the series' axis."""
    if not series.repeat:
        return times.as_unit("s").asi8.astype(float)
    if series.zone:
        times = times.tz_convert(zones.zone_named(series.zone))
    return _into_period_s(times.tz_localize(None).to_numpy(), series.repeat)


def intervals_of(series: Series, kind: str, zone: str, shown_in: datetime.tzinfo) -> Intervals:
    """`zone` is that of the times if the series has none, and a message gives a time as `shown_in` does."""
    points = _typical_points(series, series.repeat) if series.repeat else _dated_points(series, series.zone or zone)
    points = _one_per_time(series, points, shown_in)
    length_s = _lengths_s(points.at_s, series.repeat)
    values = in_our_unit(points.values, series.unit or _assumed_unit(series, kind), length_s)
    intervals = Intervals(points.at_s, length_s, values)
    return _wrapped(intervals, series.repeat) if series.repeat else intervals


def _into_period_s(wall: np.ndarray, repeat: str) -> np.ndarray:
    """Seconds into the day, or into a year in which 29 February is the 28th again."""
    into_day_s = time_of_day(wall) / _SECOND
    if repeat == "day":
        return into_day_s
    index = pd.DatetimeIndex(wall)
    day = np.where(_is_leap_day(index), 28, index.day)
    date = calendar(np.full(len(wall), TYPICAL_YEAR), index.month.to_numpy(), day)
    return into_day_s + (date - TYPICAL_NEW_YEAR) / _SECOND


def _is_leap_day(index: pd.DatetimeIndex) -> np.ndarray:
    return (index.month == 2) & (index.day == 29)


def _typical_points(series: Series, repeat: str) -> _Points:
    series.sheet.note(f"it was used as a typical {repeat}, whatever the date.")
    wall = series.stamps.wall
    values = series.values
    if repeat == "year":
        kept = ~_is_leap_day(pd.DatetimeIndex(wall))
        wall = wall[kept]
        values = values[kept]
    at_s = _into_period_s(wall, repeat)
    if not series.sheet.options.repeat:
        return _Points(at_s, values)
    # A file that was told to repeat may hold several days or years, and they give their mean.
    mean = pd.Series(values).groupby(at_s).mean()
    return _Points(mean.index.to_numpy(), mean.to_numpy())


def _dated_points(series: Series, zone: str) -> _Points:
    """Where the clock repeats an hour, the first row with a time is in summer time and the second in winter time."""
    stamps = series.stamps
    values = series.values
    if stamps.wall[0] > stamps.wall[-1]:
        stamps = stamps.select(slice(None, None, -1))
        values = values[::-1]

    oddities = zones.clock_oddities(stamps.wall, zone)
    bare = np.isnan(stamps.offset_h)
    index = pd.Index(stamps.wall)
    skipped = bare & oddities.skipped
    lacks_twin = bare & oddities.repeated & ~index.duplicated(keep=False)
    if lacks_twin.any() or (skipped & ~np.isnan(values)).any():
        series.sheet.note(
            f"it does not follow the clock changes of {zone}: a repeated hour was used twice, and a skipped one left "
            f"out. If its clock is fixed, set {series.sheet.key}.timezone."
        )

    at_s = zones.instants(stamps, zone, summer=~index.duplicated())
    twins_at_s = zones.instants(stamps.select(lacks_twin), zone, summer=False)
    return _Points(
        at_s=np.concatenate([at_s[~skipped], twins_at_s]),
        values=np.concatenate([values[~skipped], values[lacks_twin]]),
    )


def _one_per_time(series: Series, points: _Points, shown_in: datetime.tzinfo) -> _Points:
    """Sorted. Rows for one time may repeat each other or be empty, but may not disagree."""
    frame = pd.DataFrame({"at_s": points.at_s, "value": points.values})
    frame = frame.sort_values(["at_s", "value"]).drop_duplicates()
    empty_beside_value = frame.value.isna() & frame.at_s.duplicated()  # NaN sorts last
    frame = frame[~empty_beside_value]
    clashes_s = frame.at_s[frame.at_s.duplicated()]
    if clashes_s.empty:
        return _Points(frame.at_s.to_numpy(), frame.value.to_numpy())
    clash = pd.Timestamp(clashes_s.iloc[0], unit="s", tz="UTC").tz_convert(shown_in)
    when = "one time" if series.repeat else f"{clash:%Y-%m-%d %H:%M}"
    problem = f"it has two values for {when}. Keep one per time; if the clock changes there, give the zone."
    raise series.sheet.error(problem, "timezone")


def _lengths_s(at_s: np.ndarray, repeat: str | None) -> np.ndarray:
    if repeat and _lists_only_changes(at_s, repeat):
        return np.diff(at_s, append=at_s[0] + _period_s(repeat))
    gaps = pd.Series(np.diff(at_s, append=np.nan)).ffill().fillna(_LONE_ROW_S)
    # A gap is the series' step only if its neighbours on one side share it; so steps may change, and holes still show.
    step_before = gaps.rolling(_STEP_WINDOW, min_periods=1).median()
    step_after = gaps[::-1].rolling(_STEP_WINDOW, min_periods=1).median()[::-1]
    return np.minimum(gaps, np.maximum(step_before, step_after)).to_numpy()


def _lists_only_changes(at_s: np.ndarray, repeat: str) -> bool:
    """Whether this is a tariff, whose values hold until the next however far off that is."""
    if len(at_s) == 1:
        return True
    return repeat == "day" and len(at_s) < _TARIFF_ROWS_BELOW and len(np.unique(np.diff(at_s))) > 1


def _assumed_unit(series: Series, kind: str) -> str:
    unit = OUR_UNIT[kind]
    series.sheet.note(
        f"{series.column!r} has no unit and was taken as {unit}. {kind}.unit takes {', '.join(UNITS[kind])}."
    )
    return unit


def _wrapped(intervals: Intervals, repeat: str) -> Intervals:
    """With a copy of the period before and after it, so that an interval or a slot can reach across its ends."""
    turns = (-1, 0, 1)
    start_s = np.concatenate([intervals.start_s + turn * _period_s(repeat) for turn in turns])
    until_next_s = np.diff(start_s, append=np.inf)
    length_s = np.minimum(np.tile(intervals.length_s, len(turns)), until_next_s)
    return Intervals(start_s, length_s, np.tile(intervals.values, len(turns)))


def _period_s(repeat: str) -> int:
    return 3600 * PERIOD_H[repeat]
