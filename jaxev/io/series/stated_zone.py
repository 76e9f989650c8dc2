"""The time zone that a series file states."""

from itertools import pairwise
from typing import NamedTuple

from jaxev.io.series import vocabulary
from jaxev.io.tables import zones
from jaxev.io.tables.cell_zones import zone_of_cells
from jaxev.io.tables.headers import mentions
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.stated_zones import zone_meant
from jaxev.io.tables.times import Times


class _Fact(NamedTuple):
    label: str
    value: str


def stated_zone(sheet: Sheet, time_header: str, stamps: Times) -> str | None:
    """From the config, the header, the lines above it, or the cells' offsets."""
    facts = _facts(sheet.preamble)
    return (
        sheet.options.timezone
        or zone_of_cells(sheet)
        or _zone_from_seconds(facts)
        or zone_meant(sheet, time_header, stamps.wall)
        or _zone_from_name(sheet, facts, stamps)
        or zones.zone_with_offsets(stamps)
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
        if mentions(label, vocabulary.TIME_ZONE) and (zone := zone_meant(sheet, value, stamps.wall)):
            return zone
    return None
