"""An inverter sleeps at night, and its log then has no rows. That is no gap, but no power."""

import numpy as np
import pandas as pd

from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.times import HOUR, date_of, time_of_day

_DAWN_H = (3, 9)  # from midsummer to midwinter
_DUSK_H = (15, 23)


def is_logged_by_day(sheet: Sheet, wall: np.ndarray) -> bool:
    """Whether the rows of several days all lie between a dawn and a dusk."""
    clock_h = time_of_day(wall) / HOUR
    is_by_day = _DAWN_H[0] <= clock_h.min() <= _DAWN_H[1] and _DUSK_H[0] <= clock_h.max() <= _DUSK_H[1]
    if not is_by_day or date_of(wall.min()) == date_of(wall.max()):
        return False
    sheet.guess("it has rows only by day, so its nights were taken as 0.")
    return True


def at_night(logged: pd.DatetimeIndex, length_s: np.ndarray, starts: pd.DatetimeIndex, step_s: float) -> np.ndarray:
    """The slots of the log's days that reach beyond the hours in which it ever has a row. Both are in one zone."""
    row_wall = logged.tz_localize(None).to_numpy()
    slot_wall = starts.tz_localize(None).to_numpy()
    row_h = time_of_day(row_wall) / HOUR
    slot_h = time_of_day(slot_wall) / HOUR
    is_beyond = (slot_h < row_h.min(initial=24)) | (slot_h + step_s / 3600 > (row_h + length_s / 3600).max(initial=0))
    return is_beyond & np.isin(date_of(slot_wall), date_of(row_wall))
