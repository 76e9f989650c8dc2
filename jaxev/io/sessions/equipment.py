"""Which station and connector each session is at. The columns are chosen by name and content, never by their order."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxev.io.sessions import vocabulary
from jaxev.io.sessions.columns import fitting_columns
from jaxev.io.tables.cells import codes, is_filled, matches, mostly
from jaxev.io.tables.headers import mentions
from jaxev.io.tables.sheet import Sheet

UNKNOWN = -1  # the place of a row that names none
_SMALL_NUMBER = re.compile(r"\d\d?(\.0)?")
_STRETCH_S = 2**35  # longer than all the years that a file can name


class Places(NamedTuple):
    number: np.ndarray  # for each row
    take_one_car: bool  # each is one outlet, and no station that may have several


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
    if len(names) < 2:
        return next(iter(names or fitting_columns(sheet, [vocabulary.PARKING])), None)
    kinds = groups(sheet, names).max()
    telling_all_apart = [name for name in names if groups(sheet, [name]).max() == kinds]
    named = [name for name in names if not _counts(sheet, name)]
    return (telling_all_apart or named or names)[0]


def _connector_column(sheet: Sheet, station: str | None) -> str | None:
    """An outlet comes before a plug only if it counts within each station, and is no id of its own."""
    outlets = [name for name in fitting_columns(sheet, [vocabulary.OUTLET]) if name != station]
    counted_outlets = [name for name in outlets if _counts(sheet, name)]
    plugs = [name for name in fitting_columns(sheet, vocabulary.CONNECTOR) if not _holds_plug_types(sheet, name)]
    return next(iter(counted_outlets + plugs + outlets), None)


def _holds_plug_types(sheet: Sheet, name: str) -> bool:
    """Such as CCS or Type 2, of which a site may have many."""
    return mostly(matches(sheet.sample(name), vocabulary.PLUG_TYPE))


def _counts(sheet: Sheet, name: str) -> bool:
    return all(_SMALL_NUMBER.fullmatch(cell) for cell in sheet.sample(name).to_pylist())


def places_of(sheet: Sheet, found: dict[str, str], one_car_per_station: bool) -> Places:
    """Told apart by all that the file says of stations and outlets."""
    chosen = [found[role] for role in ("station", "connector") if role in found]
    others = fitting_columns(sheet, vocabulary.STATION) if chosen else []
    number = groups(sheet, list(dict.fromkeys(chosen + others)))
    for name in chosen:
        number[~is_filled(sheet.columns[name])] = UNKNOWN
    stations_are_outlets = "station" in found and (one_car_per_station or mentions(found["station"], vocabulary.OUTLET))
    return Places(number, take_one_car="connector" in found or stations_are_outlets)


def on_time_line_s(times: np.ndarray, place: np.ndarray) -> np.ndarray:
    """Each place gets a stretch of one long time line, so that one pass over it serves all places."""
    return times.astype(np.int64) + place * _STRETCH_S


def groups(sheet: Sheet, names: list[str], rows: np.ndarray | None = None) -> np.ndarray:
    """A number for each of the rows, the same where they agree in these columns."""
    group = np.zeros(len(sheet) if rows is None else len(rows), np.int64)
    for name in names:
        cells = sheet.columns[name] if rows is None else sheet.columns[name].take(rows)
        coded = cells.dictionary_encode()
        group, _ = pd.factorize(group * (len(coded.dictionary) + 1) + codes(coded) + 1)
    return group
