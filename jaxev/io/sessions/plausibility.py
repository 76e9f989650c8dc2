"""Warn of sessions that can be used but look wrong. Nothing here changes or drops a row."""

import numpy as np

from jaxev.io.sessions.equipment import UNKNOWN, Places, on_time_line_s
from jaxev.io.sessions.stays import Stays
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.times import HOUR, swapped

FASTEST_KW = 400.0  # about the most that a car's charger gives
_WEEK_H = 7 * 24
_CLOCK_SLACK_S = 60  # times that are rounded to minutes may overlap by this much

# With day and month swapped, a stay over midnight lasts about a month, or ends long before it starts.
_POSSIBLE_STAY_H = (-24, 25 * 24)
_ORDINARY_STAY_H = 72
# Swapping also scatters the first twelve days of a month over the year. That shows only in a file of some size.
_SCATTERED_MONTHS = 6
_SCATTERED_FACTOR = 2.5
_SCATTERED_SESSIONS = 50


def note_odd_stays(sheet: Sheet, stays: Stays, energy_kwh: np.ndarray, used: np.ndarray) -> None:
    stay_h = stays.length_h
    too_fast = used & (energy_kwh > FASTEST_KW * stay_h)
    if too_fast.any():
        sheet.note(
            f"{too_fast.sum()} sessions, first in row {sheet.first_row(too_fast)}, imply an impossible power above "
            f"{FASTEST_KW:g} kW. Check their times and the energy's unit."
        )
    too_long = used & (stay_h > _WEEK_H)
    if too_long.any():
        sheet.note(f"{too_long.sum()} stays last over a week, first in row {sheet.first_row(too_long)}.")


def note_swapped_dates(sheet: Sheet, stays: Stays, used: np.ndarray) -> None:
    """Try the dates with day and month exchanged, and see whether they make more sense."""
    exchanged_arrival = swapped(stays.arrival.wall)
    exchanged_h = (swapped(stays.departure.wall) - exchanged_arrival) / HOUR

    stay_h = stays.length_h
    shortest_h, longest_h = _POSSIBLE_STAY_H
    impossible = (stay_h < shortest_h) | (stay_h > longest_h)
    mended = (impossible & (exchanged_h > 0) & (exchanged_h < _ORDINARY_STAY_H)).sum()
    most_are_mended = mended > impossible.sum() / 2

    months = _count_months(stays.arrival.wall)
    exchanged_months = _count_months(exchanged_arrival)
    scattered = months >= max(_SCATTERED_MONTHS, _SCATTERED_FACTOR * exchanged_months)

    if most_are_mended or (scattered and used.sum() > _SCATTERED_SESSIONS):
        sheet.note(
            f"day and month look swapped: exchanged, the dates span {exchanged_months} months in place of {months}, "
            f"and {mended} impossible stays become ordinary. Export the file again, or set {sheet.key}.date_order."
        )


def _count_months(wall: np.ndarray) -> int:
    return len(np.unique(wall[~np.isnat(wall)].astype("datetime64[M]")))


def note_overlaps(sheet: Sheet, stays: Stays, places: Places, used: np.ndarray) -> None:
    if not places.take_one_car:
        return
    rows = np.flatnonzero(used & (places.number != UNKNOWN))
    arrival_s = on_time_line_s(stays.arrival.ordered[rows], places.number[rows])
    departure_s = on_time_line_s(stays.departure.ordered[rows], places.number[rows])
    order = np.argsort(arrival_s)
    taken_until_s = np.maximum.accumulate(departure_s[order])
    overlaps = np.flatnonzero(arrival_s[order][1:] < taken_until_s[:-1] - _CLOCK_SLACK_S)
    if len(overlaps):
        first = overlaps[0]
        earlier = np.searchsorted(taken_until_s, taken_until_s[first])
        row, other = sheet.row[rows[order[[earlier, first + 1]]]]
        sheet.note(
            f"{len(overlaps)} stays overlap another on the same connector, first in rows {row} and {other}. All were "
            f"kept. Check their times, or set {sheet.key}.columns.station and {sheet.key}.columns.connector."
        )
