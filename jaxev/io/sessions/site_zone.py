"""The time zones that a session file gives away."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from jaxev.io.sessions import columns, vocabulary
from jaxev.io.sessions.stamps import Side, side_of
from jaxev.io.sessions.stays import Stays
from jaxev.io.tables import zones
from jaxev.io.tables.cell_zones import zone_of_cells
from jaxev.io.tables.cells import codes
from jaxev.io.tables.headers import mentions
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.stated_zones import names_zone, region_of, zone_meant
from jaxev.io.tables.times import HOUR, Times

_MOST_ZONES = 100  # a column with more entries holds something else


class Zones(NamedTuple):
    """These differ where a site exports its times in UTC."""

    of_bare_times: str | None
    of_site: str | None


def with_zones_of_rows(sheet: Sheet, stays: Stays) -> Stays:
    """Where a column puts the rows in different zones, give each time its own offset."""
    if sheet.options.timezone or sheet.options.ignore_offsets or stays.relative:
        return stays
    arrival = _with_offsets(sheet, stays.arrival, _zone_column(sheet, Side.START))
    if "duration" in stays.columns:
        return stays._replace(arrival=arrival, departure=stays.departure._replace(offset_h=arrival.offset_h))
    departure = _with_offsets(sheet, stays.departure, _zone_column(sheet, Side.END))
    return stays._replace(arrival=arrival, departure=departure)


def with_clock_turned_back(sheet: Sheet, stays: Stays, of_format: str | None) -> Stays:
    """A stay from 02:45 to 02:15 is possible in the night when the clock goes back. It gets both offsets."""
    arrival, departure = stays.arrival, stays.departure
    back_h = (arrival.wall - departure.wall) / HOUR
    rows = np.flatnonzero((back_h > 0) & (back_h < 1) & np.isnan(arrival.offset_h) & np.isnan(departure.offset_h))
    if len(rows) == 0 or stays.relative or "duration" in stays.columns:
        return stays
    quiet = replace(sheet, notes=[], guesses=[])
    zone = find_zones(quiet, stays, arrival.readable, of_format).of_bare_times or sheet.site_zone
    if zone is None:
        return stays
    for times in (arrival, departure):
        rows = rows[zones.clock_oddities(times.wall[rows], zone).repeated]
    if len(rows):
        sheet.guess(f"row {sheet.row[rows[0]]} ends before it starts, and was taken to last while the clock went back.")
    return stays._replace(
        arrival=_in_zone(arrival, rows, zone, summer=True), departure=_in_zone(departure, rows, zone, summer=False)
    )


def _in_zone(times: Times, rows: np.ndarray, zone: str, summer: bool) -> Times:
    """With the zone's offsets in these rows."""
    offset_h = times.offset_h.copy()
    offset_h[rows] = zones.offsets_h(times.select(rows), zone, summer)
    return Times(times.wall, offset_h)


def _zone_column(sheet: Sheet, side: Side) -> str | None:
    names = columns.fitting_columns(sheet, [vocabulary.TIME_ZONE])
    return min(names, key=lambda name: side_of(name) is not side, default=None)


def _with_offsets(sheet: Sheet, times: Times, name: str | None) -> Times:
    bare = times.readable & np.isnan(times.offset_h)
    if name is None or not bare.any():
        return times
    coded = sheet.columns[name].dictionary_encode()
    if not 1 < len(coded.dictionary) <= _MOST_ZONES:
        return times
    entry = codes(coded)
    rows_by_zone: dict[str, np.ndarray] = {}
    for code, cell in enumerate(coded.dictionary.to_pylist()):
        rows = bare & (entry == code)
        if zone := zone_meant(sheet, cell, times.wall[rows]):
            rows_by_zone[zone] = rows | rows_by_zone.get(zone, False)
    if len(rows_by_zone) < 2:
        return times
    for zone, rows in rows_by_zone.items():
        times = _in_zone(times, rows, zone, summer=True)
    return times


def find_zones(sheet: Sheet, stays: Stays, used: np.ndarray, of_format: str | None) -> Zones:
    arrival = stays.arrival.select(used)
    by_offsets = zones.zone_with_offsets(arrival)
    if sheet.options.ignore_offsets:
        of_format = None
    stated = (
        sheet.options.timezone
        or zone_of_cells(sheet)
        or zone_meant(sheet, stays.columns["arrival"], arrival.wall)
        or _zone_in_title(sheet, arrival)
        or of_format
    )
    # A note on the column's zone would mislead where the key has settled it.
    by_column = _zone_in_column(
        replace(sheet, notes=[], guesses=[]) if sheet.options.timezone else sheet, arrival, by_offsets
    )
    of_bare_times = stated or by_column
    return Zones(of_bare_times, of_site=by_column or of_bare_times or by_offsets)


def _zone_in_title(sheet: Sheet, arrival: Times) -> str | None:
    lines = [" ".join(row).strip() for row in sheet.preamble]
    named = (zone_meant(sheet, line, arrival.wall) for line in lines if mentions(line, vocabulary.ZONE_IN_TITLE))
    return next(filter(None, named), None)


def _zone_in_column(sheet: Sheet, arrival: Times, by_offsets: str | None) -> str | None:
    """That of the commonest entry in a column of zones, if there is one."""
    name = _zone_column(sheet, Side.START)
    if name is None:
        return None
    counted = sorted(pc.value_counts(sheet.columns[name].drop_null()).to_pylist(), key=lambda one: -one["counts"])
    entries = [one["values"] for one in counted[:_MOST_ZONES]]
    commonest = entries[0]
    if np.isnan(arrival.offset_h).any():
        _note_unknown_zones(sheet, name, entries)
    if commonest not in zones.ABBREVIATIONS:
        return zone_meant(sheet, commonest, arrival.wall)
    region = zones.ABBREVIATIONS[commonest].zone
    of_region = [
        entry for entry in entries if entry in zones.ABBREVIATIONS and zones.ABBREVIATIONS[entry].zone == region
    ]
    # An abbreviation such as MDT describes a clock time, so the times beside it may well be local.
    if by_offsets == "UTC" and region != "UTC":
        sheet.note(
            f"times are marked as UTC, but {name!r} says {commonest}. They were read as UTC; if they are local, set "
            f"{sheet.key}.ignore_offsets=true."
        )
    return zone_meant(sheet, "/".join(of_region), arrival.wall)


def _note_unknown_zones(sheet: Sheet, name: str, entries: list[str]) -> None:
    if unknown := [entry for entry in entries if not (names_zone(entry) or region_of(sheet, entry))]:
        sheet.note(
            f"{unknown[0]!r} in {name!r} is no zone that is known, and was passed over. Set {sheet.key}.timezone."
        )
