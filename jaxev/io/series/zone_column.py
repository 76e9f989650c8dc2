"""A column that gives each row's time zone, as a name, an abbreviation or an offset."""

import re

import numpy as np

from jaxev.io.series import vocabulary
from jaxev.io.tables import zones
from jaxev.io.tables.cells import codes, matches
from jaxev.io.tables.dates import looks_dated
from jaxev.io.tables.headers import mentions
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.stated_zones import zone_meant
from jaxev.io.tables.times import Times

_MOST_ZONES = 20
_SURELY_ZONE = r"^((UTC|GMT)( ?[-+][\d:]+)?|[-+]\d\d:\d\d|(Africa|America|Asia|Australia|Europe|Pacific)/\w+)$"
_ALSO_PLACES = {"WEST", "WET", "Z"}  # a market's zones may be called so
_HOURS = re.compile(r"[-+]?(\d|1[0-4])(\.(0+|50?|75))?")


def find_zone_column(sheet: Sheet) -> str | None:
    """By its header, or by cells that can be nothing else."""
    return next((name for name in sheet.columns if not sheet.is_blank(name) and _holds_zones(sheet, name)), None)


def _holds_zones(sheet: Sheet, name: str) -> bool:
    cells = sheet.sample(name).unique()
    if len(cells) > _MOST_ZONES:
        return False
    if mentions(name, f"{vocabulary.TIME_ZONE}|{vocabulary.UTC_OFFSET}"):
        return not looks_dated(sheet, name) and not matches(cells, r"^\d\d?:\d\d").all()
    are_abbreviations = set(cells.to_pylist()) <= set(zones.ABBREVIATIONS) - _ALSO_PLACES
    if are_abbreviations and (name in sheet.unnamed or mentions(name, " zone ")):
        return True
    return bool(matches(cells, _SURELY_ZONE).all())


def zone_of_cell(sheet: Sheet, cell: str, wall: np.ndarray) -> str | None:
    if _HOURS.fullmatch(cell):
        return zones.fixed_zone(float(cell))
    return zone_meant(sheet, cell, wall)


def with_row_offsets(sheet: Sheet, name: str, times: Times) -> Times:
    """Where the column changes, as from EDT to EST, each bare time gets its own offset."""
    coded = sheet.columns[name].dictionary_encode()
    bare = times.readable & np.isnan(times.offset_h)
    entry = codes(coded)
    used = np.unique(entry[bare & (entry >= 0)])
    if len(used) < 2:
        return times
    offset_h = times.offset_h.copy()
    for code in used:
        rows = bare & (entry == code)
        offset_h[rows] = _offsets_h(sheet, name, coded.dictionary[code].as_py(), times.select(rows))
    return times._replace(offset_h=offset_h)


def _offsets_h(sheet: Sheet, name: str, cell: str, times: Times) -> np.ndarray | float:
    if cell in zones.ABBREVIATIONS:
        return zones.abbreviated_offset_h(cell)
    zone = zone_of_cell(sheet, cell, times.wall)
    if zone is None:
        raise sheet.error(f"the zone {cell!r} in column {name!r} is not known.", "timezone")
    return zones.offsets_h(times, zone, summer=True)
