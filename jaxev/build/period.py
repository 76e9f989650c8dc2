"""Choose the horizon: its time zone, its start and its slots."""

import re
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from jaxev.build.notes import Notes
from jaxev.config.schema import HorizonConfig
from jaxev.errors import InputError
from jaxev.io.series.intervals import intervals_of
from jaxev.io.series.reader import Series, changing_clock
from jaxev.io.sessions.reader import Sessions
from jaxev.io.tables import zones
from jaxev.model.horizon import Horizon

MAX_SLOTS = 110_000  # a year in slots of five minutes
MAX_HOURS = 10 * 366 * 24
ANY_DAY = pd.Timestamp("2026-01-14")  # far from any change of the clocks
DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class Period:
    horizon: Horizon
    starts: pd.DatetimeIndex  # of the slots, on the local clock
    zone: str
    site_zone: str | None  # the same, unless it is a guess

    @property
    def clock_h(self) -> np.ndarray:
        return (self.starts.hour + self.starts.minute / 60 + self.starts.second / 3600).to_numpy()

    @property
    def start_h(self) -> float:
        """The clock hour at which the horizon starts."""
        return self.clock_h[0]

    @property
    def calendar_days(self) -> int:
        """On how many dates the horizon lies."""
        return int(np.ceil((self.start_h + self.horizon.hours) / 24))


def choose_period(config: HorizonConfig, sessions: Sessions | None, series: dict[str, Series], notes: Notes) -> Period:
    zone = _zone(config, sessions, series, notes)
    whole = sessions if config.span == "file" else None
    if config.start is not None:
        start = _given_start(config.start)
    elif whole and not whole.relative:
        start = _first_day(whole, series, zone, config.step_minutes, notes)
    elif sessions and not sessions.relative:
        start = _busiest_day(sessions, zone, notes)
    else:
        start = _first_start_hour(config.start_hour, series, notes)
    hours = config.hours
    if hours is None and whole:
        hours = _hours_of_file(whole, series, start, zone, config.step_minutes, notes)
    clock = _clock(zone, start, hours)
    start = _on_clock(start, clock)
    if hours is None:
        hours = _hours_of_one_day(start, clock, config.step_minutes, notes)
    slots = _slots(hours, config.step_minutes)
    starts = pd.date_range(start, periods=slots, freq=pd.Timedelta(minutes=config.step_minutes))
    is_known = _zone_is_known(config, sessions, series)
    return Period(Horizon(slots, config.step_minutes / 60), starts, zone, zone if is_known else None)


def _zone_is_known(config: HorizonConfig, sessions: Sessions | None, series: dict[str, Series]) -> bool:
    if config.timezone:
        return True
    if sessions and not sessions.relative:
        return bool(sessions.local_zone)
    return bool(_zones_in_files(sessions, series))


def _zone(config: HorizonConfig, sessions: Sessions | None, series: dict[str, Series], notes: Notes) -> str:
    if config.timezone:
        zones.zone_named(config.timezone, "horizon.timezone")
        return config.timezone
    shown = _zones_in_files(sessions, series)
    if not shown:
        if sessions or series:
            notes.assume(
                "No file shows a time zone, so times are taken as written, without clock changes (horizon.timezone)."
            )
        return "UTC"
    source, zone = next(iter(shown.items()))
    notes.assume(f"The clock is that of {zone}, which fits {source}. Set horizon.timezone to the site's own zone.")
    if sessions and not sessions.local_zone and not sessions.relative:
        notes.warn(
            f"The session file names no time zone; its times were taken as {zone}, from {source}. Set "
            "horizon.timezone if that is wrong."
        )
    return zone


def _zones_in_files(sessions: Sessions | None, series: dict[str, Series]) -> dict[str, str]:
    """The zone of each file that shows one, the session file's first."""
    shown = {"the session file": sessions.local_zone if sessions else None}
    for key, one in series.items():
        shown[f"{key}.file"] = one.zone or changing_clock(one)
    return {source: zone for source, zone in shown.items() if zone}


def _given_start(text: str) -> pd.Timestamp:
    try:
        if not re.match(r"\d{4}-\d\d-\d\d", text):  # pandas would guess at the order of day and month
            raise ValueError("it is not a date with the year first")
        return pd.Timestamp(text).as_unit("ns")
    except ValueError as error:
        raise InputError(
            f"horizon.start={text} cannot be read: {error}. Write 2024-03-31 or 2024-03-31T18:00."
        ) from error


def _busiest_day(sessions: Sessions, zone: str, notes: Notes) -> pd.Timestamp:
    """The day with the most arrivals; of several, the one with the most energy."""
    arrival_s, _ = sessions.seconds(zone)
    dates = pd.DatetimeIndex(zones.wall_of(arrival_s.astype("datetime64[s]"), zone)).as_unit("ns").normalize()
    days = sessions.rows.energy_kwh.groupby(dates).agg(arrivals="size", energy_kwh="sum")
    day = days.sort_values(["arrivals", "energy_kwh"], ascending=False, kind="stable").index[0]
    notes.assume(
        f"The horizon starts on the file's busiest day, {day:%Y-%m-%d}, with {days.arrivals[day]} arrivals "
        "(horizon.start)."
    )
    return day


def _first_day(
    sessions: Sessions, series: dict[str, Series], zone: str, step_minutes: float, notes: Notes
) -> pd.Timestamp:
    """The midnight before the first arrival; or a later slot, if the series begin between the two."""
    first_s = sessions.seconds(zone)[0].min()
    start = _at(first_s, zone).tz_localize(None).normalize()
    begin_s, _ = _covered_s(series, zone)
    if _seconds(start, zone) < begin_s <= first_s:
        step = pd.Timedelta(minutes=step_minutes)
        start += np.ceil((_at(begin_s, zone).tz_localize(None) - start) / step) * step
    notes.assume(f"The horizon starts at {start:%H:%M} on the file's first day, {start:%Y-%m-%d} (horizon.start).")
    return start


def _hours_of_file(
    sessions: Sessions, series: dict[str, Series], start: pd.Timestamp, zone: str, step_minutes: float, notes: Notes
) -> float:
    """Until the midnight after the last departure; or less, if the series end after the last arrival and before it."""
    start_s = _seconds(start, zone)
    if sessions.relative:
        arrival_s, departure_s = (start_s + 3600 * hours for hours in sessions.hours())
    else:
        arrival_s, departure_s = sessions.seconds(zone)
    midnight_s = _seconds(_at(departure_s.max(), zone).tz_localize(None).ceil("D"), zone)
    step_s = 60 * step_minutes
    slots = np.ceil((midnight_s - start_s) / step_s)
    _, end_s = _covered_s(series, zone)
    if arrival_s.max() < end_s:
        slots = min(slots, np.floor((end_s - start_s) / step_s))
    hours = float(max(slots, 1) * step_minutes / 60)
    notes.assume(f"It lasts to the file's end: {hours:g} hours in slots of {step_minutes:g} minutes (horizon.hours).")
    return hours


def _covered_s(series: dict[str, Series], zone: str) -> tuple[float, float]:
    """From when until when every dated series has values, in seconds since 1970."""
    shown_in = zones.zone_named(zone)
    dated = [intervals_of(one, key, zone, shown_in) for key, one in series.items() if not one.repeat]
    begin_s = max((one.start_s[0] for one in dated), default=-np.inf)
    end_s = min((one.start_s[-1] + one.length_s[-1] for one in dated), default=np.inf)
    return begin_s, end_s


def _at(seconds: float, zone: str) -> pd.Timestamp:
    time = pd.Timestamp(seconds, unit="s", tz="UTC")
    return time.tz_convert(_clock(zone, time, None))


def _seconds(time: pd.Timestamp, zone: str) -> float:
    return _on_clock(time, _clock(zone, time, None)).timestamp()


def _first_start_hour(start_hour: float, series: dict[str, Series], notes: Notes) -> pd.Timestamp:
    """The first time that the clock shows this hour once every dated series has begun."""
    dated = [one for one in series.values() if not one.repeat]
    if not dated:
        start = ANY_DAY + pd.Timedelta(hours=start_hour)
        notes.assume(f"The horizon starts at {start:%H:%M} on a day without a particular date (horizon.start).")
        return start
    all_begun = max(pd.Timestamp(one.stamps.wall[~np.isnan(one.values)].min()) for one in dated)
    start = all_begun.normalize() + pd.Timedelta(hours=start_hour)
    if start < all_begun:
        start += DAY
    notes.assume(f"The horizon starts at {start:%H:%M} on {start:%Y-%m-%d}, where the series begin (horizon.start).")
    return start


def _clock(zone: str, start: pd.Timestamp, hours: float | None) -> str | tzinfo:
    length = DAY if hours is None else pd.Timedelta(hours=min(hours, MAX_HOURS))
    return zones.clock_for(zone, until=(start + length).to_datetime64())


def _on_clock(time: pd.Timestamp, clock: str | tzinfo) -> pd.Timestamp:
    """Of a time that the clock shows twice, the first; for one that it skips, the next that it shows."""
    if time.tzinfo:
        return time.tz_convert(clock)
    return time.tz_localize(clock, ambiguous=True, nonexistent="shift_forward")


def _hours_of_one_day(start: pd.Timestamp, clock: str | tzinfo, step_minutes: float, notes: Notes) -> float:
    next_day = _on_clock(start.tz_localize(None) + DAY, clock)
    hours = (next_day - start) / pd.Timedelta(hours=1)
    notes.assume(
        f"It lasts until the same clock time on the next day: {hours:g} hours in slots of {step_minutes:g} minutes "
        "(horizon.hours)."
    )
    return hours


def _slots(hours: float, step_minutes: float) -> int:
    slots = hours * 60 / step_minutes
    if abs(slots - round(slots)) > 1e-6 or round(slots) < 1:
        raise InputError(
            f"horizon.hours={hours:g} is no whole number of slots of horizon.step_minutes={step_minutes:g}. "
            "Change one of them."
        )
    if slots > MAX_SLOTS or hours > MAX_HOURS:
        raise InputError(
            f"The horizon has {slots:,.0f} slots; the limit is {MAX_SLOTS:,}, within ten years. Lower horizon.hours, "
            "or raise horizon.step_minutes."
        )
    return round(slots)
