"""Tell a table of sessions from a series, which may also have a start, an end and an energy in each row."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxev.errors import InputError
from jaxev.io.sessions import columns, vocabulary
from jaxev.io.sessions.formats.catalogue import PLAIN_TABLE, recognise
from jaxev.io.sessions.reader import Sessions, read_sessions
from jaxev.io.sessions.stamps import Side, has_relative_hours, is_bare_date, side_of, stamps_of
from jaxev.io.sessions.stays import read_stays
from jaxev.io.tables.cells import mostly
from jaxev.io.tables.headers import is_called, mentions
from jaxev.io.tables.sheet import Sheet

_PER_ENERGY = re.compile(r"/ ?[km]wh", re.IGNORECASE)  # the header of a price, such as ct/kWh
_TIME_OF_DAY = "time( of day)?|(uhr)?zeit"
_FEWEST_INTERVALS = 3  # two sessions may be equally long by chance
_HEAD_ROWS = 1000
_LONGEST_JOINT = np.timedelta64(60, "s")  # between an interval that ends at 00:59 and the next
_EQUAL_SHARE = 0.9  # of a series' intervals; clock changes and faults make the rest


def holds_sessions(sheet: Sheet) -> bool:
    """Sessions have an energy and an end, and unlike intervals they do not follow each other at one length."""
    options_name_columns = any(vars(sheet.options.columns).values())
    if options_name_columns or has_relative_hours(sheet):
        return True
    if recognise(sheet) is not PLAIN_TABLE:
        return True
    if not _has_start_and_end(sheet):
        return _counts_stays_in_steps(sheet)
    if any(mentions(name, vocabulary.SESSION_TABLE) for name in sheet.columns):
        return not _begins_as_a_series(sheet)
    energies = columns.energy_columns(sheet)
    if not energies or _PER_ENERGY.search(" ".join(energies)):
        return False
    sessions = read_sessions(sheet)
    return not _are_equally_long(sessions) or _lie_apart(sessions)


def _counts_stays_in_steps(sheet: Sheet) -> bool:
    sides = {side_of(name) for name in sheet.columns if mentions(name, vocabulary.TIME_STEP)}
    return {Side.START, Side.END} <= sides


def _has_start_and_end(sheet: Sheet) -> bool:
    stamps = stamps_of(sheet)
    if len(stamps) == 1:
        duration = columns.duration_column(sheet, arrival=stamps[0])
        # Beside a bare date, numbers under `Time` are times of day, such as 1830.
        return duration is not None and not (is_bare_date(sheet, stamps[0]) and is_called(duration, _TIME_OF_DAY))
    return len(stamps) > 1


def _begins_as_a_series(sheet: Sheet) -> bool:
    """Whether the first rows are intervals of one length, each starting as the last ends, as a station's meter has."""
    head = replace(sheet.only_rows(np.arange(min(len(sheet), _HEAD_ROWS))), notes=[], guesses=[])
    try:
        stays = read_stays(head)
    except InputError:
        return False  # reading it as sessions says what is wrong
    order = np.argsort(stays.arrival.wall)
    arrival, departure = stays.arrival.wall[order], stays.departure.wall[order]
    if len(order) < _FEWEST_INTERVALS:
        return False
    follows = (arrival[1:] == departure[:-1]) & (departure[1:] - arrival[1:] == departure[0] - arrival[0])
    return follows.mean() >= _EQUAL_SHARE


def _are_equally_long(sessions: Sessions) -> bool:
    lengths = pd.Series(sessions.departure.wall - sessions.arrival.wall)
    if len(lengths) < _FEWEST_INTERVALS:
        return False
    return lengths.value_counts().max() >= _EQUAL_SHARE * len(lengths)


def _lie_apart(sessions: Sessions) -> bool:
    """Whether hardly any starts as another ends, as with buses that all stay for the same nights."""
    starts, first_rows = np.unique(sessions.arrival.wall, return_index=True)
    ends = sessions.departure.wall[first_rows]
    return not mostly(starts[1:] - ends[:-1] <= _LONGEST_JOINT)
