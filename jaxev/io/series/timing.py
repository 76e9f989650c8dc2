"""When each row of a series begins: from a dated column, from a date in parts, or from its place in a day or year."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxev.io.series import vocabulary
from jaxev.io.tables.clocks import clock_hours, looks_like_clock
from jaxev.io.tables.date_order import read_dates
from jaxev.io.tables.dates import looks_dated
from jaxev.io.tables.headers import by_role, mentions
from jaxev.io.tables.numbers import floats, numbers
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.times import DAY, HOUR, Times, as_span, calendar, only_midnights

TYPICAL_YEAR = 2001  # any year without a leap day
TYPICAL_NEW_YEAR = np.datetime64(f"{TYPICAL_YEAR}-01-01", "s")
PERIOD_H = {"day": 24, "year": 365 * 24}

# The numbers of rows that tell their own period: steps of 60, 30 or 15 minutes, and for a day also of 5 or 1.
_ROWS_IN_PERIOD = {"day": (24, 48, 96, 288, 1440), "year": (8760, 17_520, 35_040)}
_YEAR_FROM_H = 8700  # hours that count this far are those of a year, even if its last days are missing
_JUMP_OF_YEARS = 300 * DAY  # the step from one month to the next, taken from another year


class Timing(NamedTuple):
    starts: Times  # of each row's interval
    columns: list[str]  # those that tell the time, the main one first
    repeat: str | None  # "day" or "year", if there is no full date


class _TimeColumns(NamedTuple):
    dated: list[str]
    clocks: list[str]
    parts: dict[str, str]  # by the roles of `vocabulary.TIME_PARTS`

    @property
    def names(self) -> list[str]:
        return [*self.dated, *self.clocks, *self.parts.values()]


def read_timing(sheet: Sheet) -> Timing:
    columns = _time_columns(sheet)
    hours = _hours(sheet, columns)
    if columns.dated:
        return Timing(_dated_starts(sheet, columns.dated[0], hours), columns.names, repeat=None)
    if "month" in columns.parts and "day" in columns.parts:
        wall = _dates_from_parts(sheet, columns.parts) + as_span(hours)
        repeat = None if "year" in columns.parts else "year"
        return Timing(Times.without_offsets(wall), columns.names, repeat)
    if not columns.clocks and "hour" not in columns.parts:
        hours = _hours_from_row_count(sheet)
    repeat = "year" if np.nanmax(hours) > _YEAR_FROM_H else "day"
    return Timing(Times.without_offsets(TYPICAL_NEW_YEAR + as_span(hours)), columns.names, repeat)


def _time_columns(sheet: Sheet) -> _TimeColumns:
    dated = [name for name in sheet.columns if looks_dated(sheet, name)]
    clocks = [name for name in sheet.columns if name not in dated and looks_like_clock(sheet, name)]
    return _TimeColumns(dated, clocks, by_role(sheet.columns, vocabulary.TIME_PARTS))


def _hours(sheet: Sheet, columns: _TimeColumns) -> np.ndarray:
    """What a clock, or columns of hours and minutes, add to a date. It is 0 if there are none."""
    if columns.clocks:
        return clock_hours(sheet.columns[columns.clocks[0]])
    if "hour" not in columns.parts:
        return np.zeros(len(sheet))
    hours = numbers(sheet, columns.parts["hour"])
    if np.nanmin(hours) == 1 and np.nanmax(hours) >= 24:
        sheet.note("hours count from 1, so each was taken as the hour that ends then.")
        hours = hours - 1
    if "minute" in columns.parts:
        hours = hours + numbers(sheet, columns.parts["minute"]) / 60
    return hours


def _dated_starts(sheet: Sheet, name: str, hours: np.ndarray) -> Times:
    wall, offset_h = read_dates(sheet, [name], _oddness)[0]
    if only_midnights(wall):
        wall = wall + as_span(hours)
    if mentions(name, vocabulary.INTERVAL_END) and len(np.unique(wall)) > 1:
        sheet.note(f"{name!r} was taken as the end of each interval.")
        distinct = np.unique(wall[~np.isnat(wall)])
        wall = wall - np.median(np.diff(distinct))
    return Times.without_offsets(wall) if sheet.options.ignore_offsets else Times(wall, offset_h)


def _oddness(dates: list[Times]) -> float:
    """Read the wrong way, consecutive days lie a month apart."""
    steps_h = np.diff(dates[0].wall) / HOUR
    return 1 + np.nansum(np.abs(steps_h)) / 24


def _dates_from_parts(sheet: Sheet, parts: dict[str, str]) -> np.ndarray:
    def read(part: str) -> np.ndarray:
        return floats(sheet.columns[parts[part]])

    year = read("year") if "year" in parts else np.full(len(sheet), TYPICAL_YEAR)
    return calendar(year, read("month"), read("day"))


def _hours_from_row_count(sheet: Sheet) -> np.ndarray:
    count = len(sheet)
    for period, counts in _ROWS_IN_PERIOD.items():
        if count in counts:
            sheet.note(f"no column holds times, so its {count} rows were spread over one {period}, from midnight.")
            return np.arange(count) * PERIOD_H[period] / count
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
    if len(wall) < 2 or span >= DAY:
        return False
    step = np.median(np.diff(np.sort(wall)))
    return span + step >= DAY
