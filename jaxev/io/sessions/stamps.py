"""Find the columns of a session file that hold moments, and which end of a stay each names."""

import re
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from jaxev.io.sessions import vocabulary
from jaxev.io.tables.cells import matches, mostly
from jaxev.io.tables.clocks import clock_hours, looks_like_clock
from jaxev.io.tables.dates import looks_dated, readings
from jaxev.io.tables.headers import mentions
from jaxev.io.tables.numbers import floats, numbers
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.times import only_midnights

_NESTED = re.compile(r"[a-z]\w+(\.[a-zA-Z]\w*)+")
WRITTEN_MIDNIGHT = r"[ T](0?0|12|24)[:.]?00"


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
        if self.clock and side_of(self.clock) is not Side.NEITHER:
            return side_of(self.clock)
        return side_of(self.date)


def side_of(name: str) -> Side:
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
    dates = [name for name in dated if lacks_time_of_day(sheet, name)]
    stamps = [Stamp(name) for name in dated if name not in dates]
    if dates:
        clocks = [name for name in sheet.columns if name not in dated and _is_clock(sheet, name)]
        pairs = [Stamp(_date_for(sheet, clock, dates), clock) for clock in clocks]
        stamps += [pair for pair in pairs if not _is_whole_without_clock(sheet, pair, _real(stamps))]
    stamps = _real(stamps)
    with_clocks = {stamp.date for stamp in stamps}
    midnights = _real([Stamp(name) for name in dates if name not in with_clocks])
    if not stamps:
        return midnights
    return stamps + [stamp for stamp in midnights if _stands_alone(sheet, stamp, stamps)]


def _real(stamps: list[Stamp]) -> list[Stamp]:
    return [stamp for stamp in stamps if not mentions(str(stamp), vocabulary.NOT_REAL)]


def _is_whole_without_clock(sheet: Sheet, pair: Stamp, timed: list[Stamp]) -> bool:
    """An arrival at 00:00 beside a departure with its time needs no clock, so a column of 2:30 is something else."""
    side = side_of(pair.date)
    if side is Side.NEITHER or side_of(pair.clock or "") is side:
        return False
    return any(stamp.side == -side for stamp in timed) and not is_bare_date(sheet, Stamp(pair.date))


def _stands_alone(sheet: Sheet, midnights: Stamp, timed: list[Stamp]) -> bool:
    """Whether a column of midnights is an end of the stay that no column with times of day gives."""
    if midnights.side is Side.END:
        return len(timed) == 1 and timed[0].side is not Side.END
    if on_side(timed, Side.START):
        return False
    return midnights.side is Side.START or not is_bare_date(sheet, midnights)


def is_bare_date(sheet: Sheet, stamp: Stamp) -> bool:
    """Whether no time of day is written, not even 00:00."""
    if stamp.clock or not lacks_time_of_day(sheet, stamp.date):
        return False
    return not mostly(matches(sheet.sample(stamp.date), WRITTEN_MIDNIGHT))


def lacks_time_of_day(sheet: Sheet, name: str) -> bool:
    return all(only_midnights(times.wall) for times in readings(name, sheet.sample(name)).values())


def _is_clock(sheet: Sheet, name: str) -> bool:
    is_duration = mentions(name, vocabulary.NOT_CLOCK) and side_of(name) is Side.NEITHER
    if mentions(name, vocabulary.HOUR_OF_DAY) and _counts_hours(sheet, name):
        return True
    return not is_duration and looks_like_clock(sheet, name)


def _counts_hours(sheet: Sheet, name: str) -> bool:
    """Whether it has numbers such as 7 or 7.5, and no times such as 7.30."""
    sample = sheet.sample(name)
    hours = floats(sample)
    return mostly((hours >= 0) & (hours <= 24)) and not np.isfinite(clock_hours(sample))[np.isfinite(hours)].all()


def time_of_day_h(sheet: Sheet, name: str) -> np.ndarray:
    """From a clock, or from the number of the hour and, if they have a column, the minutes."""
    if not _counts_hours(sheet, name) or looks_like_clock(sheet, name):
        return clock_hours(sheet.columns[name])
    hours = numbers(sheet, name)
    for other in sheet.columns:
        if mentions(other, vocabulary.MINUTE_OF_HOUR) and side_of(other) is side_of(name):
            hours = hours + numbers(sheet, other) / 60
    return np.where((hours >= 0) & (hours <= 24), hours, np.nan)


def _date_for(sheet: Sheet, clock: str, dates: list[str]) -> str:
    """The nearest date of the clock's side, or else of any side. Of two as near, it is the one before the clock."""
    position = list(sheet.columns).index
    same_side = [date for date in dates if side_of(date) is side_of(clock)]
    return min(same_side or dates, key=lambda date: abs(position(date) - position(clock)))


def given_stamp(sheet: Sheet, wanted: str, role: str) -> Stamp:
    """The stamp that a key names, as one column or as `DATE+TIME`."""
    parts = [wanted] if wanted in sheet.columns else wanted.split("+", 1)
    names = [sheet.named(part.strip(), f"columns.{role}") for part in parts]
    return Stamp(*names)


def on_side(stamps: list[Stamp], side: Side) -> list[Stamp]:
    """The stamps that name this end of a stay, or else those that name neither."""
    named = [stamp for stamp in stamps if stamp.side is side]
    fitting = named or [stamp for stamp in stamps if stamp.side is Side.NEITHER]
    return [stamp for stamp in fitting if not is_nested(stamp.date)] or fitting


def is_nested(name: str) -> bool:
    """Whether a column comes from an object inside a JSON record, as `tariff.start` does."""
    return _NESTED.fullmatch(name) is not None
