"""When each car arrives and departs: from two times, from a time and a duration, or from a run folder's hours."""

from typing import NamedTuple

import numpy as np

from jaxev.io.sessions import columns, vocabulary
from jaxev.io.sessions.stamps import (
    WRITTEN_MIDNIGHT,
    Side,
    Stamp,
    given_stamp,
    has_relative_hours,
    is_bare_date,
    lacks_time_of_day,
    on_side,
    side_of,
    stamps_of,
    time_of_day_h,
)
from jaxev.io.tables.cells import matches
from jaxev.io.tables.clocks import looks_like_clock, span_hours
from jaxev.io.tables.date_order import read_dates
from jaxev.io.tables.headers import mentions
from jaxev.io.tables.numbers import looks_numeric, numbers
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.times import DAY, HOUR, Times, as_span, date_of

DAY_ZERO = np.datetime64("2000-01-01", "s")  # relative hours are kept as times after this; any date would do
DURATION_H = {"h": 1.0, "min": 1 / 60, "s": 1 / 3600}

_SPELT_UNIT = r"\d ?(h|min|s)$"  # 90 min looks numeric, but brings its own unit
_TIE_BREAK_H = 1e-3  # small enough to matter only between columns that agree in most rows
_UNSET_DAY = np.datetime64("1970-01-01")  # a time of 0, which stands for none
_STRAY_SHARE = 0.1  # of the stays: more than this are no mere faults of single rows


class Stays(NamedTuple):
    """One for each row of the sheet, usable or not."""

    arrival: Times
    departure: Times
    columns: dict[str, str]  # where they came from, by role
    relative: bool = False  # times are hours after DAY_ZERO

    @property
    def length_h(self) -> np.ndarray:
        return self.departure.hours_since(self.arrival)


def read_stays(sheet: Sheet) -> Stays:
    """Of several starts and ends, the stay is the outer pair."""
    if has_relative_hours(sheet) and not sheet.options.columns.arrival:
        return _relative_stays(sheet)
    starts, ends = _candidates(sheet)
    moments = _moments(sheet, starts + ends)

    def lateness(stamp: Stamp) -> float:
        return _usual_delay_h(moments[stamp], after=moments[starts[0]])

    start = min(starts, key=lateness)
    end = max((stamp for stamp in ends if stamp != start), key=lateness, default=None)
    arrival = moments[start]
    _note_bare_dates(sheet, start, arrival, "arrival")
    if end is None or _duration_is_surer(sheet, start, end):
        return _stays_from_duration(sheet, start, arrival)
    departure = moments[end]
    if is_bare_date(sheet, end):
        _refuse_unknown_departures(sheet, end, arrival, departure)
    _note_bare_dates(sheet, end, departure, "departure")
    if end.date == start.date:
        departure = _moved_past_midnight(sheet, arrival, departure)
    return Stays(arrival, departure, {"arrival": str(start), "departure": str(end)})


def _relative_stays(sheet: Sheet) -> Stays:
    def read(name: str) -> Times:
        return Times.without_offsets(DAY_ZERO + as_span(numbers(sheet, name)))

    names = {"arrival": "arrival_h", "departure": "departure_h"}
    return Stays(read("arrival_h"), read("departure_h"), names, relative=True)


def _candidates(sheet: Sheet) -> tuple[list[Stamp], list[Stamp]]:
    """The stamps that could be the arrival, and those that could be the departure. The options overrule the names."""
    given = sheet.options.columns
    stamps = stamps_of(sheet)
    starts = on_side(stamps, Side.START)
    ends = on_side(stamps, Side.END)
    if given.arrival:
        starts = [given_stamp(sheet, given.arrival, "arrival")]
    if given.departure:
        ends = [given_stamp(sheet, given.departure, "departure")]
    elif given.duration:
        ends = []
    if not starts:
        _refuse_time_steps(sheet)
        _refuse_undated_arrivals(sheet)
        problem = f"no column holds the arrival as a date and time. It has: {sheet.listed_columns}."
        raise sheet.error(problem, "columns.arrival")
    return starts, ends


def _refuse_time_steps(sheet: Sheet) -> None:
    if steps := [name for name in sheet.columns if mentions(name, vocabulary.TIME_STEP)]:
        raise sheet.error(
            f"its times are counted in time steps, as in {steps[0]!r}, and it does not say how long a step is. "
            "Give them as hours from the horizon's start, in columns arrival_h and departure_h."
        )


def _refuse_undated_arrivals(sheet: Sheet) -> None:
    """Show a cell of the column that is named as the arrival."""
    for name in sheet.columns:
        sample = sheet.sample(name)
        if side_of(name) is not Side.START or len(sample) == 0 or looks_numeric(sample):
            continue
        cell = sample[0].as_py()
        if looks_like_clock(sheet, name):
            raise sheet.error(f"{name!r} has times such as {cell!r}, but no dates. Add them, as in 2024-03-31 18:30.")
        if any(letter.isdigit() for letter in cell):
            problem = f"no column holds the arrival as a date and time. {name!r} has {cell!r}; write 2024-03-31 18:30."
            raise sheet.error(problem, "columns.arrival", to="another column if that is not the arrival")


def _duration_is_surer(sheet: Sheet, start: Stamp, end: Stamp) -> bool:
    """A duration says more than a departure's date alone."""
    if sheet.options.columns.departure or end.clock:
        return False
    name = columns.duration_column(sheet, start)
    if name is None:
        return False
    return is_bare_date(sheet, end) or (lacks_time_of_day(sheet, end.date) and not mentions(name, vocabulary.CHARGING))


def _refuse_unknown_departures(sheet: Sheet, end: Stamp, arrival: Times, departure: Times) -> None:
    """A date alone can mean the midnight that starts it, but not for a car that came on that day."""
    same_day = date_of(arrival.wall) == date_of(departure.wall)
    if same_day.sum() > _STRAY_SHARE * departure.readable.sum():
        raise sheet.error(
            f"{end.date!r} has dates without a time of day, and in row {sheet.first_row(same_day)} the car leaves on "
            "the day that it came. Add the times.",
            "columns.departure",
            to="DATE+TIME if they have a column of their own",
        )


def _note_bare_dates(sheet: Sheet, stamp: Stamp, times: Times, role: str) -> None:
    if stamp.clock:
        return
    midnights = np.flatnonzero(times.wall == date_of(times.wall))
    bare = midnights[~matches(sheet.columns[stamp.date].take(midnights), WRITTEN_MIDNIGHT)]
    if len(bare) and not looks_numeric(sheet.sample(stamp.date)):
        sheet.guess(
            f"{stamp.date!r} has a date without a time of day in {len(bare)} rows, first in row {sheet.row[bare[0]]}. "
            "Each was taken as 00:00, the start of that day. If the times have a column of their own, set "
            f"{sheet.key}.columns.{role} to DATE+TIME."
        )


def _moments(sheet: Sheet, stamps: list[Stamp]) -> dict[Stamp, Times]:
    """Read together, so that all have the same order of day and month."""
    names = list(dict.fromkeys(stamp.date for stamp in stamps))
    dates = dict(zip(names, read_dates(sheet, names, _oddness), strict=True))
    moments = {}
    for stamp in stamps:
        wall, offset_h = dates[stamp.date]
        wall = np.where(date_of(wall) == _UNSET_DAY, np.datetime64("NaT", "s"), wall)
        if stamp.clock:
            wall = date_of(wall) + as_span(time_of_day_h(sheet, stamp.clock))
        moments[stamp] = Times.without_offsets(wall) if sheet.options.ignore_offsets else Times(wall, offset_h)
    return moments


def _oddness(dates: list[Times]) -> float:
    """Read the wrong way, a stay over midnight lasts a month."""
    stay_h = (dates[-1].wall - dates[0].wall) / HOUR
    return 1 + np.nansum(np.abs(stay_h)) / 24


def _usual_delay_h(times: Times, after: Times) -> float:
    """The median, with a tie going to the column that is more often the later one."""
    delay_h = times.hours_since(after)
    if np.isnan(delay_h).all():
        return 0.0
    return float(np.nanmedian(delay_h) + _TIE_BREAK_H * np.nanmean(np.sign(delay_h)))


def _moved_past_midnight(sheet: Sheet, arrival: Times, departure: Times) -> Times:
    """For files that give one date and two clock times."""
    overnight = departure.wall < arrival.wall
    if overnight.any():
        sheet.guess(
            f"{overnight.sum()} sessions end at an earlier clock time than they start, and were taken to end the "
            "next day."
        )
    return Times(np.where(overnight, departure.wall + DAY, departure.wall), departure.offset_h)


def _stays_from_duration(sheet: Sheet, start: Stamp, arrival: Times) -> Stays:
    given = sheet.options.columns.duration
    name = sheet.named(given, "columns.duration") if given else columns.duration_column(sheet, start)
    if name is None:
        problem = f"no column holds the departure or the duration. It has: {sheet.listed_columns}."
        raise sheet.error(problem, "columns.departure")
    if mentions(name, vocabulary.CHARGING):
        sheet.guess(
            f"there is no plug-out time, so each stay is its {name!r}. That leaves little room to shift charging."
        )
    departure = Times(arrival.wall + as_span(_duration_h(sheet, name)), arrival.offset_h)
    return Stays(arrival, departure, {"arrival": str(start), "duration": name})


def _duration_h(sheet: Sheet, name: str) -> np.ndarray:
    sample = sheet.sample(name)
    if not looks_numeric(sample) or matches(sample, _SPELT_UNIT).any():
        return span_hours(sheet.columns[name])
    unit = sheet.options.duration_unit or _duration_unit(sheet, name)
    return numbers(sheet, name) * DURATION_H[unit]


def _duration_unit(sheet: Sheet, name: str) -> str:
    for unit, pattern in vocabulary.DURATION_UNITS.items():
        if mentions(name, pattern):
            return unit
    raise sheet.error(f"{name!r} does not say its unit.", "duration_unit", to="h, min or s")
