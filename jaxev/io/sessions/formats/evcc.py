"""The sessions of evcc. Its CSV has headers in the user's language, but always the same order of columns."""

import numpy as np

from jaxev.io.sessions.formats.export import Export
from jaxev.io.tables.cells import mostly
from jaxev.io.tables.dates import looks_dated
from jaxev.io.tables.headers import by_role, mentions
from jaxev.io.tables.numbers import numbers
from jaxev.io.tables.sheet import Sheet

# In English, and in its API.
_COLUMNS = {
    "arrival": r"created",
    "departure": r"finished",
    "station": r"loadpoint|charging point",
    "energy": r"(charged )?energy( kwh)?",
}
# The CSV has these, the vehicle's identifier and name, and the odometer; then the meter's two readings and the energy.
_FIRST_COLUMNS = ("arrival", "departure", "station")
_ODOMETER_AT = 5
_KILOMETRES = r" (km|км) "
_KILOWATT_HOURS = r" kwh |квт"
_METER_TOLERANCE = 0.1  # the energy may be summed from the power


def recognise(sheet: Sheet) -> Export | None:
    found = by_role(sheet.columns, _COLUMNS)
    if "arrival" not in found or "departure" not in found:
        found = _by_position(sheet)
    return Export("evcc", found, energy_unit="kWh", one_car_per_station=True) if found else None


def _by_position(sheet: Sheet) -> dict[str, str]:
    names = list(sheet.columns)
    patterns = (_KILOMETRES, _KILOWATT_HOURS, _KILOWATT_HOURS, _KILOWATT_HOURS)
    measures = names[_ODOMETER_AT : _ODOMETER_AT + len(patterns)]
    if len(measures) < len(patterns) or not all(map(mentions, measures, patterns)):
        return {}
    if not (looks_dated(sheet, names[0]) and looks_dated(sheet, names[1]) and _is_difference(sheet, *measures[1:])):
        return {}
    return dict(zip(_FIRST_COLUMNS, names, strict=False)) | {"energy": measures[-1]}


def _is_difference(sheet: Sheet, start: str, stop: str, energy: str) -> bool:
    """Whether the energy is what the meter shows, as far as there is a meter."""
    metered_kwh = numbers(sheet, stop) - numbers(sheet, start)
    has_meter = np.abs(metered_kwh) > 0
    agrees = np.isclose(numbers(sheet, energy), metered_kwh, rtol=_METER_TOLERANCE)
    return not has_meter.any() or mostly(agrees[has_meter])
