"""Decide whether the day or the month comes first. That is done over whole columns, and never cell by cell."""

import re
from collections.abc import Callable

import numpy as np

from jaxev.io.tables.cell_zones import with_zones_meant
from jaxev.io.tables.dates import ANY_ORDER, Readings, readings
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.times import Times

# How unlikely it is that a file holds these columns: 1 or more, and compared only with the other order's.
Oddness = Callable[[list[Times]], float]

_STRAY_SHARE = 0.02  # up to this many dates against the order, for each date in favour, pass as typing errors
_CLEARLY_ODDER = 5  # the factor by which one order must be odder before the other is taken without asking
_DOTTED = re.compile(r"\d\d?\.\d\d?\.")  # those who write 03.04.2024 put the day first
_TWO_DIGITS_EACH = re.compile(r"\d\d\W\d\d\W\d\d\b")
_PADDED_YEAR = re.compile(r"^00(?!0[01])\d\d[-/.]|^\d\d?[-/.]\d\d?[-/.]00(?!0[01])\d\d")


def read_dates(sheet: Sheet, names: list[str], oddness: Oddness) -> list[Times]:
    """Read columns in one order. Where two orders fit every cell, `oddness` must tell them clearly apart."""
    return with_zones_meant(sheet, names, _in_one_order(sheet, names, oddness))


def _in_one_order(sheet: Sheet, names: list[str], oddness: Oddness) -> list[Times]:
    columns = [_readings_of(sheet, name) for name in names]
    if all(ANY_ORDER in column for column in columns):
        return _in_order(columns, ANY_ORDER)
    if sheet.options.date_order:
        return _in_order(columns, sheet.options.date_order)

    example = sheet.sample(names[0])[0].as_py()
    order = _order_that_fits(sheet, names[0], columns) or _likelier_order(sheet, example, columns, oddness)
    if _TWO_DIGITS_EACH.match(example):
        sheet.guess(
            f"dates such as {example!r} were read with the year last. Set {sheet.key}.date_order=ymd if it is first."
        )
    return _in_order(columns, order)


def _readings_of(sheet: Sheet, name: str) -> Readings:
    found = readings(name, sheet.columns[name])
    if not found:
        raise sheet.error(f"{name!r} holds no dates that can be read. Write them as 2024-03-31 18:30.")
    _note_guesses(sheet, sheet.sample(name).to_pylist())
    return found


def _note_guesses(sheet: Sheet, cells: list[str]) -> None:
    if padded := next(filter(_PADDED_YEAR.search, cells), None):
        year = re.findall(r"00\d\d", padded)[0]
        sheet.guess(f"years such as {year} were read as years in two digits, from 1970 to 2069.")


def _in_order(columns: list[Readings], order: str) -> list[Times]:
    return [column[ANY_ORDER] if ANY_ORDER in column else column[order] for column in columns]


def _order_that_fits(sheet: Sheet, name: str, columns: list[Readings]) -> str | None:
    """The order that days above 12 call for. None if there are no such days and the order makes a difference."""
    dmy = np.concatenate([times.wall for times in _in_order(columns, "dmy")])
    mdy = np.concatenate([times.wall for times in _in_order(columns, "mdy")])
    only_dmy = (~np.isnat(dmy) & np.isnat(mdy)).sum()
    only_mdy = (~np.isnat(mdy) & np.isnat(dmy)).sum()
    if min(only_dmy, only_mdy) > _STRAY_SHARE * max(only_dmy, only_mdy):
        raise sheet.error(f"{name!r} has dates with the day first and dates with the month first. Write them one way.")
    if only_mdy > only_dmy:
        return "mdy"
    if only_dmy > 0 or np.array_equal(dmy, mdy, equal_nan=True):
        return "dmy"
    return None


def _likelier_order(sheet: Sheet, example: str, columns: list[Readings], oddness: Oddness) -> str:
    dmy_oddness = oddness(_in_order(columns, "dmy"))
    mdy_oddness = oddness(_in_order(columns, "mdy"))
    if dmy_oddness > _CLEARLY_ODDER * mdy_oddness:
        order = "mdy"
    elif mdy_oddness > _CLEARLY_ODDER * dmy_oddness or _DOTTED.match(example):
        order = "dmy"
    else:
        problem = f"dates such as {example!r} can be read with the day or the month first."
        raise sheet.error(problem, "date_order", to="dmy or mdy")
    sheet.guess(
        f"no day is above 12; dates such as {example!r} were read as {order}. {sheet.key}.date_order changes that."
    )
    return order
