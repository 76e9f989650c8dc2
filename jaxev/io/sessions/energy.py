"""Each session's energy: from its own column, from a meter's two readings, or from two states of charge."""

from typing import NamedTuple

import numpy as np

from jaxev.io.sessions import columns, vocabulary
from jaxev.io.sessions.formats.export import Export
from jaxev.io.sessions.meters import Meter
from jaxev.io.sessions.stamps import side_of
from jaxev.io.tables.cells import mostly, parse_each
from jaxev.io.tables.headers import mentions
from jaxev.io.tables.numbers import numbers
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.units import ENERGY_KWH, unit_in

_LIKELY_MEDIAN_KWH = (0.2, 300)  # sessions in Wh or in MWh lie far outside this
_SAME_ENERGY = 0.01  # the share by which a column of energy may differ from the meter that it was taken from
_CLOSE_READINGS = 0.5  # a meter's start is mostly above this share of its stop, and a session's energy is not


class Energy(NamedTuple):
    kwh: np.ndarray
    source: str  # the column, or how it was worked out
    meter: Meter | None = None  # NaN in the rows whose energy is not the meter's


def read_energy(sheet: Sheet, export: Export, found: dict[str, str], values: dict[str, np.ndarray]) -> Energy:
    """`found` has the optional columns, and `values` what they hold."""
    names = _energy_names(sheet)
    if not names:
        return _from_states_of_charge(sheet, found, values)
    readings = [numbers(sheet, name) for name in names]
    amounts = readings[1] - readings[0] if len(names) == 2 else readings[0]
    if len(names) == 1:
        amounts = _with_sign_turned(sheet, names[0], amounts)
    source = " - ".join(reversed(names))
    usual_unit = export.energy_unit if source == export.columns.get("energy") else None
    by_row = _sizes_in_unit_column(sheet, names)
    size_kwh = ENERGY_KWH[_unit(sheet, names, amounts, usual_unit)] if by_row is None else by_row
    kwh = amounts * size_kwh
    if len(names) == 2:
        return Energy(kwh, source, Meter(readings[0] * size_kwh, readings[1] * size_kwh))
    return Energy(kwh, source, _meter_behind(sheet, amounts, size_kwh))


def _energy_names(sheet: Sheet) -> list[str]:
    """One column, a meter's readings before and after, or none."""
    if given := sheet.options.columns.energy:
        return _given_names(sheet, given)
    names = columns.energy_columns(sheet)
    if len(names) > 1 and not columns.is_meter(names):
        problem = f"the energy could be {' or '.join(map(repr, names))}."
        raise sheet.error(problem, "columns.energy", to="one of them, or to STOP-START for a meter's readings")
    if len(names) == 1:
        names = _with_other_reading(sheet, names[0])
    if len(names) == 1 and mentions(names[0], vocabulary.LONE_READING):
        problem = f"{names[0]!r} is one reading of a meter, and no column holds the other."
        raise sheet.error(problem, "columns.energy", to="STOP-START, or to a column of energies")
    return names


def _with_other_reading(sheet: Sheet, name: str) -> list[str]:
    """Beside one reading of a meter, what seems to be the energy may be the other, under a name that is not known."""
    others = [other for other in columns.meter_columns(sheet) if other != name]
    if len(others) != 1 or not _are_two_readings(numbers(sheet, name), numbers(sheet, others[0])):
        return [name]
    start, stop = sorted([name, others[0]], key=side_of)
    if side_of(stop) * side_of(start) >= 0:
        problem = f"{start!r} and {stop!r} look like two readings of a meter."
        raise sheet.error(problem, "columns.energy", to="STOP-START, or to the one that is the energy")
    sheet.guess(f"{start!r} and {stop!r} were taken as a meter's two readings ({sheet.key}.columns.energy).")
    return [start, stop]


def _are_two_readings(one: np.ndarray, other: np.ndarray) -> bool:
    """They lie close together, or each session starts where another has stopped."""
    differ = (one > 0) & (other > 0) & ~np.isclose(one, other, rtol=1e-9)
    low, high = np.minimum(one, other)[differ], np.maximum(one, other)[differ]
    return mostly(low > _CLOSE_READINGS * high) or mostly(np.isin(low, high))


def _with_sign_turned(sheet: Sheet, name: str, amounts: np.ndarray) -> np.ndarray:
    if (amounts > 0).any() or not (amounts < 0).any():
        return amounts
    sheet.guess(f"every energy in {name!r} is negative. The sign was turned, so the cars take that energy.")
    return -amounts


def _sizes_in_unit_column(sheet: Sheet, names: list[str]) -> np.ndarray | None:
    """Each row's unit in kWh, if a column holds it and nothing else names it."""
    if sheet.options.energy_unit or any(unit_in(sheet, name, ENERGY_KWH) for name in names):
        return None
    sizes_kwh = {unit.lower(): size for unit, size in ENERGY_KWH.items()}
    for name in columns.fitting_columns(sheet, [vocabulary.ENERGY_UNIT]):
        size_kwh = parse_each(sheet.columns[name], lambda cell: sizes_kwh.get(cell.lower(), np.nan))
        if mostly(np.isfinite(size_kwh)):
            return size_kwh
    return None


def _given_names(sheet: Sheet, given: str) -> list[str]:
    """The key names one column, or two as `STOP-START`."""
    if any(name.casefold().split() == given.casefold().split() for name in sheet.columns):
        return [sheet.named(given, "columns.energy")]
    pairs = [(given[:at].strip(), given[at + 1 :].strip()) for at, sign in enumerate(given) if sign == "-"]
    exact_pairs = [pair for pair in pairs if set(pair) <= set(sheet.columns)]
    parts = next(iter(exact_pairs or pairs), (given,))
    return [sheet.named(part, "columns.energy") for part in reversed(parts)]


def _unit(sheet: Sheet, names: list[str], amounts: np.ndarray, usual_unit: str | None) -> str:
    """As the key or the file says. Otherwise the format's usual unit, or kWh, unless the amounts speak against it."""
    if sheet.options.energy_unit:
        return sheet.options.energy_unit
    named = {unit for name in names if (unit := unit_in(sheet, name, ENERGY_KWH))}
    if len(named) > 1:
        raise sheet.error(f"{names[0]!r} and {names[1]!r} have different units. Convert one of them.")
    if named:
        return named.pop()
    unit = usual_unit or "kWh"
    label = repr(" - ".join(reversed(names)))
    positive = amounts[amounts > 0]
    if len(positive):
        median = np.median(positive)
        low, high = _LIKELY_MEDIAN_KWH
        if not low < median * ENERGY_KWH[unit] < high:
            problem = f"{label} has no unit, and its median of {median:g} is unlikely in {unit}."
            raise sheet.error(problem, "energy_unit", to="Wh, kWh or MWh")
    if not usual_unit:
        sheet.guess(f"{label} has no unit and was taken as kWh. {sheet.key}.energy_unit changes that.")
    return unit


def _meter_behind(sheet: Sheet, amounts: np.ndarray, size_kwh: float | np.ndarray) -> Meter | None:
    """An export that works its energy out from the meter has the meter's faults too."""
    names = columns.meter_columns(sheet)
    if not columns.is_meter(names):
        return None
    start, stop = (numbers(sheet, name) for name in names)
    is_metered = np.isclose(amounts, stop - start, rtol=_SAME_ENERGY)
    return Meter(np.where(is_metered, start, np.nan) * size_kwh, np.where(is_metered, stop, np.nan) * size_kwh)


def _from_states_of_charge(sheet: Sheet, found: dict[str, str], values: dict[str, np.ndarray]) -> Energy:
    if "arrival_soc" not in found or "departure_soc" not in found:
        raise sheet.error(f"no column is named as the energy. It has: {sheet.listed_columns}.", "columns.energy")
    usual_kwh = sheet.options.capacity_kwh
    if "capacity_kwh" not in found and not usual_kwh:
        raise sheet.error(
            f"it has states of charge, but neither energies nor the batteries' sizes. It has: {sheet.listed_columns}. "
            f"Set {sheet.key}.columns.capacity_kwh to the column of sizes, or {sheet.key}.capacity_kwh to one for all."
        )
    capacity_kwh = values.get("capacity_kwh", np.full(len(sheet), np.nan))
    capacity_kwh = np.where(np.isnan(capacity_kwh), usual_kwh or np.nan, capacity_kwh)
    size = found.get("capacity_kwh", f"{usual_kwh} kWh")
    source = f"({found['departure_soc']} - {found['arrival_soc']}) * {size}"
    return Energy((values["departure_soc"] - values["arrival_soc"]) * capacity_kwh, source)
