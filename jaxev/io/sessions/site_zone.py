"""The time zones that a session file gives away."""

from typing import NamedTuple

import pandas as pd

from jaxev.io.sessions import columns, vocabulary
from jaxev.io.tables import zones
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.times import Times


class Zones(NamedTuple):
    """These differ where a site exports its times in UTC."""

    of_bare_times: str | None
    of_site: str | None


def find_zones(sheet: Sheet, arrival: Times, arrival_header: str) -> Zones:
    by_offsets = zones.zone_with_offsets(arrival)
    by_column = _zone_in_column(sheet, marked_as_utc=by_offsets == "UTC")
    of_bare_times = sheet.options.timezone or zones.zone_in(arrival_header) or by_column
    return Zones(of_bare_times, of_site=by_column or of_bare_times or by_offsets)


def _zone_in_column(sheet: Sheet, marked_as_utc: bool) -> str | None:
    """The commonest entry of a column of zones, if there is one."""
    name = columns.first_column(sheet, [vocabulary.TIME_ZONE])
    if name is None:
        return None
    commonest = pd.Series(sheet.sample(name).to_pylist()).mode()[0]
    zone = zones.zone_in(commonest)
    # An abbreviation such as MDT describes a clock time, so the times beside it may well be local.
    if marked_as_utc and zone != "UTC" and commonest in zones.ABBREVIATIONS:
        sheet.note(
            f"times are marked as UTC, but {name!r} says {commonest}. They were read as UTC; if they are local, set "
            f"{sheet.key}.ignore_offsets=true."
        )
    return zone
