"""Find which columns of a session file hold the energy, a duration and the optional values."""

import numpy as np

from jaxev.io.sessions import vocabulary
from jaxev.io.sessions.stamps import Stamp, is_nested, side_of
from jaxev.io.tables.cells import mostly
from jaxev.io.tables.clocks import span_hours
from jaxev.io.tables.headers import mentions, preferring, words
from jaxev.io.tables.numbers import looks_numeric
from jaxev.io.tables.sheet import Sheet


def energy_columns(sheet: Sheet) -> list[str]:
    """One column, or a meter's two readings; or several, where the names cannot tell."""
    size = sheet.options.columns.capacity_kwh
    size = sheet.named(size, "columns.capacity_kwh") if size and size != "none" else None
    names = [name for name in sheet.columns if name != size and _is_energy(sheet, name)]
    names = [name for name in names if not is_nested(name)] or names
    amounts = [name for name in names if not mentions(name, vocabulary.METER_READING)]
    if amounts:
        return preferring(amounts, vocabulary.PREFERRED_ENERGY)
    return sorted(names, key=side_of)


def meter_columns(sheet: Sheet) -> list[str]:
    """A meter's readings, the earlier first."""
    names = [name for name in sheet.columns if mentions(name, vocabulary.METER_READING) and _is_energy(sheet, name)]
    return sorted(names, key=side_of)


def _is_energy(sheet: Sheet, name: str) -> bool:
    if not mentions(name, vocabulary.ENERGY) or mentions(name, vocabulary.NOT_ENERGY):
        return False
    return looks_numeric(sheet.sample(name))


def is_meter(names: list[str]) -> bool:
    """Whether these are one meter's readings before and after, and not two meters."""
    if len(names) != 2 or side_of(names[0]) is side_of(names[1]):
        return False
    return all(mentions(name, vocabulary.METER_READING) for name in names)


def duration_column(sheet: Sheet, arrival: Stamp) -> str | None:
    """The time plugged in if there is one, or else the time charging."""
    others = [name for name in sheet.columns if name not in (arrival.date, arrival.clock)]
    durations = [name for name in others if _is_duration(sheet, name)]
    durations = [name for name in durations if not is_nested(name)] or durations
    plugged_in = [name for name in durations if not mentions(name, vocabulary.CHARGING)]
    return next(iter(plugged_in or durations), None)


def _is_duration(sheet: Sheet, name: str) -> bool:
    if not mentions(name, vocabulary.DURATION) or mentions(name, vocabulary.NOT_DURATION):
        return False
    sample = sheet.sample(name)
    return looks_numeric(sample) or mostly(np.isfinite(span_hours(sample)))


def optional_columns(sheet: Sheet) -> dict[str, str]:
    """The column of each optional role that has one. The options may name it, or switch it off with `none`."""
    found = {}
    for role, patterns in vocabulary.OPTIONAL_COLUMNS.items():
        wanted = getattr(sheet.options.columns, role)
        if wanted == "none":
            continue
        name = sheet.named(wanted, f"columns.{role}") if wanted else next(iter(fitting_columns(sheet, patterns)), None)
        if name is not None:
            found[role] = name
    if {"arrival_soc", "departure_soc"} <= set(found) and "capacity_kwh" not in found:
        found |= _size_by_loose_name(sheet)
    return found


def _size_by_loose_name(sheet: Sheet) -> dict[str, str]:
    """Where the states of charge are all that tells the energy, the one column of a battery's kWh is its size."""
    given = sheet.options.columns
    names = fitting_columns(sheet, [vocabulary.BATTERY_SIZE])
    if len(names) != 1 or given.capacity_kwh or given.energy or energy_columns(sheet):
        return {}
    sheet.guess(
        f"{names[0]!r} was taken as the battery's size. If it is the energy, set {sheet.key}.columns.energy to it."
    )
    return {"capacity_kwh": names[0]}


def fitting_columns(sheet: Sheet, patterns: list[str]) -> list[str]:
    """Those that are not blank and fit a pattern: by pattern, and then by name, so that their order plays no part."""
    names = sorted((name for name in sheet.columns if not sheet.is_blank(name)), key=words)
    return list(dict.fromkeys(name for pattern in patterns for name in names if mentions(name, pattern)))
