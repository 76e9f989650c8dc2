"""Read a file of charging sessions."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxev.io.sessions import columns as find
from jaxev.io.sessions.columns import Stamp
from jaxev.io.tables import times, zones
from jaxev.io.tables.cells import matches
from jaxev.io.tables.clocks import clock_hours, span_hours
from jaxev.io.tables.date_order import read_dates
from jaxev.io.tables.headers import words
from jaxev.io.tables.numbers import looks_numeric, numbers
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.times import HOUR, Times
from jaxev.io.tables.units import ENERGY_KWH, POWER_KW, unit_in

FASTEST_KW = 400.0
DURATION_H = {"h": 1.0, "min": 1 / 60, "s": 1 / 3600}
_DURATION_WORDS = {
    "h": r" (h|hrs?|hours?|std|stunden) ",
    "min": r" min(s|utes?|uten)? ",
    "s": r" (s|secs?|seconds?|sek\w*) ",
}
_DAY_ZERO = np.datetime64("2000-01-01", "s")


@dataclass(frozen=True)
class Sessions:
    """The usable rows. `rows` has `row`, `energy_kwh`, and whichever optional columns were found."""

    arrival: Times
    departure: Times
    rows: pd.DataFrame
    skipped: pd.DataFrame  # row, reason
    columns: dict[str, str]
    zone: str | None  # of times without an offset
    local_zone: str | None  # of the site
    relative: bool  # times are hours from the horizon's start, as in a run folder
    notes: list[str]

    def seconds(self, zone: str) -> tuple[np.ndarray, np.ndarray]:
        """Arrivals and departures since 1970; in a repeated hour, the reading that gives the longer stay."""
        return zones.instants(self.arrival, self.zone or zone, True), zones.instants(
            self.departure, self.zone or zone, False
        )

    def hours(self) -> tuple[np.ndarray, np.ndarray]:
        return (self.arrival.wall - _DAY_ZERO) / HOUR, (self.departure.wall - _DAY_ZERO) / HOUR


def _moments(sheet: Sheet, stamps: list[Stamp]) -> dict[Stamp, Times]:
    def oddness(dates: list[Times]) -> float:
        """Read the wrong way, a stay over midnight lasts a month."""
        return 1 + np.nansum(np.abs((dates[-1].wall - dates[0].wall) / HOUR)) / 24

    names = list(dict.fromkeys(stamp.date for stamp in stamps))
    dates, found = dict(zip(names, read_dates(sheet, names, oddness), strict=True)), {}
    for stamp in stamps:
        wall, offset_h = dates[stamp.date]
        if stamp.clock:
            wall = wall.astype("datetime64[D]") + times.as_span(clock_hours(sheet.columns[stamp.clock]))
        found[stamp] = Times(wall, offset_h * np.nan if sheet.options.ignore_offsets else offset_h)
    return found


def _duration_h(sheet: Sheet, name: str) -> np.ndarray:
    if re.search("charg|lade", words(name)):
        sheet.note(
            f"there is no plug-out time, so each stay is its {name!r}. That leaves little room to shift charging."
        )
    if not looks_numeric(sheet.sample(name)) or matches(sheet.sample(name), r"\d ?(h|min|s)$").any():
        return span_hours(sheet.columns[name])
    unit = sheet.options.duration_unit or next(
        (u for u, text in _DURATION_WORDS.items() if re.search(text, words(name))), None
    )
    if unit is None:
        raise sheet.error(f"{name!r} does not say its unit.", "duration_unit", to="h, min or s")
    return numbers(sheet, name) * DURATION_H[unit]


def _stay(sheet: Sheet) -> tuple[Times, Times, dict[str, str]]:
    """Of several starts and ends, the stay is the outer pair."""
    given = sheet.options.columns
    starts, ends = find.by_side(find.stamps_of(sheet))
    starts = [find.given_stamp(sheet, given.arrival, "arrival")] if given.arrival else starts
    ends = (
        [find.given_stamp(sheet, given.departure, "departure")] if given.departure else [] if given.duration else ends
    )
    if not starts:
        raise sheet.error(
            f"no column holds the arrival as a date and time. It has: {', '.join(sheet.columns)}.", "columns.arrival"
        )
    moments = _moments(sheet, starts + ends)

    def lateness(stamp: Stamp) -> float:
        gap = (moments[stamp].ordered - moments[starts[0]].ordered) / HOUR
        return float(np.nanmedian(gap) + 1e-3 * np.nanmean(np.sign(gap))) if np.isfinite(gap).any() else 0.0

    start = min(starts, key=lateness)
    arrival, end = moments[start], max((stamp for stamp in ends if stamp != start), key=lateness, default=None)
    if end is not None:
        wall, offset_h = moments[end]
        overnight = (wall < arrival.wall) & (end.date == start.date)
        if overnight.any():
            sheet.note(
                f"{overnight.sum()} sessions end at an earlier clock time than they start, and were taken to end the "
                "next day."
            )
        return arrival, Times(wall + 24 * HOUR * overnight, offset_h), {"arrival": str(start), "departure": str(end)}
    name = (
        sheet.named(given.duration, "columns.duration") if given.duration else find.duration_column(sheet, list(start))
    )
    if name is None:
        raise sheet.error(
            f"no column holds the departure or the duration. It has: {', '.join(sheet.columns)}.", "columns.departure"
        )
    return (
        arrival,
        Times(arrival.wall + times.as_span(_duration_h(sheet, name)), arrival.offset_h),
        {"arrival": str(start), "duration": name},
    )


def _energy_kwh(sheet: Sheet) -> tuple[np.ndarray, str]:
    given = sheet.options.columns.energy
    names = [sheet.named(given, "columns.energy")] if given else find.energy_columns(sheet)
    if len(names) != 1 and not find.is_meter(names):
        problem = (
            f"the energy could be {' or '.join(map(repr, names))}."
            if names
            else f"no column is named as the energy. It has: {', '.join(sheet.columns)}."
        )
        raise sheet.error(problem, "columns.energy")
    values = numbers(sheet, names[-1]) - (numbers(sheet, names[0]) if len(names) == 2 else 0)
    if not (unit := sheet.options.energy_unit or unit_in(sheet, names[-1], ENERGY_KWH)):
        if (values > 0).any() and not 0.2 < (middle := np.median(values[values > 0])) < 300:
            raise sheet.error(
                f"{names[-1]!r} has no unit, and its median of {middle:g} is unlikely in kWh.",
                "energy_unit",
                to="Wh, kWh or MWh",
            )
        sheet.note(f"{names[-1]!r} has no unit and was taken as kWh. {sheet.key}.energy_unit changes that.")
    return values * ENERGY_KWH[unit or "kWh"], " - ".join(names[::-1])


def _optional(sheet: Sheet, columns: dict[str, str]) -> dict[str, np.ndarray]:
    found = {}
    for role, name in columns.items():
        if role in ("session", "station"):
            found[role] = sheet.columns[name].to_numpy(zero_copy_only=False)
            continue
        values = numbers(sheet, name)
        if (bad := np.isnan(values) & sheet.columns[name].is_valid().to_numpy(zero_copy_only=False)).any():
            sheet.note(
                f"{name!r} holds no number in {bad.sum()} rows, first in row {sheet.row[bad][0]}; they count as empty."
            )
        if role.endswith("_kw"):
            values = values * POWER_KW[unit_in(sheet, name, POWER_KW) or "kW"]
        elif role.endswith(("soc", "efficiency")) and (values > 1.5).any():
            sheet.note(f"{name!r} was read as per cent.")
            values = values / 100
        found[role] = values
    return found


def _zones(sheet: Sheet, arrival: Times, header: str) -> tuple[str | None, str | None]:
    """The zone of bare times, and the site's own."""
    column = next(
        (name for name in sheet.columns if re.search("time ?zone| tz ", words(name)) and len(sheet.sample(name))), None
    )
    named = zones.zone_in(_commonest(sheet, column)) if column else None
    implied = zones.zone_with_offsets(arrival)
    if column and implied == "UTC" and named != "UTC" and _commonest(sheet, column) in zones.ABBREVIATIONS:
        sheet.note(
            f"times are marked as UTC, but {column!r} says {_commonest(sheet, column)}. They were read as UTC; if "
            f"they are local, set {sheet.key}.ignore_offsets=true."
        )
    zone = sheet.options.timezone or zones.zone_in(header) or named
    return zone, named or zone or implied


def _commonest(sheet: Sheet, name: str) -> str:
    return pd.Series(sheet.sample(name).to_pylist()).mode()[0]


def _warn(sheet: Sheet, arrival: Times, departure: Times, energy_kwh: np.ndarray, used: np.ndarray) -> None:
    stay_h = (departure.ordered - arrival.ordered) / HOUR
    if (fast := used & (energy_kwh > FASTEST_KW * stay_h)).any():
        sheet.note(
            f"{fast.sum()} sessions, first in row {sheet.row[fast][0]}, imply an impossible power above "
            f"{FASTEST_KW:g} kW. Check their times and the energy's unit."
        )
    if (long := used & (stay_h > 7 * 24)).any():
        sheet.note(f"{long.sum()} stays last over a week, first in row {sheet.row[long][0]}.")
    other = times.swapped(arrival.wall)
    other_h, odd = (times.swapped(departure.wall) - other) / HOUR, (stay_h < -24) | (stay_h > 25 * 24)
    mended = (odd & (other_h > 0) & (other_h < 72)).sum()
    months = [len(np.unique(x[~np.isnat(x)].astype("datetime64[M]"))) for x in (arrival.wall, other)]
    if 2 * mended > max(odd.sum(), 1) or (months[0] >= 6 and months[0] >= 2.5 * months[1] and used.sum() > 50):
        sheet.note(
            f"day and month look swapped: exchanged, the dates span {months[1]} months in place of {months[0]}, and "
            f"{mended} impossible stays become ordinary. Export the file again, or set {sheet.key}.date_order."
        )


def read_sessions(sheet: Sheet) -> Sessions:
    relative = {"arrival_h", "departure_h"} <= set(sheet.columns) and not sheet.options.columns.arrival
    if relative:
        columns = {"arrival": "arrival_h", "departure": "departure_h"}
        arrival, departure = (
            Times(_DAY_ZERO + times.as_span(numbers(sheet, name)), sheet.row * np.nan) for name in columns.values()
        )
    else:
        arrival, departure, columns = _stay(sheet)
    (energy_kwh, columns["energy"]), optional = _energy_kwh(sheet), find.optional_columns(sheet)
    marked = ~np.isnan(arrival.offset_h + departure.offset_h)
    backwards = np.where(marked, departure.ordered <= arrival.ordered, departure.wall <= arrival.wall)
    faults = {
        "more cells than the header has": sheet.ragged,
        "no arrival time that can be read": np.isnat(arrival.wall),
        "no departure time that can be read": np.isnat(departure.wall),
        "departure is not after arrival": backwards,
        "no energy that can be read": np.isnan(energy_kwh),
        "energy is not above zero": energy_kwh <= 0,
    }
    fault = np.select(list(faults.values()), np.arange(len(faults)), -1)
    used = fault < 0
    skipped = pd.DataFrame({"row": sheet.row[~used], "reason": np.array(list(faults))[fault[~used]]})
    counts = "; ".join(
        f"{count} with {reason}" if reason[:2] in ("no", "mo") else f"{count} where {reason}"
        for reason, count in skipped.reason.value_counts().items()
    )
    if not used.any():
        raise sheet.error(
            f"no row is usable: {counts}. It was read with {columns}. "
            f"Set {sheet.key}.columns.* if those are the wrong columns."
        )
    if len(skipped):
        sheet.note(f"{len(skipped)} of {len(used)} rows were skipped: {counts}.")
    _warn(sheet, arrival, departure, energy_kwh, used)
    rows = pd.DataFrame({"row": sheet.row, "energy_kwh": energy_kwh} | _optional(sheet, optional))[used].reset_index(
        drop=True
    )
    if twins := rows.drop(columns="row").assign(a=arrival.wall[used], b=departure.wall[used]).duplicated().sum():
        sheet.note(f"{twins} sessions repeat an earlier one exactly; all were kept.")
    arrival, departure = (Times(x.wall[used], x.offset_h[used]) for x in (arrival, departure))
    zone, local_zone = _zones(sheet, arrival, columns["arrival"])
    return Sessions(arrival, departure, rows, skipped, columns | optional, zone, local_zone, relative, sheet.notes)
