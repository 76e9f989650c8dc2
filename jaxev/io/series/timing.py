"""The time that each row of a series names: in a dated column, in parts, or by its place in a day or year."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from jaxev.io.series import vocabulary
from jaxev.io.series.steps import PERIOD_S
from jaxev.io.series.zone_column import find_zone_column, with_row_offsets
from jaxev.io.tables import vocabulary as table_vocabulary
from jaxev.io.tables.cells import matches, mostly
from jaxev.io.tables.clocks import clock_hours, looks_like_clock
from jaxev.io.tables.date_order import read_dates
from jaxev.io.tables.dates import looks_dated, readings
from jaxev.io.tables.headers import by_role, is_called, mentions
from jaxev.io.tables.numbers import floats, looks_numeric, numbers
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.stated_zones import names_zone
from jaxev.io.tables.times import DAY, HOUR, Times, as_span, calendar, date_of, only_midnights

TYPICAL_YEAR = 2001  # any year without a leap day
TYPICAL_NEW_YEAR = np.datetime64(f"{TYPICAL_YEAR}-01-01", "s")

# The numbers of rows that tell their own period: steps of 60, 30 or 15 minutes, and for a day also of 5 or 1.
_ROWS_IN_PERIOD = {"day": (24, 48, 96, 288, 1440), "year": (8760, 17_520, 35_040)}
_YEAR_FROM_H = 8700  # hours that count this far are those of a year, even if its last days are missing
_JUMP_OF_YEARS = 300 * DAY  # the step from one month to the next, taken from another year
_UNIX_SECONDS = (9e8, 3e9)  # 1998 to 2065
_TICKS_A_SECOND = (1, 1e3, 1e6, 1e9)
_RANGE = r"\d[:.]\d\d\D{0,8}( [-–] |[-–]\d\d?:\d\d$|/)|^\d\d? ?[-–] ?\d\d?$"
_OFFSET_AT_END = r"\d[T ]\d\d:\d\d(:[\d.]+)? ?-\d\d:\d\d$"  # which would pass for a range
_MIDNIGHT_AS_24 = r"(^|[T _])24[:.h]00"


class Timing(NamedTuple):
    times: Times  # as written
    columns: list[str]  # those that tell the time, the ones that were read first
    header: str = ""  # of those that were read
    repeat: str | None = None  # "day" or "year", if there is no full date
    edge: str | None = None  # "start" or "end", if the file says which it names; "both" for ranges
    evidence: str = ""  # what shows that they are ends
    midnights: np.ndarray | None = None  # where rows are numbered within their day, the start of that day
    zone_column: str | None = None

    def select(self, rows: np.ndarray) -> "Timing":
        midnights = None if self.midnights is None else self.midnights[rows]
        return self._replace(times=self.times.select(rows), midnights=midnights)


class _TimeColumns(NamedTuple):
    dated: list[str]
    clocks: list[str]
    parts: dict[str, str]  # by the roles of `vocabulary.TIME_PARTS`
    zone: str | None

    @property
    def names(self) -> list[str]:
        return [*self.dated, *self.clocks, *self.parts.values()]

    @property
    def has_date_in_parts(self) -> bool:
        return "month" in self.parts and "day" in self.parts


class _TimeOfDay(NamedTuple):
    hours: np.ndarray
    column: str
    counts_from: int | None = None  # if the column numbers the day's rows


def read_timing(sheet: Sheet) -> Timing:
    columns = _time_columns(sheet)
    if columns.dated:
        name = _best(sheet, columns.dated)
        dates = read_dates(sheet, [name], _oddness)[0]
        if sheet.options.ignore_offsets:
            dates = Times.without_offsets(dates.wall)
        timing = Timing(dates, [name])
    elif columns.has_date_in_parts:
        timing = Timing(_dates_from_parts(sheet, columns.parts), [], repeat=None if "year" in columns.parts else "year")
    else:
        any_day = Times.without_offsets(np.full(len(sheet), TYPICAL_NEW_YEAR))
        timing = _since_1970(sheet) or Timing(any_day, [], repeat="day")

    time_of_day = _time_of_day(sheet, columns) if only_midnights(timing.times.wall) else None
    if time_of_day:
        timing = _with_time_of_day(timing, time_of_day)
    elif timing.repeat == "day":
        timing = _spread_over_period(sheet)
    if timing.edge is None and timing.columns:
        timing = _with_stated_edge(sheet, timing, columns.names)
    header = " ".join(timing.columns)
    timing = timing._replace(header=header, columns=list(dict.fromkeys(timing.columns + columns.names)))
    return timing if columns.zone is None else _with_zone_column(sheet, timing, columns.zone)


def _with_zone_column(sheet: Sheet, timing: Timing, name: str) -> Timing:
    """A key or the times' own header overrules it."""
    timing = timing._replace(columns=[*timing.columns, name])
    if sheet.options.timezone or sheet.options.ignore_offsets or names_zone(timing.header):
        return timing
    return timing._replace(times=with_row_offsets(sheet, name, timing.times), zone_column=name)


def has_a_row_a_day(sheet: Sheet) -> bool:
    """Whether the rows have dates, and no times of day."""
    columns = _time_columns(sheet)
    if columns.clocks or "hour" in columns.parts:
        return False
    if not columns.dated:
        return columns.has_date_in_parts
    name = _best(sheet, columns.dated)
    return all(only_midnights(times.wall) for times in readings(name, sheet.sample(name)).values())


def rows_a_day(count: int) -> int | None:
    """The usual number of rows in a day that has this many, give or take the hour of a clock change."""
    return next((usual for usual in _ROWS_IN_PERIOD["day"] if abs(count - usual) in (0, usual // 24)), None)


def _time_columns(sheet: Sheet) -> _TimeColumns:
    zone = find_zone_column(sheet)
    names = [name for name in sheet.columns if name != zone and not mentions(name, vocabulary.POWER_UNIT)]
    dated = [name for name in names if looks_dated(sheet, name)]
    numeric = [name for name in dated if looks_numeric(sheet.sample(name))]
    if len(numeric) < len(dated):
        # Beside dates that are written out, a register at 48,211 or an id is no serial day or Unix time.
        dated = [name for name in dated if name not in numeric or mentions(name, vocabulary.SURELY_TIME)]
    clocks = [name for name in names if name not in dated and _is_clock(sheet, name)]
    return _TimeColumns(dated, clocks, by_role(sheet.columns, vocabulary.TIME_PARTS), zone)


def _is_clock(sheet: Sheet, name: str) -> bool:
    """A price of 4.30 would pass for a time, so numbers need a header that speaks of a clock."""
    if looks_numeric(sheet.sample(name)) and not mentions(name, table_vocabulary.CLOCK):
        return False
    return looks_like_clock(sheet, name)


def _best(sheet: Sheet, names: list[str]) -> str:
    """Of several columns of times, one that tells the rows apart, and rather their starts than their ends."""
    names = [name for name in names if not mentions(name, vocabulary.RECORD_TIME)] or names
    order = {"start": 0, None: 1, "end": 2}
    return min(_finest(sheet, names), key=lambda name: order[edge_in(name)])


def _finest(sheet: Sheet, names: list[str]) -> list[str]:
    """Leave out the columns that have far fewer distinct times than another."""
    if len(names) < 2:
        return names
    distinct = {name: pc.count_distinct(sheet.columns[name]).as_py() for name in names}
    return [name for name in names if distinct[name] >= max(distinct.values()) / 2]


def _since_1970(sheet: Sheet) -> Timing | None:
    """A column of Unix times, whatever its header. Their size tells their unit."""
    earliest_s, latest_s = _UNIX_SECONDS
    for name in sheet.columns:
        sample = floats(sheet.sample(name))
        if mentions(name, f"{vocabulary.POWER_UNIT}|{vocabulary.LABEL}") or len(np.unique(sample)) < 2:
            continue
        for ticks in _TICKS_A_SECOND:
            if mostly((sample > earliest_s * ticks) & (sample < latest_s * ticks)):
                sheet.guess(f"column {name!r} was read as Unix times, which are in UTC.")
                wall = np.datetime64(0, "s") + as_span(floats(sheet.columns[name]) / ticks / 3600)
                offset_h = np.full(len(wall), np.nan if sheet.options.ignore_offsets else 0.0)
                return Timing(Times(wall, offset_h), [name])
    return None


def _time_of_day(sheet: Sheet, columns: _TimeColumns) -> _TimeOfDay | None:
    """From a clock, from hours and minutes, or from the number of the day's period."""
    if columns.clocks:
        name = _best(sheet, columns.clocks)
        return _TimeOfDay(clock_hours(sheet.columns[name]), name)
    if without_colon := _clock_without_colon(sheet):
        return without_colon
    if "hour" in columns.parts:
        return _hours_and_minutes(sheet, columns.parts)
    for name in sheet.columns:
        if is_called(name, vocabulary.PERIOD):
            number = floats(sheet.columns[name])
            first = np.nanmin(number, initial=np.inf)
            if first in (0, 1) and (usual := rows_a_day(int(np.nanmax(number) - first) + 1)):
                return _TimeOfDay(number * 24 / usual, name, counts_from=int(first))
    return None


def _clock_without_colon(sheet: Sheet) -> _TimeOfDay | None:
    """Such as 1830. The hours of a year are not, since they pass through 1860."""
    for name in sheet.columns:
        if is_called(name, vocabulary.TIME_OF_DAY):
            hours, minutes = np.divmod(floats(sheet.columns[name]), 100)
            if np.nanmax(hours, initial=0) in (23, 24) and np.nanmax(minutes) < 60:
                return _TimeOfDay(hours + minutes / 60, name)
    return None


def _hours_and_minutes(sheet: Sheet, parts: dict[str, str]) -> _TimeOfDay:
    name = parts["hour"]
    hours = numbers(sheet, name)
    counts_from_one = np.nanmin(hours, initial=np.inf) == 1 and np.nanmax(hours) >= 24
    minutes = numbers(sheet, parts["minute"]) if "minute" in parts else np.zeros(len(sheet))
    if not np.nan_to_num(minutes).any():
        return _TimeOfDay(hours + minutes, name, counts_from=1 if counts_from_one else None)
    if counts_from_one:
        sheet.guess("hours count from 1, so each was taken as the hour that ends then.")
        hours = hours - 1
    return _TimeOfDay(hours + minutes / 60, name)


def _with_time_of_day(dates: Timing, time_of_day: _TimeOfDay) -> Timing:
    hours, name, counts_from = time_of_day
    timing = dates._replace(
        times=dates.times._replace(wall=dates.times.wall + as_span(hours)),
        columns=[*dates.columns, name],
        repeat="year" if dates.repeat == "day" and np.nanmax(hours, initial=0) > _YEAR_FROM_H else dates.repeat,
    )
    if counts_from == 0:
        return timing._replace(edge="start", midnights=dates.times.wall)
    if counts_from == 1:
        return timing._replace(edge="end", evidence="they count from 1", midnights=dates.times.wall)
    if (hours == 24).any() and not (hours == 0).any():
        return timing._replace(edge="end", evidence="they run to 24:00")
    return timing


def _with_stated_edge(sheet: Sheet, timing: Timing, time_columns: list[str]) -> Timing:
    """As the cells, the header or a title say."""
    name = timing.columns[-1]
    cells = sheet.sample(name)
    edge = edge_in(name) or edge_in(timing.columns[0])
    has_end_beside = edge != "end" and any(
        edge_in(other) == "end" and other in _finest(sheet, [name, other]) for other in time_columns
    )
    if has_end_beside or mostly(matches(cells, _RANGE) & ~matches(cells, _OFFSET_AT_END)):
        return timing._replace(edge="both")
    if edge:
        return timing._replace(edge=edge, evidence=f"the header is {name!r}")
    wall = timing.times.wall
    as_24 = matches(sheet.columns[name].filter(wall == date_of(wall)), _MIDNIGHT_AS_24)
    if as_24.sum() > (~as_24).sum():
        return timing._replace(edge="end", evidence="they run to 24:00")
    for title in map(" ".join, sheet.preamble):
        if mentions(title, vocabulary.ENDS_IN_TITLE) and not mentions(title, rf"\d{{4}}|{vocabulary.STARTS_IN_TITLE}"):
            return timing._replace(edge="end", evidence="a title says so")
    return timing


def edge_in(header: str) -> str | None:
    if mentions(header, vocabulary.INTERVAL_START):
        return "start"
    return "end" if mentions(header, vocabulary.INTERVAL_END) else None


def _oddness(dates: list[Times]) -> float:
    """Read the wrong way, consecutive days lie a month apart."""
    steps_h = np.diff(dates[0].wall) / HOUR
    return 1 + np.nansum(np.abs(steps_h)) / 24


def _dates_from_parts(sheet: Sheet, parts: dict[str, str]) -> Times:
    def read(part: str) -> np.ndarray:
        return floats(sheet.columns[parts[part]])

    year = read("year") if "year" in parts else np.full(len(sheet), TYPICAL_YEAR)
    return Times.without_offsets(calendar(year, read("month"), read("day")))


def _spread_over_period(sheet: Sheet) -> Timing:
    count = len(sheet)
    for period, counts in _ROWS_IN_PERIOD.items():
        if count in counts:
            sheet.guess(f"no column holds times, so its {count} rows were spread over one {period}, from midnight.")
            wall = TYPICAL_NEW_YEAR + as_span(np.arange(count) * PERIOD_S[period] / 3600 / count)
            return Timing(Times.without_offsets(wall), [], repeat=period, edge="both")
    raise sheet.error(
        "no column holds times. Add one, with times such as 2024-03-31 18:30, or 18:30 for a day's profile."
    )


def typical_period(wall: np.ndarray) -> str | None:
    """`year` or `day`, if these times show that the series stands for any such period."""
    if _is_stitched_year(wall):
        return "year"
    if _fills_one_day(wall):
        return "day"
    return None


def _is_stitched_year(wall: np.ndarray) -> bool:
    """A typical meteorological year takes each of its months from another real year."""
    jumps = np.abs(np.diff(wall)) > _JUMP_OF_YEARS
    if not jumps.any():
        return False
    index = pd.DatetimeIndex(wall)
    jumps_start_months = (index.day[1:][jumps] == 1).all()
    without_year = pd.MultiIndex.from_arrays([index.month, index.day, index.hour, index.minute])
    return jumps_start_months and not without_year.has_duplicates


def _fills_one_day(wall: np.ndarray) -> bool:
    """Whether the last row starts within a day of the first, and its step completes that day."""
    span = wall.max() - wall.min()
    if not np.timedelta64(0, "s") < span < DAY:
        return False
    step = np.median(np.diff(np.unique(wall)))
    return span + step >= DAY
