"""Times as a file gives them, and arithmetic on arrays of them. NaT and NaN stand for what could not be read."""

from typing import NamedTuple

import numpy as np
import pandas as pd

HOUR = np.timedelta64(3600, "s")
DAY = 24 * HOUR

# Beyond these, a number is no year or span that a file can mean, and pandas' nanoseconds soon overflow.
_FIRST_YEAR, _LAST_YEAR = 1900, 2200
_LONGEST_SPAN_H = 2e6


class Times(NamedTuple):
    wall: np.ndarray  # datetime64[s] as written; NaT where it is no time
    offset_h: np.ndarray  # from UTC; NaN where the cell has none

    @classmethod
    def without_offsets(cls, wall: np.ndarray) -> "Times":
        return cls(wall, np.full(len(wall), np.nan))

    @property
    def readable(self) -> np.ndarray:
        return ~np.isnat(self.wall)

    @property
    def ordered(self) -> np.ndarray:
        """UTC where the offset is known."""
        return self.wall - as_span(np.nan_to_num(self.offset_h))

    def select(self, rows: np.ndarray | slice) -> "Times":
        return Times(self.wall[rows], self.offset_h[rows])

    def hours_since(self, earlier: "Times") -> np.ndarray:
        return (self.ordered - earlier.ordered) / HOUR


def as_span(hours: np.ndarray) -> np.ndarray:
    """Hours as timedelta64, to the second."""
    hours = np.where(np.abs(hours) < _LONGEST_SPAN_H, hours, np.nan)
    return np.round(hours * 3600).astype("timedelta64[s]")


def date_of(wall: np.ndarray) -> np.ndarray:
    return wall.astype("datetime64[D]")


def time_of_day(wall: np.ndarray) -> np.ndarray:
    return wall - date_of(wall)


def only_midnights(wall: np.ndarray) -> bool:
    """Whether these are dates without a time of day."""
    return bool((np.isnat(wall) | (wall == date_of(wall))).all())


def calendar(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """The midnight that starts each date, or NaT where there is no such date."""
    in_range = (year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    months_since_1970 = np.where(in_range, (year - 1970) * 12 + month - 1, 0)
    its_month = months_since_1970.astype("datetime64[M]")
    date = date_of(its_month) + np.where(in_range, day - 1, 0).astype("timedelta64[D]")
    exists = in_range & (date.astype("datetime64[M]") == its_month)  # 31 April has run on into May
    return np.where(exists, date.astype("datetime64[s]"), np.datetime64("NaT", "s"))


def swapped(wall: np.ndarray) -> np.ndarray:
    """Day and month exchanged, wherever that gives a date."""
    index = pd.DatetimeIndex(wall)
    date = calendar(index.year.to_numpy(float), month=index.day.to_numpy(float), day=index.month.to_numpy(float))
    return np.where(np.isnat(date), wall, date + time_of_day(wall))
