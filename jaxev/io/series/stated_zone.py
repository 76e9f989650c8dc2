"""The time zone that a series file states."""

import re
from itertools import pairwise
from typing import NamedTuple

from jaxev.io.series import vocabulary
from jaxev.io.series.timing import Timing
from jaxev.io.series.zone_column import zone_of_cell
from jaxev.io.tables import zones
from jaxev.io.tables.cell_zones import zone_of_cells
from jaxev.io.tables.headers import mentions
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.stated_zones import zone_meant
from jaxev.io.tables.times import Times

_OFFSET = re.compile(r"(?<![\d:])[-+]\d\d?:\d\d")
_LIKE_A_ZONE = re.compile(
    r"(?<=[ _(\[])(?!START|LAST|POINT|DST|DT|AT|LT|SLOT|EVENT|OUT)(?:[A-Z]{1,4}T|MSK|WI[BT]A?)\b"  # IST, or ET
    r"|\b(?:Eastern|Central|Mountain|Pacific|Atlantic|Beijing|Moscow)\b"
)


class _Fact(NamedTuple):
    label: str
    value: str


def stated_zone(sheet: Sheet, timing: Timing) -> str | None:
    """From the config, the header, a column of zones, the lines above the header, or the cells' offsets."""
    facts = _facts(sheet.preamble)
    stamps = timing.times
    in_column = _only_entry(sheet, timing.zone_column)
    zone = (
        sheet.options.timezone
        or zone_of_cells(sheet)
        or _zone_from_seconds(facts)
        or _zone_in(sheet, timing.header, stamps)
        or (in_column and (zone_of_cell(sheet, in_column, stamps.wall) or _zone_in(sheet, in_column, stamps)))
        or _zone_from_name(sheet, facts, stamps)
        or zones.zone_with_offsets(stamps)
    )
    if zone is None:
        in_titles = [value.strip() for label, value in facts if mentions(label, vocabulary.TIME_ZONE)]
        _note_unknown(sheet, [*_LIKE_A_ZONE.findall(timing.header), in_column, *in_titles[-1:]])
    return zone


def _only_entry(sheet: Sheet, name: str | None) -> str | None:
    """That of a column of zones. Several have given each row its offset."""
    if name is None:
        return None
    entries = sheet.sample(name).unique().to_pylist()
    return entries[0] if len(entries) == 1 else None


def _zone_in(sheet: Sheet, text: str, stamps: Times) -> str | None:
    if zone := zone_meant(sheet, text, stamps.wall):
        return zone
    if offset := _OFFSET.search(text):
        return f"UTC{offset[0]}"
    return next((zone for zone, pattern in vocabulary.PREVAILING_TIME.items() if mentions(text, pattern)), None)


def _note_unknown(sheet: Sheet, names: list[str | None]) -> None:
    if name := next(filter(None, names), None):
        sheet.guess(
            f"the zone {name!r} is not known, so its times were taken as those of the site. If they are not, set "
            f"{sheet.key}.timezone."
        )


def _facts(preamble: list[list[str]]) -> list[_Fact]:
    """Every pair of cells that could be a label and its value: one above the other, side by side, or in one cell."""
    stacked = [
        _Fact(label, value)
        for labels, values in pairwise(preamble)
        for label, value in zip(labels, values, strict=False)
    ]
    side_by_side = [_Fact(label=row[0], value=row[1]) for row in preamble if len(row) > 1]
    in_one_cell = [_Fact(*row[0].split(":", 1)) for row in preamble if row and ":" in row[0]]
    return stacked + side_by_side + in_one_cell


def _zone_from_seconds(facts: list[_Fact]) -> str | None:
    for label, value in facts:
        if mentions(label, vocabulary.UTC_OFFSET_SECONDS) and value.lstrip("-").isdecimal():
            return zones.fixed_zone(int(value) / 3600)
    return None


def _zone_from_name(sheet: Sheet, facts: list[_Fact], stamps: Times) -> str | None:
    for label, value in facts:
        if mentions(label, vocabulary.TIME_ZONE) and (zone := _zone_in(sheet, value, stamps)):
            return zone
    return None
