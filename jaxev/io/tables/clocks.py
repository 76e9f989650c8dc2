"""Times of day and durations, as people write them. Both come out in hours, with NaN where a cell is neither."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxev.io.tables import vocabulary
from jaxev.io.tables.cells import is_filled, matches, mostly, parse_each
from jaxev.io.tables.headers import mentions
from jaxev.io.tables.sheet import Sheet

CLOCK = (
    r"(?P<hour>\d{1,2})[:.h](?P<minute>\d\d)"  # 18:30, 18.30 or 18h30
    r"(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[AaPp]\.?[Mm]\.?)?"  # PM or p.m.
)
_CLOCK_CELL = rf"^{CLOCK}(?: ?[-–] ?\d\d?:\d\d.*| Uhr)?$"  # the end of a range is passed over
_RANGE_OF_HOURS = r"^(\d\d?) ?[-–] ?\d\d?$"  # 00 - 01
_SPREADSHEET_DAY_ZERO = r"^(1899-12-3.|1900-01-01)[T ]"  # the date that a spreadsheet gives a bare time
_HALF_STARTS_H = {"a": 0, "p": 12}

_DURATION = (
    r"(?i)^(?:PT?)?"  # as ISO 8601 begins one
    r"(?:(?P<days>\d+) ?d[a-z]*,? ?)?"
    r"(?:"
    r"(?P<hour>\d+):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"  # 1:48:55
    r"|(?:(?P<hours>\d+) ?h[a-z]*)? ?(?:(?P<minutes>\d+) ?m[a-z]*)? ?(?:(?P<seconds>\d+) ?s[a-z]*)?"  # 1h 48m 55s
    r")$"
)
_DURATION_PARTS_H = {
    "days": 24,
    "hour": 1,
    "minute": 1 / 60,
    "second": 1 / 3600,
    "hours": 1,
    "minutes": 1 / 60,
    "seconds": 1 / 3600,
}


def looks_like_clock(sheet: Sheet, name: str) -> bool:
    sample = sheet.sample(name)
    # 18.30 is also a number, even beside a negative one, so it needs a header that speaks of a clock.
    if not matches(sample, r":|\d ?[-–] ?\d").any() and not mentions(name, vocabulary.CLOCK):
        return False
    return mostly(np.isfinite(clock_hours(sample)))


def clock_hours(column: pa.Array) -> np.ndarray:
    """Times of day, or the starts of ranges such as `00 - 01`."""
    column = pc.replace_substring_regex(column, _RANGE_OF_HOURS, r"\1:00")
    column = pc.replace_substring_regex(column, _SPREADSHEET_DAY_ZERO, "")
    return hours_of_day(pc.extract_regex(column, _CLOCK_CELL))


def hours_of_day(parts: pa.StructArray) -> np.ndarray:
    """From the groups of `CLOCK`. 24:00 and a leap second are allowed."""
    hour = _amount(parts, "hour")
    minute = _amount(parts, "minute")
    second = _amount(parts, "second")
    half_start_h = parse_each(parts.field("half"), lambda half: _HALF_STARTS_H.get(half[:1].lower(), np.nan))
    hour = np.where(np.isnan(half_start_h), hour, hour % 12 + half_start_h)
    hours = hour + minute / 60 + second / 3600
    exists = is_filled(parts) & (hours <= 24) & (minute < 60) & (second < 61)
    return np.where(exists, hours, np.nan)


def span_hours(column: pa.Array) -> np.ndarray:
    """Durations such as `26:30`, `1:48:55`, `2 days 03:00:00` or `1h 30m`."""
    parts = pc.extract_regex(column, _DURATION)
    hours = sum(_amount(parts, group) * size_h for group, size_h in _DURATION_PARTS_H.items())
    return np.where(is_filled(parts), hours, np.nan)


def _amount(parts: pa.StructArray, group: str) -> np.ndarray:
    """The number that a group caught, or 0 where it caught nothing."""
    amounts = parse_each(parts.field(group), lambda text: float(text.replace(",", ".") or 0))
    return np.nan_to_num(amounts)
