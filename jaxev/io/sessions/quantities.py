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


def read_optional(sheet: Sheet, found: dict[str, str], timed: np.ndarray) -> dict[str, np.ndarray]:
    """By role: names as text, powers in kW, and shares from 0 to 1. An empty cell is None or NaN.

    Only the `timed` rows tell a column's unit, since the others may hold totals.
    """
    values = {role: _read_column(sheet, role, name) for role, name in found.items()}
    for group in _SHARE_GROUPS:
        shares = {role: np.where(timed, values[role], np.nan) for role in group if role in found}
        if not any((share > _PER_CENT_ABOVE).any() for share in shares.values()):
            continue
        for role, share in shares.items():
            if _is_in_per_cent(sheet, found[role], share):
                sheet.guess(f"{found[role]!r} was read as per cent.")
                values[role] = values[role] / 100
    return values


def _is_in_per_cent(sheet: Sheet, name: str, share: np.ndarray) -> bool:
    """For a column that is in per cent, or stands beside one."""
    large = share > _PER_CENT_ABOVE
    fractions = (share > 0) & (share < 1)
    if fractions.sum() <= large.sum():
        return True
    sheet.require(~large, f"a share from 0 to 1 in {name!r}, as most rows have")
    return False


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
