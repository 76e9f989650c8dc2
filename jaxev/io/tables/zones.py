"""Time zones and clock changes. A zone is passed by name: `Europe/Oslo`, or a fixed offset such as `UTC+01:00`."""

import datetime
import math
import re
import zoneinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxev.errors import InputError
from jaxev.io.tables.times import Times

# Each zone stands for all that share its clock, with their abbreviations and the hours that those are ahead of UTC.
# Where several fit a file, the first is taken.
_FAMILIES = {
    "UTC": {"UTC": 0, "GMT": 0, "Z": 0},
    "Europe/Berlin": {"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2},
    "Europe/London": {"BST": 1},
    "Europe/Lisbon": {"WET": 0, "WEST": 1},
    "Europe/Helsinki": {"EET": 2, "EEST": 3},
    "America/New_York": {"EST": -5, "EDT": -4},
    "America/Chicago": {"CST": -6, "CDT": -5},
    "America/Denver": {"MST": -7, "MDT": -6},
    "America/Los_Angeles": {"PST": -8, "PDT": -7},
    "Australia/Sydney": {"AEST": 10, "AEDT": 11},
    "Pacific/Auckland": {"NZST": 12, "NZDT": 13},
}
_OFFSET = re.compile(r"(?:UTC|GMT)?(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?")
_OFFSET_IN_TEXT = re.compile(r"(?:UTC|GMT) ?([-+]\d\d?(?::\d\d)?)")
_ZONE_NAME_IN_TEXT = re.compile(r"[A-Z]\w+/[A-Z][\w/]+")
_UTC_IN_TEXT = re.compile(r"UTC|(?<![a-zA-Z])utc")  # time_utc, but not outcome
_CAPITALS_IN_TEXT = re.compile(r"\b[A-Z]{3,4}\b")
_SAMPLE_TIMES = 2000  # spread over a file, enough to meet its clock changes


class Abbreviation(NamedTuple):
    offset_h: float
    zone: str


class ClockOddities(NamedTuple):
    repeated: np.ndarray  # times that the clock shows twice, as it goes back
    skipped: np.ndarray  # times that it never shows, as it goes forward


class _Offset(NamedTuple):
    sign: int
    hours: int
    minutes: int


ABBREVIATIONS = {
    short: Abbreviation(offset_h, zone) for zone, family in _FAMILIES.items() for short, offset_h in family.items()
}


def _parse_offset(text: str) -> _Offset | None:
    found = _OFFSET.fullmatch(text)
    if not found:
        return None
    sign = -1 if found["sign"] == "-" else 1
    return _Offset(sign, int(found["hours"]), int(found["minutes"] or 0))


def written_offset_h(text: str) -> float:
    """The hours in `+1`, `-0530` or `+01:00`, or else NaN."""
    offset = _parse_offset(text)
    if offset is None:
        return np.nan
    return offset.sign * (offset.hours + offset.minutes / 60)


def abbreviated_offset_h(text: str) -> float:
    return ABBREVIATIONS[text].offset_h if text in ABBREVIATIONS else np.nan


def zone_named(name: str, key: str = "timezone") -> datetime.tzinfo:
    """`key` is the config key to blame if there is no such zone."""
    if offset := _parse_offset(name):
        ahead = datetime.timedelta(hours=offset.hours % 24, minutes=offset.minutes)
        return datetime.timezone(offset.sign * ahead)
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError) as error:
        raise InputError(
            f"{key}={name} is no time zone. Give a name such as Europe/Oslo, or an offset such as UTC+1."
        ) from error


def fixed_zone(offset_h: float) -> str:
    hours, minutes = divmod(round(abs(offset_h) * 60), 60)
    if hours == minutes == 0:
        return "UTC"
    sign = "-" if offset_h < 0 else "+"
    return f"UTC{sign}{hours:02}:{minutes:02}"


def zone_in(text: str) -> str | None:
    """The zone that a header or a cell names."""
    if offset := _OFFSET_IN_TEXT.search(text):
        return f"UTC{offset[1]}"
    name = _ZONE_NAME_IN_TEXT.search(text)
    if name and name[0] in zoneinfo.available_timezones():
        return name[0]
    if _UTC_IN_TEXT.search(text):
        return "UTC"
    for word in _CAPITALS_IN_TEXT.findall(text):
        if word in ABBREVIATIONS:
            return ABBREVIATIONS[word].zone
    return None


def zone_with_offsets(times: Times) -> str | None:
    """A zone whose clock gives these offsets, or else the commonest of them as a fixed zone."""
    known = np.flatnonzero(times.readable & ~np.isnan(times.offset_h))
    if len(known) == 0:
        return None
    stride = math.ceil(len(known) / _SAMPLE_TIMES)
    wall, offset_h = times.select(known[::stride])
    utc = pd.DatetimeIndex(wall, tz="UTC") - pd.to_timedelta(offset_h, "h")
    for zone in _FAMILIES:
        if (utc.tz_convert(zone).tz_localize(None) == wall).all():
            return zone
    return fixed_zone(pd.Series(offset_h).mode()[0])


def zone_with_changes(doubled: np.ndarray, missing: np.ndarray) -> str | None:
    """A zone whose clock repeats the `doubled` times, or else skips the `missing` ones."""
    odd = pd.DatetimeIndex(doubled if len(doubled) else missing)
    if odd.empty:
        return None
    for zone in _FAMILIES:
        if odd.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna().all():
            return zone
    return None


def instants(times: Times, zone: str, summer: bool | np.ndarray) -> np.ndarray:
    """Seconds since 1970. A cell's own offset wins; `summer` picks the first of an hour that the clock repeats."""
    index = pd.DatetimeIndex(times.wall).as_unit("s")
    is_summer = np.broadcast_to(summer, len(index)).copy()
    local = index.tz_localize(_for_pandas(zone), ambiguous=is_summer, nonexistent=pd.Timedelta("1h"))
    by_zone = local.as_unit("s").asi8
    by_offset = index.asi8 - 3600 * times.offset_h
    seconds = np.where(np.isnan(times.offset_h), by_zone, by_offset)
    return np.where(times.readable, seconds, np.nan)


def clock_oddities(wall: np.ndarray, zone: str) -> ClockOddities:
    index = pd.DatetimeIndex(wall)
    rules = _for_pandas(zone)
    without_repeated = index.tz_localize(rules, ambiguous="NaT", nonexistent="shift_forward")
    without_skipped = index.tz_localize(rules, ambiguous=np.ones(len(index), bool), nonexistent="NaT")
    return ClockOddities(
        repeated=without_repeated.isna() & index.notna(),
        skipped=without_skipped.isna() & index.notna(),
    )


def _for_pandas(zone: str) -> str | datetime.tzinfo:
    """Given a name, pandas takes the rules from its own tables, which are vectorised; zoneinfo's are not."""
    return zone if "/" in zone else zone_named(zone)
