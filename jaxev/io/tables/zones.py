"""Time zones and clock changes. A zone is passed by name: `Europe/Oslo`, or a fixed offset such as `UTC+01:00`."""

import datetime
import math
import re
import zoneinfo
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxev.errors import InputError
from jaxev.io.tables.times import Times

# Each zone stands for all that share its clock, with their abbreviations and the hours that those are ahead of UTC.
# Where several fit a file, the first is taken.
_FAMILIES: dict[str, dict[str, float]] = {
    "UTC": {"UTC": 0, "GMT": 0, "Z": 0},
    "Europe/Berlin": {"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2},
    "Europe/London": {"BST": 1},
    "Europe/Lisbon": {"WET": 0, "WEST": 1},
    "Europe/Helsinki": {"EET": 2, "EEST": 3, "OEZ": 2, "OESZ": 3},
    "America/New_York": {"EST": -5, "EDT": -4},
    "America/Chicago": {"CST": -6, "CDT": -5},
    "America/Denver": {"MST": -7, "MDT": -6},
    "America/Los_Angeles": {"PST": -8, "PDT": -7},
    "Australia/Sydney": {"AEST": 10, "AEDT": 11},
    "Pacific/Auckland": {"NZST": 12, "NZDT": 13},
}
# These are known by their abbreviations, but never guessed from a file's offsets.
_OTHER_FAMILIES: dict[str, dict[str, float]] = {
    "America/Anchorage": {"AKST": -9, "AKDT": -8},
    "America/St_Johns": {"NST": -3.5, "NDT": -2.5},
    "Pacific/Honolulu": {"HST": -10},
    "Australia/Adelaide": {"ACST": 9.5, "ACDT": 10.5},
    "Australia/Perth": {"AWST": 8},
    "Asia/Tokyo": {"JST": 9},
    "Asia/Seoul": {"KST": 9},
    "Asia/Singapore": {"SGT": 8},
    "Asia/Hong_Kong": {"HKT": 8},
    "Africa/Johannesburg": {"SAST": 2},
}
# Other zones that go by these abbreviations. Each is taken only for a site that has its clock.
NAMESAKES = {
    "CST": ["Asia/Shanghai"],
    "PST": ["Asia/Manila", "Asia/Karachi"],
    "BST": ["Asia/Dhaka"],
    "IST": ["Asia/Kolkata", "Asia/Jerusalem", "Europe/Dublin"],
    "AST": ["Asia/Riyadh", "America/Puerto_Rico"],
}
_WINTER_AND_SUMMER = (datetime.datetime(2024, 1, 15), datetime.datetime(2024, 7, 15))
_SUMMER_TIMES = {"CEST", "MESZ", "BST", "WEST", "EEST", "OESZ"}  # and all that end in DT
_OFFSET = re.compile(r"(?:UTC|GMT)?(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?")
_SAMPLE_TIMES = 2000  # spread over a file, enough to meet its clock changes
_TABLES_END = np.datetime64("2037-12-01", "s")  # pandas' own tables know no summer time after 2037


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
    short: Abbreviation(offset_h, zone)
    for zone, family in (_FAMILIES | _OTHER_FAMILIES).items()
    for short, offset_h in family.items()
}


def is_summer_time(abbreviation: str) -> bool:
    return abbreviation in _SUMMER_TIMES or abbreviation.endswith("DT")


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


def share_clock(zone: str, other: str) -> bool:
    return all(zone_named(zone).utcoffset(day) == zone_named(other).utcoffset(day) for day in _WINTER_AND_SUMMER)


def fixed_zone(offset_h: float) -> str:
    hours, minutes = divmod(round(abs(offset_h) * 60), 60)
    if hours == minutes == 0:
        return "UTC"
    sign = "-" if offset_h < 0 else "+"
    return f"UTC{sign}{hours:02}:{minutes:02}"


def zone_with_offsets(times: Times) -> str | None:
    """A zone whose clock gives these offsets, or else the commonest of them as a fixed zone."""
    known = np.flatnonzero(times.readable & ~np.isnan(times.offset_h))
    if len(known) == 0:
        return None
    stride = math.ceil(len(known) / _SAMPLE_TIMES)
    wall, offset_h = times.select(known[::stride])
    utc = Times(wall, offset_h).ordered
    for zone in _FAMILIES:
        if (wall_of(utc, zone) == wall).all():
            return zone
    return fixed_zone(pd.Series(offset_h).mode()[0])


def zone_with_changes(doubled: np.ndarray, missing: np.ndarray) -> str | None:
    """A zone whose clock repeats the `doubled` times, or else skips the `missing` ones."""
    odd = pd.DatetimeIndex(doubled if len(doubled) else missing)
    if odd.empty:
        return None
    for zone in _FAMILIES:
        if odd.tz_localize(zone_named(zone), ambiguous="NaT", nonexistent="NaT").isna().all():
            return zone
    return None


def instants(times: Times, zone: str, summer: bool | np.ndarray) -> np.ndarray:
    """Seconds since 1970. A cell's own offset wins; `summer` picks the first of an hour that the clock repeats."""
    wall = times.wall.astype("datetime64[s]")
    is_summer = np.broadcast_to(summer, len(wall))
    by_zone = np.zeros(len(wall))
    for rows, index, clock in _by_era(wall, zone):
        local = index.tz_localize(clock, ambiguous=is_summer[rows], nonexistent=pd.Timedelta("1h"))
        by_zone[rows] = local.as_unit("s").asi8
    by_offset = wall.astype(np.int64) - 3600 * times.offset_h
    seconds = np.where(np.isnan(times.offset_h), by_zone, by_offset)
    return np.where(times.readable, seconds, np.nan)


def offsets_h(times: Times, zone: str, summer: bool) -> np.ndarray:
    """How far each time is ahead of UTC."""
    return (times.wall.astype(float) - instants(times, zone, summer)) / 3600


def wall_of(utc: np.ndarray, zone: str) -> np.ndarray:
    """What the zone's clock shows at these times."""
    wall = np.empty_like(utc)
    for rows, index, clock in _by_era(utc, zone):
        wall[rows] = index.tz_localize("UTC").tz_convert(clock).tz_localize(None)
    return wall


def clock_oddities(wall: np.ndarray, zone: str) -> ClockOddities:
    repeated = np.zeros(len(wall), bool)
    skipped = np.zeros(len(wall), bool)
    for rows, index, clock in _by_era(wall, zone):
        repeated[rows] = index.tz_localize(clock, ambiguous="NaT", nonexistent="shift_forward").isna()
        skipped[rows] = index.tz_localize(clock, ambiguous=np.ones(len(index), bool), nonexistent="NaT").isna()
    readable = ~np.isnat(wall)
    return ClockOddities(repeated & readable, skipped & readable)


def clock_for(zone: str, until: np.datetime64) -> str | datetime.tzinfo:
    """What to give pandas as a zone. Given a name it uses its own tables, which are fast but end in 2037."""
    return zone if "/" in zone and until <= _TABLES_END else zone_named(zone)


def _by_era(times: np.ndarray, zone: str) -> Iterator[tuple[np.ndarray, pd.DatetimeIndex, str | datetime.tzinfo]]:
    """The rows within pandas' tables and those beyond, each with their times and the clock that serves them."""
    late = times > _TABLES_END
    yield ~late, pd.DatetimeIndex(times[~late]), clock_for(zone, _TABLES_END)
    if late.any():
        yield late, pd.DatetimeIndex(times[late]), zone_named(zone)
