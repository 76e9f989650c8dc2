"""The time zone that a header or a cell names.

`EST` may mean New York's clock, or five hours behind UTC all year, as markets and meters keep it.
"""

import functools
import re
import zoneinfo

import numpy as np

from jaxev.io.tables import zones
from jaxev.io.tables.headers import words
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.times import HOUR, Times, as_span

_OFFSET = re.compile(r"(?:UTC|GMT) ?([-+]\d\d?(?::?\d\d)?)")
_BARE_OFFSET = re.compile(r"[-+]\d\d:?\d\d")
_ZONE_NAME = re.compile(r"[A-Z]\w+/[A-Z][\w/]+")
_UTC = re.compile(r"UTC|(?<![a-zA-Z])utc")  # time_utc, but not outcome
_CAPITALS = re.compile(r"(?<![A-Za-z])[A-Z]{3,4}(?![A-Za-z])")
_ORDINARY_WORDS = {"WEST", "WET", "Z"}  # zones only when they are in capitals
_SAID_ALL_YEAR = {"CET", "MEZ", "EET", "OEZ", "WET"}  # Europe's markets say these of the local clock in summer too
_FEWEST_STEPS = 3  # to tell the usual step from an odd one
_REGULAR_SHARE = 0.9  # of the steps between the times of a series


def zone_meant(sheet: Sheet, text: str, wall: np.ndarray) -> str | None:
    """The zone that `text` names for these times. Where that is a guess, the sheet gets a note."""
    if zone := _exact_zone(text):
        return zone
    if zone := _namesake_in(sheet, text):
        return zone
    named = _abbreviations_in(text)
    if not named:
        return None
    short = named[0]
    offset_h, region = zones.ABBREVIATIONS[short]
    wall = wall[~np.isnat(wall)]
    if set(named) == {short}:
        _note_namesake(sheet, short, wall)
    if any(zones.is_summer_time(other) for other in named):
        return region
    if not _meets_summer_time(wall, region, offset_h):
        return region

    fixed = zones.fixed_zone(offset_h)
    changes = _clock_changes(wall, region)
    if changes:
        return region
    if changes is None and short in _SAID_ALL_YEAR:
        sheet.guess(
            f"{short} was taken as the clock of {region}, with summer time. If it is standard time all year, set "
            f"{sheet.key}.timezone={fixed}."
        )
        return region
    sheet.guess(
        f"{short} was taken as standard time all year, {fixed}. If its clock has summer time, set "
        f"{sheet.key}.timezone={region}."
    )
    return fixed


def region_of(sheet: Sheet, short: str) -> str | None:
    """Where an abbreviation is at home, for this site. None if it is not known."""
    usual = zones.ABBREVIATIONS[short].zone if short in zones.ABBREVIATIONS else None
    return _namesake(sheet, short) or usual


def could_mean(short: str, zone: str) -> bool:
    meanings = zones.NAMESAKES.get(short, [])
    if usual := zones.ABBREVIATIONS.get(short):
        meanings = [*meanings, usual.zone, zones.fixed_zone(usual.offset_h)]
    return any(zones.share_clock(zone, meaning) for meaning in meanings)


def _namesake(sheet: Sheet, short: str) -> str | None:
    """The zone of that name whose clock the site has, as Shanghai's is CST."""
    site = sheet.options.timezone or sheet.site_zone
    return next((zone for zone in zones.NAMESAKES.get(short, []) if site and zones.share_clock(zone, site)), None)


def _namesake_in(sheet: Sheet, text: str) -> str | None:
    for short in _CAPITALS.findall(text) + words(text).upper().split()[-1:]:
        if zone := _namesake(sheet, short):
            sheet.guess(f"{short} was taken as the clock of {zone}, which the site has ({sheet.key}.timezone).")
            return zone
    return None


def _note_namesake(sheet: Sheet, short: str, wall: np.ndarray) -> None:
    """Unless the site or a change of the clock speaks for the usual meaning."""
    region = zones.ABBREVIATIONS[short].zone
    if short not in zones.NAMESAKES or (sheet.site_zone and could_mean(short, sheet.site_zone)):
        return
    if not _clock_changes(wall, region):
        other = zones.NAMESAKES[short][0]
        sheet.guess(f"{short} was taken as in {region}. If it is that of {other}, set {sheet.key}.timezone={other}.")


def names_zone(text: str) -> bool:
    return bool(_exact_zone(text) or _abbreviations_in(text))


def _abbreviations_in(text: str) -> list[str]:
    """Those in capitals, and one that ends the text, as in `time_aest`."""
    last_words = [word.upper() for word in words(text).split()[-1:]]
    found = _CAPITALS.findall(text) + [word for word in last_words if word not in _ORDINARY_WORDS]
    return [word for word in found if word in zones.ABBREVIATIONS]


def _exact_zone(text: str) -> str | None:
    if offset := _OFFSET.search(text):
        return f"UTC{offset[1]}"
    if _BARE_OFFSET.fullmatch(text):
        return f"UTC{text}"
    name = _ZONE_NAME.search(text)
    if name and name[0] in _zone_names():
        return name[0]
    return "UTC" if _UTC.search(text) else None


@functools.cache
def _zone_names() -> set[str]:
    return zoneinfo.available_timezones()


def _meets_summer_time(wall: np.ndarray, region: str, standard_h: float) -> bool:
    hours = np.unique(wall.astype("datetime64[h]")).astype("datetime64[s]")
    return bool((zones.wall_of(hours - as_span(np.array(standard_h)), region) != hours).any())


def _clock_changes(wall: np.ndarray, region: str) -> bool | None:
    """Whether the times follow the region's clock changes. None if they do not show it."""
    if not _is_regular(wall):
        return None
    oddities = zones.clock_oddities(wall, region)
    repeated = wall[oddities.repeated]
    # Autumn counts first, since some exports keep an empty row for the hour that spring skips.
    if len(np.unique(repeated)) < len(repeated):
        return True
    if oddities.skipped.any():
        return False
    distinct = np.unique(wall)
    real_steps_s = np.diff(zones.instants(Times.without_offsets(distinct), region, summer=True))
    if (real_steps_s < np.diff(distinct).astype(float)).any():
        return True
    return False if len(repeated) else None


def _is_regular(wall: np.ndarray) -> bool:
    """Whether these are the times of a series in steps of an hour or less, which meet every clock change."""
    steps = np.diff(np.sort(wall))
    if len(steps) < _FEWEST_STEPS:
        return False
    usual = np.sort(steps)[len(steps) // 2]
    return bool(0 * HOUR < usual <= HOUR and (steps == usual).mean() >= _REGULAR_SHARE)
