"""Which station and connector each session is at. The columns are chosen by name and content, never by their order."""

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from jaxev.io.sessions import vocabulary
from jaxev.io.sessions.columns import fitting_columns
from jaxev.io.tables.cells import codes
from jaxev.io.tables.headers import mentions
from jaxev.io.tables.sheet import Sheet

UNKNOWN = -1  # in place of a group's number
_SMALL_NUMBER = re.compile(r"\d\d?(\.0)?")
_FINER_BY = 1.5  # a column with this many times the entries of another names chargers, where that one names sites


def equipment_columns(sheet: Sheet) -> dict[str, str]:
    """The columns of the roles `station` and `connector`, where there are any."""
    given = sheet.options.columns
    station = _given(sheet, "station") if given.station else _station_column(sheet)
    connector = _given(sheet, "connector") if given.connector else _connector_column(sheet, station)
    return {role: name for role, name in (("station", station), ("connector", connector)) if name}


def _given(sheet: Sheet, role: str) -> str | None:
    wanted = getattr(sheet.options.columns, role)
    return None if wanted == "none" else sheet.named(wanted, f"columns.{role}")


def _station_column(sheet: Sheet) -> str | None:
    """The charger rather than its site, and either rather than one of its outlets."""
    names = fitting_columns(sheet, vocabulary.STATION)
    names = [name for name in names if not mentions(name, vocabulary.OUTLET)] or names
    names = [name for name in names if not _counts(sheet, name)] or names
    if len(names) < 2:
        return next(iter(names), None)
    entries = {name: pc.count_distinct(sheet.columns[name]).as_py() for name in names}
    return next(name for name in names if _FINER_BY * entries[name] > max(entries.values()))


def _connector_column(sheet: Sheet, station: str | None) -> str | None:
    """An outlet comes before a plug only if it counts within each station, and is no id of its own."""
    outlets = [name for name in fitting_columns(sheet, [vocabulary.OUTLET]) if name != station]
    counted_outlets = [name for name in outlets if _counts(sheet, name)]
    return next(iter(counted_outlets + fitting_columns(sheet, vocabulary.CONNECTOR) + outlets), None)


def _counts(sheet: Sheet, name: str) -> bool:
    return all(_SMALL_NUMBER.fullmatch(cell) for cell in sheet.sample(name).to_pylist())


def places(sheet: Sheet, found: dict[str, str]) -> np.ndarray:
    """A number for each row's place, told apart by all that the file says of stations and outlets."""
    chosen = [found[role] for role in ("station", "connector") if role in found]
    others = fitting_columns(sheet, vocabulary.STATION) if chosen else []
    place = groups(sheet, list(dict.fromkeys(chosen + others)))
    for name in chosen:
        place[codes(sheet.columns[name].dictionary_encode()) < 0] = UNKNOWN
    return place


def takes_one_car(found: dict[str, str]) -> bool:
    """Whether a place is one outlet. A station may have several."""
    return "connector" in found or mentions(found.get("station", ""), vocabulary.OUTLET)


def groups(sheet: Sheet, names: list[str], rows: np.ndarray | None = None) -> np.ndarray:
    """A number for each of the rows, the same where they agree in these columns."""
    group = np.zeros(len(sheet) if rows is None else len(rows), np.int64)
    for name in names:
        cells = sheet.columns[name] if rows is None else sheet.columns[name].take(rows)
        coded = cells.dictionary_encode()
        group, _ = pd.factorize(group * (len(coded.dictionary) + 1) + codes(coded) + 1)
    return group
