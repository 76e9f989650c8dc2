"""Choose the horizon: its time zone, its start and its slots."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxev.build.notes import Notes
from jaxev.config.schema import HorizonConfig
from jaxev.errors import InputError
from jaxev.io.series.reader import Series, changing_clock
from jaxev.io.sessions.reader import Sessions
from jaxev.io.tables import zones
from jaxev.model.horizon import Horizon

MAX_SLOTS = 110_000
ANY_DAY = "2026-01-14"


@dataclass(frozen=True)
class Period:
    horizon: Horizon
    starts: pd.DatetimeIndex  # of the slots, on the local clock
    zone: str

    @property
    def clock_h(self) -> np.ndarray:
        return (self.starts.hour + self.starts.minute / 60 + self.starts.second / 3600).to_numpy()


def _zone(config: HorizonConfig, sessions: Sessions | None, series: dict[str, Series], notes: Notes) -> str:
    if config.timezone:
        zones.zone_named(config.timezone, "horizon.timezone")
        return config.timezone
    found = [("the session file", sessions.local_zone)] if sessions else []
    found += [(f"{key}.file", one.zone or changing_clock(one)) for key, one in series.items()]
    source, zone = next(((source, zone) for source, zone in found if zone), (None, "UTC"))
    if source:
        notes.assume(f"The clock is that of {zone}, which fits {source}. Set horizon.timezone to the site's own zone.")
    elif sessions or series:
        notes.assume(
            "No file shows a time zone, so times are taken as written, without clock changes (horizon.timezone)."
        )
    if source and sessions and not sessions.local_zone and not sessions.relative:
        notes.warn(
            f"The session file names no time zone; its times were taken as {zone}, from {source}. Set "
            "horizon.timezone if that is wrong."
        )
    return zone


def _default_start(
    config: HorizonConfig, sessions: Sessions | None, series: dict[str, Series], zone: str, notes: Notes
) -> pd.Timestamp:
    if sessions and not sessions.relative:
        local = pd.to_datetime(sessions.seconds(zone)[0], unit="s", utc=True).tz_convert(
            zone if "/" in zone else zones.zone_named(zone)
        )
        days = sessions.rows.energy_kwh.groupby(local.tz_localize(None).normalize()).agg(["size", "sum"])
        day = days.sort_values(["size", "sum"], ascending=False, kind="stable").index[0]
        notes.assume(
            f"The horizon starts on the file's busiest day, {day:%Y-%m-%d}, with {days['size'][day]} arrivals "
            "(horizon.start)."
        )
        return day
    firsts = [pd.Timestamp(one.stamps.wall[~np.isnan(one.values)].min()) for one in series.values() if not one.repeat]
    start = (max(firsts).normalize() if firsts else pd.Timestamp(ANY_DAY)) + pd.Timedelta(hours=config.start_hour)
    start += pd.Timedelta(days=int(bool(firsts) and start < max(firsts)))
    notes.assume(
        f"The horizon starts at {start:%H:%M} on "
        f"{f'{start:%Y-%m-%d}, where the series begin' if firsts else 'a day without a particular date'} "
        "(horizon.start)."
    )
    return start


def choose_period(config: HorizonConfig, sessions: Sessions | None, series: dict[str, Series], notes: Notes) -> Period:
    zone = _zone(config, sessions, series, notes)
    tz = zone if "/" in zone else zones.zone_named(zone)
    try:
        if config.start is not None and not re.match(r"\d{4}-\d\d-\d\d", config.start):
            raise ValueError("it is not a date with the year first")
        start = (
            _default_start(config, sessions, series, zone, notes)
            if config.start is None
            else pd.Timestamp(config.start).as_unit("ns")
        )
    except ValueError as error:
        raise InputError(
            f"horizon.start={config.start} cannot be read: {error}. Write 2024-03-31 or 2024-03-31T18:00."
        ) from error
    start = start.tz_convert(tz) if start.tzinfo else start.tz_localize(tz, True, "shift_forward")
    next_day = (start.tz_localize(None) + pd.Timedelta(days=1)).tz_localize(tz, True, "shift_forward")
    hours = (next_day - start) / pd.Timedelta(hours=1) if config.hours is None else config.hours
    slots = hours * 60 / config.step_minutes
    if abs(slots - round(slots)) > 1e-6 or round(slots) < 1:
        raise InputError(
            f"horizon.hours={hours:g} is no whole number of slots of horizon.step_minutes={config.step_minutes:g}. "
            "Change one of them."
        )
    if slots > MAX_SLOTS or hours > 24 * 3660:
        raise InputError(
            f"The horizon has {slots:,.0f} slots; the limit is {MAX_SLOTS:,}, within ten years. Lower horizon.hours, "
            "or raise horizon.step_minutes."
        )
    if config.hours is None:
        notes.assume(
            f"It lasts until the same clock time on the next day: {hours:g} hours in slots of {config.step_minutes:g} "
            "minutes (horizon.hours)."
        )
    starts = pd.date_range(start, periods=round(slots), freq=pd.Timedelta(minutes=config.step_minutes))
    return Period(Horizon(round(slots), config.step_minutes / 60), starts, zone)
