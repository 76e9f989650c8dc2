"""The sessions of Easee's cloud API. A stay runs from plugging in to unplugging, whenever energy flowed."""

from jaxev.io.sessions.formats.export import Export
from jaxev.io.tables.headers import by_role
from jaxev.io.tables.sheet import Sheet

_COLUMNS = {
    "arrival": r"car connected",
    "departure": r"car disconnected",
    "energy": r"kilo watt hours",
}


def recognise(sheet: Sheet) -> Export | None:
    found = by_role(sheet.columns, _COLUMNS)
    if len(found) < len(_COLUMNS):
        return None
    return Export("Easee", found, energy_unit="kWh", one_car_per_station=True)
