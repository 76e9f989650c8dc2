"""Columns in kWh that are no session's energy, known by what their numbers do: readings and batteries' sizes."""

import numpy as np
import pandas as pd

from jaxev.io.sessions import vocabulary
from jaxev.io.sessions.energy import Energy
from jaxev.io.sessions.meters import LARGE_CAR_KWH
from jaxev.io.sessions.stays import Stays
from jaxev.io.tables.headers import mentions
from jaxev.io.tables.sheet import Sheet

_RISING_SHARE = 0.9  # of a register's steps; faults and new meters make the rest
_FEWEST_RISES = 4  # fewer may well be chance
_LARGE_SHARE = 0.25  # of the sessions: with fewer above a large battery, they need no other explanation

_FEWEST_SESSIONS = 3
_LEAST_SPREAD = 0.05  # of the gains in state of charge, to show whether the energy follows them
_LEAST_CORRELATION = 0.3  # between the two; batteries of different sizes keep it below 1
_CLEAR_CORRELATION = 0.8
_CARS_OF_A_SIZE = 3


def refuse_readings(sheet: Sheet, energy: Energy, stays: Stays, place: np.ndarray, used: np.ndarray) -> None:
    """A column that the user or a format has named is taken at its word."""
    name = energy.source
    if sheet.options.columns.energy or name not in sheet.columns or energy.meter:
        return
    if _is_register(name, energy.kwh[used], stays.arrival.wall[used], place[used]):
        problem = f"{name!r} looks like the readings of a meter, and not like each session's energy."
        raise sheet.error(problem, "columns.energy", to="STOP-START, or to this column if it does hold energies")


def refuse_doubtful_sizes(
    sheet: Sheet, energy: Energy, found: dict[str, str], values: dict[str, np.ndarray], used: np.ndarray
) -> None:
    """An energy grows with the gain in state of charge, and a battery's size does not."""
    given = sheet.options.columns
    if given.energy or given.capacity_kwh or not {"arrival_soc", "departure_soc"} <= set(values):
        return
    gain = values["departure_soc"] - values["arrival_soc"]
    rows = used & (gain > 0)
    if rows.sum() < _FEWEST_SESSIONS or np.ptp(gain[rows]) < _LEAST_SPREAD:
        return
    is_from_column = energy.source in sheet.columns
    size_name = found.get("capacity_kwh")
    if is_from_column and not size_name and _is_battery_size(energy.kwh[rows], gain[rows]):
        problem = f"{energy.source!r} does not follow the states of charge, so it may be the battery's size."
    elif not (is_from_column or energy.meter) and size_name and _is_energy(values["capacity_kwh"][rows], gain[rows]):
        problem = f"{size_name!r} follows the states of charge, so it may be the energy and not the battery's size."
    else:
        return
    raise sheet.error(problem, f"columns.energy or {sheet.key}.columns.capacity_kwh", to="it, whichever it is")


def _is_register(name: str, kwh: np.ndarray, arrival: np.ndarray, place: np.ndarray) -> bool:
    """It has two of three signs: a meter's name, more than a car takes, and a rise from each session to the next."""
    is_named = mentions(name, vocabulary.METER_READING)
    is_large = (kwh > LARGE_CAR_KWH).mean() >= _LARGE_SHARE
    if is_named and is_large:
        return True
    if not (is_named or is_large):
        return False
    order = np.lexsort((arrival, place))
    follows = (np.diff(place[order]) == 0) & (arrival[order][1:] > arrival[order][:-1])
    rises = np.diff(kwh[order])[follows] > 0
    return len(rises) >= _FEWEST_RISES and rises.mean() >= _RISING_SHARE


def _is_battery_size(kwh: np.ndarray, gain: np.ndarray) -> bool:
    """It does not grow with the gain in state of charge, and has few values, or would need outsized batteries."""
    if _correlation(kwh, gain) >= _LEAST_CORRELATION:
        return False
    has_few_values = _CARS_OF_A_SIZE * len(pd.unique(kwh)) <= len(kwh)
    return has_few_values or bool(np.median(kwh / gain) > LARGE_CAR_KWH)


def _is_energy(kwh: np.ndarray, gain: np.ndarray) -> bool:
    return len(pd.unique(kwh)) > _FEWEST_SESSIONS and _correlation(kwh, gain) >= _CLEAR_CORRELATION


def _correlation(kwh: np.ndarray, gain: np.ndarray) -> float:
    return float(np.corrcoef(kwh, gain)[0, 1]) if np.ptp(kwh) > 0 else 0.0
