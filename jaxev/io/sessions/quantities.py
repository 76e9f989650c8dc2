"""The optional columns of a session file, in our units."""

import numpy as np

from jaxev.io.tables.numbers import numbers, unreadable
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.units import ENERGY_KWH, POWER_KW, unit_in

_PER_CENT_ABOVE = 1.5  # a share may come out a little above 1, but not by this much

_TEXT_ROLES = {"session", "station", "connector"}
_POWER_ROLES = {"max_kw", "min_kw", "step_kw", "discharge_kw"}
# The shares of a group have one unit, so arrivals at 1 beside departures at 80 are at one per cent.
_SHARE_GROUPS = (("arrival_soc", "departure_soc"), ("efficiency",), ("min_soc",), ("max_soc",))


def read_optional(sheet: Sheet, found: dict[str, str]) -> dict[str, np.ndarray]:
    """By role: names as text, powers in kW, and shares from 0 to 1. An empty cell is None or NaN."""
    values = {role: _read_column(sheet, role, name) for role, name in found.items()}
    for group in _SHARE_GROUPS:
        roles = [role for role in group if role in found]
        if any((values[role] > _PER_CENT_ABOVE).any() for role in roles):
            for role in _in_per_cent(values, roles):
                sheet.note(f"{found[role]!r} was read as per cent.")
                values[role] = values[role] / 100
    return values


def _in_per_cent(values: dict[str, np.ndarray], roles: list[str]) -> list[str]:
    """All but a column that holds nothing but fractions of 1."""
    return [role for role in roles if (values[role] > _PER_CENT_ABOVE).any() or not (values[role] % 1 > 0).any()]


def _read_column(sheet: Sheet, role: str, name: str) -> np.ndarray:
    if role in _TEXT_ROLES:
        return sheet.columns[name].to_numpy(zero_copy_only=False)
    values = numbers(sheet, name)
    bad = unreadable(sheet, name, values)
    if bad.any():
        sheet.note(
            f"{name!r} holds no number in {bad.sum()} rows, first in row {sheet.first_row(bad)}; they count as empty."
        )
    if role in _POWER_ROLES:
        return values * POWER_KW[unit_in(sheet, name, POWER_KW) or "kW"]
    if role == "capacity_kwh":
        return values * ENERGY_KWH[unit_in(sheet, name, ENERGY_KWH) or "kWh"]
    return values
