"""Turn a series' rows into intervals on one axis of seconds. Each value holds from its own time until the next.

For a dated series the axis counts from 1970. For a typical day or year it counts from the start of that period.
"""

import datetime
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxev.errors import InputError
from jaxev.io.series import registers
from jaxev.io.series.reader import Series, changing_clock
from jaxev.io.series.steps import PERIOD_S, lengths_s, until_next_s
from jaxev.io.series.timing import TYPICAL_NEW_YEAR, TYPICAL_YEAR
from jaxev.io.series.units import OUR_UNIT, in_our_unit
from jaxev.io.tables import zones
from jaxev.io.tables.times import Times, calendar, time_of_day

_SECOND = np.timedelta64(1, "s")
_BRIDGED_STEPS = 3  # over a hole up to this long, a register's advance is spread without asking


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
    if series.negated:
        series = replace(series, values=-series.values)
    if series.repeat:
        return _typical_intervals(series, kind, series.repeat, shown_in)
    points = _one_per_time(series, _dated_points(series, series.zone or zone), shown_in)
    return _between_readings(series, points) if series.cumulative else _held(series, kind, points)


def register_power_kw(series: Series) -> np.ndarray:
    """From each reading to the next, on the file's own clock."""
    zone = series.zone or changing_clock(series) or "UTC"
    return intervals_of(series, "load", zone, zones.zone_named(zone)).values


def _held(series: Series, kind: str, points: _Points) -> Intervals:
    length_s = lengths_s(points.at_s, series.repeat)
    if series.is_log:
        last_s = PERIOD_S[series.repeat] if series.repeat else length_s[-1]
        length_s = np.append(np.diff(points.at_s), last_s)
    return Intervals(points.at_s, length_s, in_our_unit(points.values, series.unit or OUR_UNIT[kind], length_s))


def _between_readings(series: Series, points: _Points) -> Intervals:
    """A register's mean power from each reading to the next."""
    sheet = series.sheet
    readings = registers.without_dropouts(sheet, points.values)
    known = ~np.isnan(readings)
    if known.sum() < 2:
        raise sheet.error("a register needs two readings or more.", "cumulative", to="false")
    at_s = points.at_s[known]
    length_s = until_next_s(at_s)[:-1]
    power_kw = in_our_unit(registers.advances(sheet, readings[known]), series.unit or "kWh", length_s)
    steps = length_s / lengths_s(at_s, None)[:-1]
    if steps.max() > 1 and not series.is_log:
        sheet.note("where readings are missing, the register's advance is spread evenly.")
        if not sheet.options.fill_gaps:
            power_kw = np.where(steps > _BRIDGED_STEPS, np.nan, power_kw)
    return Intervals(at_s[:-1], length_s, power_kw)


def _typical_intervals(series: Series, kind: str, repeat: str, shown_in: datetime.tzinfo) -> Intervals:
    if series.cumulative:
        readings = _one_per_time(series, _Points(series.stamps.wall.astype(float), series.values), shown_in)
        start_s, _, power_kw = _between_readings(series, readings)
        stamps = Times.without_offsets(start_s.astype("datetime64[s]"))
        series = replace(series, stamps=stamps, values=power_kw, unit="kW", cumulative=False)
    points = _one_per_time(series, _typical_points(series, repeat), shown_in)
    return _wrapped(_held(series, kind, points), repeat)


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
    """Round a clock change, files differ in how they count. The reading that leaves the steps even is the right one."""
    gaps = np.diff(series.stamps.wall).astype(float)
    order = slice(None, None, -1 if np.sign(gaps).sum() < 0 else 1)
    stamps = series.stamps.select(order)
    values = series.values[order]
    points, fits_clock = _by_the_clock(stamps, values, zone, fills_twins=not (series.cumulative or series.is_log))
    if series.anchors:
        anchors = series.anchors.select(order)
        is_summer = _in_summer(anchors.wall, values, zones.clock_oddities(anchors.wall, zone))
        counted = _Points(zones.instants(anchors, zone, is_summer) + (stamps.wall - anchors.wall) / _SECOND, values)
        if _uneven_steps(counted) < _uneven_steps(points):
            return counted
    if not fits_clock:
        series.sheet.note(
            f"it does not follow the clock changes of {zone}: a repeated hour was used twice, and a skipped one left "
            f"out. If its clock is fixed, set {series.sheet.key}.timezone."
        )
    return points


def _by_the_clock(stamps: Times, values: np.ndarray, zone: str, fills_twins: bool) -> tuple[_Points, bool]:
    """Also whether the rows fit the zone's clock changes."""
    oddities = zones.clock_oddities(stamps.wall, zone)
    bare = np.isnan(stamps.offset_h)
    skipped = bare & oddities.skipped
    lacks_twin = bare & oddities.repeated & fills_twins
    lacks_twin[lacks_twin] = ~pd.Index(stamps.wall[lacks_twin]).duplicated(keep=False)

    at_s = zones.instants(stamps, zone, summer=_in_summer(stamps.wall, values, oddities))
    twins_at_s = zones.instants(stamps.select(lacks_twin), zone, summer=False)
    points = _Points(
        at_s=np.concatenate([at_s[~skipped], twins_at_s]),
        values=np.concatenate([values[~skipped], values[lacks_twin]]),
    )
    return points, not (lacks_twin.any() or (skipped & ~np.isnan(values)).any())


def _in_summer(wall: np.ndarray, values: np.ndarray, oddities: zones.ClockOddities) -> np.ndarray:
    """Where the clock repeats an hour, the first row with a time is in summer time, and so are copies of that row."""
    rows = pd.DataFrame({"wall": wall[oddities.repeated], "value": values[oddities.repeated]})
    by_time = rows.groupby("wall").value
    is_copy = (rows.value == by_time.transform("first")) & (by_time.transform("nunique") > 1)
    summer = np.ones(len(wall), bool)
    summer[oddities.repeated] = ~rows.wall.duplicated() | is_copy
    # In a log, the times of the second pass are new; they show by the step back.
    has_gone_back = rows.wall < rows.wall.groupby(rows.wall.dt.date).cummax()
    if not rows.wall.duplicated().any():
        summer[oddities.repeated] = ~has_gone_back.groupby(rows.wall.dt.date).cummax()
    return summer


def _uneven_steps(points: _Points) -> int:
    """How often the step changes, as it does at a hole or at two values for one time."""
    rows = pd.DataFrame(points._asdict()).dropna().drop_duplicates()
    return int(np.count_nonzero(np.diff(np.sort(rows.at_s), n=2)))


def _one_per_time(series: Series, points: _Points, shown_in: datetime.tzinfo) -> _Points:
    """Sorted. Rows for one time may repeat each other or be empty, but may not disagree, except in a log."""
    if (np.diff(points.at_s) > 0).all():
        return points
    frame = pd.DataFrame({"at_s": points.at_s, "value": points.values})
    if series.is_log:
        frame = frame.drop_duplicates("at_s", keep="last")  # changes within one second
    frame = frame.sort_values(["at_s", "value"]).drop_duplicates()
    empty_beside_value = frame.value.isna() & frame.at_s.duplicated()  # NaN sorts last
    frame = frame[~empty_beside_value]
    clashes_s = frame.at_s[frame.at_s.duplicated()]
    if clashes_s.empty:
        return _Points(frame.at_s.to_numpy(), frame.value.to_numpy())
    raise _clash_error(series, clashes_s, frame.at_s.nunique(), shown_in)


def _clash_error(series: Series, clashes_s: pd.Series, times: int, shown_in: datetime.tzinfo) -> InputError:
    clash = pd.Timestamp(clashes_s.iloc[0], unit="s", tz="UTC")
    if series.repeat:
        clash += TYPICAL_NEW_YEAR - np.datetime64(0, "s")
        when = f"{clash:%H:%M}" if series.repeat == "day" else f"{clash:%d %B %H:%M}"
    else:
        when = f"{clash.tz_convert(shown_in):%Y-%m-%d %H:%M}"
    problem = f"it has two values for {when}"
    if clashes_s.nunique() > times / 2:
        return series.sheet.error(
            f"{problem}, and for most other times. If it holds several series, name them in a column of text, or "
            "number them in one that is headed id, or bus for the indices of buses."
        )
    if series.repeat:
        return series.sheet.error(f"{problem}. Keep one per time, or take their mean.", "repeat", to=series.repeat)
    return series.sheet.error(f"{problem}. Keep one per time; if the clock changes there, give the zone.", "timezone")


def _wrapped(intervals: Intervals, repeat: str) -> Intervals:
    """With a copy of the period before and after it, so that an interval or a slot can reach across its ends."""
    turns = (-1, 0, 1)
    start_s = np.concatenate([intervals.start_s + turn * PERIOD_S[repeat] for turn in turns])
    length_s = np.minimum(np.tile(intervals.length_s, len(turns)), np.diff(start_s, append=np.inf))
    return Intervals(start_s, length_s, np.tile(intervals.values, len(turns)))
