"""Time zones and clock changes."""

import datetime
import re
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

from jaxev.errors import InputError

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
ABBREVIATIONS = {short: (hours, zone) for zone, family in _FAMILIES.items() for short, hours in family.items()}


def zone_named(name: str, key: str = "timezone") -> Any:
    if offset := re.fullmatch(r"(?:UTC|GMT)?([-+])(\d\d?):?(\d\d)?", name):
        return datetime.timezone(
            int(offset[1] + "1") * datetime.timedelta(hours=int(offset[2]) % 24, minutes=int(offset[3] or 0))
        )
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError) as error:
        raise InputError(
            f"{key}={name} is no time zone. Give a name such as Europe/Oslo, or an offset such as UTC+1."
        ) from error


def fixed_zone(hours: float) -> str:
    minutes = round(abs(hours) * 60)
    return f"UTC{'-' if hours < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}" if minutes else "UTC"


def zone_in(text: str) -> str | None:
    """The zone that a header or a cell names."""
    if offset := re.search(r"(?:UTC|GMT) ?([-+]\d\d?(?::\d\d)?)", text):
        return f"UTC{offset[1]}"
    if (name := re.search(r"[A-Z]\w+/[A-Z][\w/]+", text)) and name[0] in zoneinfo.available_timezones():
        return name[0]
    if re.search(r"UTC|(?<![a-zA-Z])utc", text):
        return "UTC"
    return next((ABBREVIATIONS[word][1] for word in re.findall(r"\b[A-Z]{3,4}\b", text) if word in ABBREVIATIONS), None)


def zone_with_offsets(wall: np.ndarray, offset_h: np.ndarray) -> str | None:
    """A zone whose clock gives these offsets."""
    known = np.flatnonzero(~np.isnat(wall) & ~np.isnan(offset_h))
    if not len(known):
        return None
    known = known[:: -(-len(known) // 2000)]
    wall, offset_h = wall[known], offset_h[known]
    utc = pd.DatetimeIndex(wall, tz="UTC") - pd.to_timedelta(offset_h, "h")
    for zone in _FAMILIES:
        if (utc.tz_convert(zone).tz_localize(None) == wall).all():
            return zone
    return fixed_zone(pd.Series(offset_h).mode()[0])


def zone_with_changes(doubled: np.ndarray, missing: np.ndarray) -> str | None:
    """A zone whose clock repeats the `doubled` times, or else skips the `missing` ones."""
    odd = pd.DatetimeIndex(doubled if len(doubled) else missing)
    for zone in _FAMILIES if len(odd) else ():
        if odd.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna().all():
            return zone
    return None


def instants(wall: np.ndarray, offset_h: np.ndarray, zone: str, summer: Any) -> np.ndarray:
    """Seconds since 1970. A cell's own offset wins; `summer` picks the first of an hour that the clock repeats."""
    index = pd.DatetimeIndex(wall).as_unit("s")
    # The zone's rules come from pandas' own tables, which are vectorised; zoneinfo's are not.
    tz = zone if "/" in zone else zone_named(zone)
    local = index.tz_localize(tz, ambiguous=np.broadcast_to(summer, len(index)).copy(), nonexistent=pd.Timedelta("1h"))
    return np.where(
        np.isnat(wall), np.nan, np.where(np.isnan(offset_h), local.as_unit("s").asi8, index.asi8 - 3600 * offset_h)
    )


def clock_oddities(wall: np.ndarray, zone: str) -> tuple[np.ndarray, np.ndarray]:
    """Which times the zone's clock repeats, and which it skips."""
    index, tz = pd.DatetimeIndex(wall), zone if "/" in zone else zone_named(zone)
    repeated = index.tz_localize(tz, ambiguous="NaT", nonexistent="shift_forward").isna() & index.notna()
    return repeated, index.tz_localize(
        tz, ambiguous=np.ones(len(index), bool), nonexistent="NaT"
    ).isna() & index.notna()
