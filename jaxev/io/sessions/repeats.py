"""Find the rows that were exported twice, as happens when exports of overlapping periods are joined."""

import numpy as np
import pandas as pd

from jaxev.io.sessions import vocabulary
from jaxev.io.sessions.equipment import Places, groups, on_time_line_s
from jaxev.io.sessions.stays import Stays
from jaxev.io.tables.cells import is_filled
from jaxev.io.tables.headers import mentions
from jaxev.io.tables.sheet import Sheet


def repeated_rows(
    sheet: Sheet, stays: Stays, energy_kwh: np.ndarray, found: dict[str, str], places: Places, usable: np.ndarray
) -> np.ndarray:
    """The usable rows that repeat another, and are to be skipped. `found` has the optional columns.

    Only an id or an outlet shows that two rows alike are one car: a depot may well have ten vans alike.
    """
    repeated = np.zeros(len(sheet), bool)
    if sheet.options.repeats == "keep":
        return repeated
    rows = np.flatnonzero(usable)
    when_and_where = on_time_line_s(stays.arrival.wall[rows], places.number[rows])
    rows = rows[_occurs_twice(when_and_where)]
    copies = _exact_copies(sheet, stays, energy_kwh, rows)

    has_ids = "session" in found and not mentions(found["session"], vocabulary.MERE_NAME)
    if not (has_ids or places.take_one_car or sheet.options.repeats == "skip"):
        if len(copies):
            sheet.guess(
                f"{len(copies)} sessions with {energy_kwh[copies].sum():,.0f} kWh repeat an earlier one exactly, first "
                f"in row {sheet.row[copies[0]]}. No id or connector shows them to be the same car, so all were kept. "
                f"If they were exported twice, set {sheet.key}.repeats=skip."
            )
        return repeated
    repeated[copies] = True
    if has_ids:
        repeated[_earlier_states(sheet, stays, energy_kwh, found, rows[~repeated[rows]])] = True
    if repeated.any():
        sheet.guess(
            f"{repeated.sum()} rows repeat another session, first row {sheet.first_row(repeated)}, and count once. "
            f"{sheet.key}.repeats=keep keeps them."
        )
    return repeated


def _occurs_twice(keys: np.ndarray) -> np.ndarray:
    """By sorting, since a hash table of a million keys is slow."""
    in_order = np.sort(keys)
    return pd.Index(keys).isin(in_order[1:][in_order[1:] == in_order[:-1]])


def _exact_copies(sheet: Sheet, stays: Stays, energy_kwh: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Rows that agree with an earlier one in every cell that speaks of the session."""
    figures = pd.DataFrame({"arrival": stays.arrival.wall[rows], "energy": energy_kwh[rows]})
    figures = figures[figures.duplicated(keep=False)]
    rows = rows[figures.index]
    names = [name for name in sheet.columns if not mentions(name, vocabulary.OF_THE_EXPORT)]
    sessions = figures.assign(departure=stays.departure.wall[rows], cells=groups(sheet, names, rows))
    return rows[sessions.duplicated()]


def _earlier_states(
    sheet: Sheet, stays: Stays, energy_kwh: np.ndarray, found: dict[str, str], rows: np.ndarray
) -> np.ndarray:
    """A session that was exported while it ran comes again later, with the same id, place and arrival."""
    rows = rows[is_filled(sheet.columns[found["session"]])[rows]]
    names = [found[role] for role in ("session", "station", "connector", "bus") if role in found]
    states = pd.DataFrame({"session": groups(sheet, names, rows), "arrival": stays.arrival.wall[rows]}, index=rows)
    states = states[states.duplicated(keep=False)]
    latest_first = np.lexsort((-energy_kwh[states.index], -stays.length_h[states.index]))
    states = states.iloc[latest_first]
    return states.index[states.duplicated()].to_numpy()
