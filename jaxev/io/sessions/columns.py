"""Find which columns of a session file mean what, by their names and their content."""

import re
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from jaxev.io.sessions import vocabulary
from jaxev.io.tables.cells import mostly
from jaxev.io.tables.clocks import looks_like_clock, span_hours
from jaxev.io.tables.dates import looks_dated, readings
from jaxev.io.tables.headers import mentions, preferring
from jaxev.io.tables.numbers import looks_numeric
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.times import only_midnights


class Side(IntEnum):
    """The end of a stay that a header names. They sort in the order of time."""

    START = -1
    NEITHER = 0
    END = 1


class Stamp(NamedTuple):
    """A moment, in one column or in two."""

    date: str
    clock: str | None = None

    def __str__(self) -> str:
        return self.date if self.clock is None else f"{self.date}+{self.clock}"

    @property
    def side(self) -> Side:
        """The clock's header counts first, since one date may serve both ends."""
        if self.clock and _side(self.clock) is not Side.NEITHER:
            return _side(self.clock)
        return _side(self.date)


def _side(name: str) -> Side:
    if mentions(name, vocabulary.END):
        return Side.END
    if mentions(name, vocabulary.START):
        return Side.START
    return Side.NEITHER


def has_relative_hours(sheet: Sheet) -> bool:
    """Whether times are hours from the horizon's start, as in a run folder."""
    return "arrival_h" in sheet.columns and "departure_h" in sheet.columns


def stamps_of(sheet: Sheet) -> list[Stamp]:
    """Every moment in a row that is no estimate or bookkeeping."""
    dated = [name for name in sheet.columns if looks_dated(sheet, name)]
    bare_dates = [name for name in dated if _lacks_time_of_day(sheet, name)]
    stamps = [Stamp(name) for name in dated if name not in bare_dates]
    if bare_dates:
        clocks = [name for name in sheet.columns if name not in dated and _is_clock(sheet, name)]
        stamps += [Stamp(_date_for(sheet, clock, bare_dates), clock) for clock in clocks]
    if not stamps:
        stamps = [Stamp(name) for name in bare_dates]
    return [stamp for stamp in stamps if not mentions(str(stamp), vocabulary.NOT_REAL)]


def _lacks_time_of_day(sheet: Sheet, name: str) -> bool:
    return all(only_midnights(times.wall) for times in readings(name, sheet.sample(name)).values())


def _is_clock(sheet: Sheet, name: str) -> bool:
    is_duration = mentions(name, vocabulary.NOT_CLOCK) and _side(name) is Side.NEITHER
    return not is_duration and looks_like_clock(sheet, name)


def _date_for(sheet: Sheet, clock: str, dates: list[str]) -> str:
    """The nearest date of the clock's side, or else of any side. Of two as near, it is the one before the clock."""
    position = list(sheet.columns).index
    same_side = [date for date in dates if _side(date) is _side(clock)]
    return min(same_side or dates, key=lambda date: abs(position(date) - position(clock)))


def given_stamp(sheet: Sheet, wanted: str, role: str) -> Stamp:
    """The stamp that a key names, as one column or as `DATE+TIME`."""
    parts = [wanted] if wanted in sheet.columns else wanted.split("+", 1)
    names = [sheet.named(part.strip(), f"columns.{role}") for part in parts]
    return Stamp(*names)


def on_side(stamps: list[Stamp], side: Side) -> list[Stamp]:
    """The stamps that name this end of a stay, or else those that name neither."""
    named = [stamp for stamp in stamps if stamp.side is side]
    return named or [stamp for stamp in stamps if stamp.side is Side.NEITHER]


def energy_columns(sheet: Sheet) -> list[str]:
    """One column, or a meter's two readings; or several, where the names cannot tell."""
    names = [name for name in sheet.columns if _is_energy(sheet, name)]
    amounts = [name for name in names if not mentions(name, vocabulary.METER_READING)]
    if amounts:
        return preferring(amounts, vocabulary.PREFERRED_ENERGY)
    return sorted(names, key=_side)


def _is_energy(sheet: Sheet, name: str) -> bool:
    if not mentions(name, vocabulary.ENERGY) or mentions(name, vocabulary.NOT_ENERGY):
        return False
    return looks_numeric(sheet.sample(name))


def is_meter(names: list[str]) -> bool:
    return len(names) == 2 and all(mentions(name, vocabulary.METER_READING) for name in names)


def duration_column(sheet: Sheet, arrival: Stamp) -> str | None:
    """The time plugged in if there is one, or else the time charging."""
    others = [name for name in sheet.columns if name not in (arrival.date, arrival.clock)]
    durations = [name for name in others if _is_duration(sheet, name)]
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
        name = sheet.named(wanted, f"columns.{role}") if wanted else first_column(sheet, patterns)
        if name is not None:
            found[role] = name
    if not sheet.options.columns.connector and (outlet := _outlet_column(sheet, found)):
        found["connector"] = outlet
    return found


def _outlet_column(sheet: Sheet, found: dict[str, str]) -> str | None:
    """It comes before a column of connectors only if it counts within each station, and is no id of its own."""
    for name in sheet.columns:
        if mentions(name, vocabulary.OUTLET) and name not in found.values() and not sheet.is_blank(name):
            counts = all(re.fullmatch(r"\d\d?(\.0)?", str(cell)) for cell in sheet.sample(name).to_pylist())
            if counts or "connector" not in found:
                return name
    return None


def first_column(sheet: Sheet, patterns: list[str]) -> str | None:
    """The first column that is not blank and fits a pattern. An earlier pattern wins."""
    for pattern in patterns:
        for name in sheet.columns:
            if mentions(name, pattern) and not sheet.is_blank(name):
                return name
    return None
