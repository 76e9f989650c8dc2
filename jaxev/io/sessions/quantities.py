"""Each session's energy and optional columns, in our units."""

from typing import NamedTuple

import numpy as np

from jaxev.io.sessions import columns
from jaxev.io.tables.numbers import numbers, unreadable
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.units import ENERGY_KWH, POWER_KW, unit_in

_LIKELY_MEDIAN_KWH = (0.2, 300)  # sessions in Wh or in MWh lie far outside this
_PER_CENT_ABOVE = 1.5  # a share may come out a little above 1, but not by this much

_TEXT_ROLES = {"session", "station", "connector"}
_POWER_ROLES = {"max_kw", "min_kw", "discharge_kw"}
_SHARE_ROLES = {"efficiency", "arrival_soc", "min_soc", "max_soc"}


class Energy(NamedTuple):
    kwh: np.ndarray
    source: str  # the column, or the difference of a meter's two


def read_energy(sheet: Sheet) -> Energy:
    names = _energy_names(sheet)
    name = names[-1]
    values = numbers(sheet, name)
    source = name
    if columns.is_meter(names):
        values = values - numbers(sheet, names[0])
        source = f"{name} - {names[0]}"
    unit = sheet.options.energy_unit or unit_in(sheet, name, ENERGY_KWH) or _assumed_unit(sheet, name, values)
    return Energy(values * ENERGY_KWH[unit], source)


def _energy_names(sheet: Sheet) -> list[str]:
    """One column, or a meter's readings before and after."""
    if given := sheet.options.columns.energy:
        return [sheet.named(given, "columns.energy")]
    names = columns.energy_columns(sheet)
    if not names:
        raise sheet.error(f"no column is named as the energy. It has: {sheet.listed_columns}.", "columns.energy")
    if len(names) > 1 and not columns.is_meter(names):
        raise sheet.error(f"the energy could be {' or '.join(map(repr, names))}.", "columns.energy")
    return names


def _assumed_unit(sheet: Sheet, name: str, values: np.ndarray) -> str:
    """kWh, unless the values speak against it."""
    positive = values[values > 0]
    if len(positive):
        median = np.median(positive)
        low, high = _LIKELY_MEDIAN_KWH
        if not low < median < high:
            problem = f"{name!r} has no unit, and its median of {median:g} is unlikely in kWh."
            raise sheet.error(problem, "energy_unit", to="Wh, kWh or MWh")
    sheet.note(f"{name!r} has no unit and was taken as kWh. {sheet.key}.energy_unit changes that.")
    return "kWh"


def read_optional(sheet: Sheet, role: str, name: str) -> np.ndarray:
    """Names as text, powers in kW, and shares from 0 to 1. An empty cell is None or NaN."""
    if role in _TEXT_ROLES:
        return sheet.columns[name].to_numpy(zero_copy_only=False)
    values = numbers(sheet, name)
    bad = unreadable(sheet, name, values)
    if bad.any():
        sheet.note(
            f"{name!r} holds no number in {bad.sum()} rows, first in row {sheet.first_row(bad)}; they count as empty."
        )
    if role in _POWER_ROLES:
        unit = unit_in(sheet, name, POWER_KW) or "kW"
        return values * POWER_KW[unit]
    if role in _SHARE_ROLES and (values > _PER_CENT_ABOVE).any():
        sheet.note(f"{name!r} was read as per cent.")
        return values / 100
    return values
