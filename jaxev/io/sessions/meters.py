"""A charger's meter, read as each session starts and stops."""

from typing import NamedTuple

import numpy as np

from jaxev.io.sessions.equipment import UNKNOWN
from jaxev.io.sessions.plausibility import FASTEST_KW
from jaxev.io.sessions.stays import Stays

LARGE_CAR_KWH = 150.0
_OUTSIZED = 2.0  # times the largest other session


class Meter(NamedTuple):
    start_kwh: np.ndarray
    stop_kwh: np.ndarray


def lost_starts(meter: Meter, stays: Stays, place: np.ndarray) -> np.ndarray:
    """The rows whose start of 0 stands for a missing reading, so that the whole register would count as their energy.

    A new meter does start at 0, and some start there in every session.
    """
    from_zero = (meter.start_kwh == 0) & (meter.stop_kwh > 0)
    if not from_zero.any():
        return from_zero
    too_fast = meter.stop_kwh > FASTEST_KW * stays.length_h
    return from_zero & (too_fast | _is_outsized(meter) | _runs_on(meter, stays, place))


def _is_outsized(meter: Meter) -> np.ndarray:
    others_kwh = (meter.stop_kwh - meter.start_kwh)[meter.start_kwh > 0]
    if not (others_kwh > 0).any():
        return np.zeros(len(meter.stop_kwh), bool)
    return meter.stop_kwh > max(LARGE_CAR_KWH, _OUTSIZED * np.nanmax(others_kwh))


def _runs_on(meter: Meter, stays: Stays, place: np.ndarray) -> np.ndarray:
    """Whether the stop lies above that of the session before, on a meter that does not start anew each time."""
    order = np.lexsort((stays.arrival.ordered, place))
    before, row = order[:-1], order[1:]
    is_same_meter = (place[before] == place[row]) & (place[row] != UNKNOWN)
    has_risen = (meter.stop_kwh[before] > 0) & (meter.stop_kwh[before] <= meter.stop_kwh[row])
    is_register = np.isin(place[row], place[meter.start_kwh > 0])
    runs_on = np.zeros(len(place), bool)
    runs_on[row] = is_same_meter & has_risen & is_register
    return runs_on
