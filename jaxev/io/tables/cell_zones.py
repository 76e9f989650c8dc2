"""The name of a zone after each time, as in `2024-07-01 18:05 CET`. It means what it would mean in the header."""

import re

import numpy as np

from jaxev.io.tables import zones
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.stated_zones import could_mean, region_of, zone_meant
from jaxev.io.tables.times import Times

_NAME_AFTER_TIME = re.compile(
    r"(?<![-+\d:])\d\d?[:.]\d\d(?:[:.][\d.,]+)?(?: ?[AP]M)?"  # a time, and not an offset such as +01:00
    r" ?\(?([A-Z]{3,4})\)?"
    r"(?: \d{4}| [-–] .*)?$"  # the year, or the end of an interval
)
_NAMES_OF_UTC = {"UTC", "GMT"}


def with_zones_meant(sheet: Sheet, names: list[str], columns: list[Times]) -> list[Times]:
    """The times of these columns, without the offsets that their zone's name only seems to give."""
    named = _zone_names_in(sheet, names)
    if not named or sheet.options.ignore_offsets:
        return columns
    regions = {short: region_of(sheet, short) for short in named}
    unknown = [short for short in named if regions[short] is None]
    if unknown and not sheet.options.timezone:
        sheet.note(f"the zone {unknown[0]} is not known, and was passed over. Set {sheet.key}.timezone.")
    if unknown or len(set(regions.values())) > 1:
        return columns

    given = sheet.options.timezone
    if given and not could_mean(named[0], given):
        return columns  # the key is for other times, which name no zone
    zone = given or zone_meant(sheet, "/".join(named), columns[0].wall)
    if zone is None:
        return columns
    sheet.cell_zones.append(zone)
    if len(named) > 1:
        return columns  # CET beside CEST says for each row which holds
    return [_on_clock_of(zone, times, named[0]) for times in columns]


def zone_of_cells(sheet: Sheet) -> str | None:
    """That which the times name, once they have been read."""
    return next(iter(sheet.cell_zones), None)


def _zone_names_in(sheet: Sheet, names: list[str]) -> list[str]:
    cells = [cell for name in names for cell in sheet.sample(name).to_pylist()]
    return sorted({found[1] for cell in cells if (found := _NAME_AFTER_TIME.search(cell))} - _NAMES_OF_UTC)


def _on_clock_of(zone: str, times: Times, short: str) -> Times:
    """If the name's usual offset does not fit the zone, the times are left bare, and so follow the zone's clock."""
    has_name = times.readable & (times.offset_h == zones.abbreviated_offset_h(short))
    named = times.select(has_name)
    if (zones.wall_of(named.ordered, zone) == named.wall).all():
        return times
    return Times(times.wall, np.where(has_name, np.nan, times.offset_h))
