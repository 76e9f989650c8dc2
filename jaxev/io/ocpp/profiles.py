"""A schedule as OCPP SetChargingProfile requests, one per session."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxev.errors import InputError
from jaxev.io.ocpp.messages import VERSIONS, Period, Profile, set_charging_profile
from jaxev.io.runs.folder import Run

MAX_PERIODS = 1024  # in 2.0.1 and 2.1
_DISCHARGING_BELOW_KW = -5e-4  # anything nearer to zero rounds to 0 W
_SLOT_ROUNDING = 1e-9  # keeps a time on a slot's edge from reaching into the slot beyond


class _Stay(NamedTuple):
    session: str
    station: str
    arrival_h: float
    departure_h: float


def charging_profiles(run: Run, version: str, strategy: str | None = None) -> list[dict[str, Any]]:
    """Each entry has the session, its station, and the OCPP-J call to send there."""
    strategy = strategy or run.summary["strategy"]
    _check_choice(run, version, strategy)
    stays = _stays(run, strategy)
    schedule = run.table(f"{strategy}/schedule")
    _check_discharging(schedule, version)

    start = pd.Timestamp(run.summary["start"])
    step_h = run.summary["step_minutes"] / 60
    rows_by_session = dict(list(schedule.groupby("session")))
    no_rows = schedule[:0]
    entries = []
    for number, (stay, connector) in enumerate(zip(stays, _connectors(stays), strict=True), start=1):
        periods = _periods(stay, rows_by_session.get(stay.session, no_rows), step_h)
        _check_period_count(stay, periods, version)
        profile = Profile(number, connector, _time(start, stay.arrival_h), _time(start, stay.departure_h), periods)
        call = set_charging_profile(profile, version)
        entries.append({"session": str(stay.session), "station": str(stay.station), "call": call})
    return entries


def _check_choice(run: Run, version: str, strategy: str) -> None:
    strategies = run.summary["results"]
    if version not in VERSIONS or strategy not in strategies:
        raise InputError(
            f"Use an OCPP version out of {', '.join(VERSIONS)} and a strategy out of {', '.join(strategies)}."
        )


def _check_discharging(schedule: pd.DataFrame, version: str) -> None:
    discharging = schedule.session[schedule.power_kw < _DISCHARGING_BELOW_KW]
    if version != "2.1" and not discharging.empty:
        raise InputError(
            f"Session {discharging.iloc[0]} discharges, which OCPP {version} cannot express. Use 2.1, or run with "
            "fleet.discharge=false."
        )


def _check_period_count(stay: _Stay, periods: list[Period], version: str) -> None:
    if version != "1.6" and len(periods) > MAX_PERIODS:
        raise InputError(
            f"Session {stay.session} needs {len(periods)} periods, and OCPP {version} allows {MAX_PERIODS}. Raise "
            "horizon.step_minutes."
        )


def _stays(run: Run, strategy: str) -> list[_Stay]:
    """In order of arrival. Where the strategy hands out chargers, a stay is the time at one, and some cars get none."""
    sessions = run.table("scenario/sessions")
    outcome = run.table(f"{strategy}/sessions")
    if "charger" in outcome:
        sessions = sessions.assign(station=outcome.charger, arrival_h=outcome.start_h, departure_h=outcome.end_h)
        sessions = sessions[outcome.charger.notna()]
    sessions = sessions.sort_values("arrival_h", kind="stable")
    return [_Stay(row.session, row.station, row.arrival_h, row.departure_h) for row in sessions.itertuples()]


def _connectors(stays: list[_Stay]) -> list[int]:
    """Cars that overlap at one station stand at different connectors. Each takes the lowest that is free."""
    busy_until_h: dict[str, dict[int, float]] = defaultdict(dict)
    connectors = []
    for stay in stays:
        at_station = busy_until_h[stay.station]
        free = (connector for connector, until_h in at_station.items() if until_h <= stay.arrival_h)
        connector = next(free, len(at_station) + 1)
        at_station[connector] = stay.departure_h
        connectors.append(connector)
    return connectors


def _periods(stay: _Stay, rows: pd.DataFrame, step_h: float) -> list[Period]:
    """A period for each change of power in a session's rows of the schedule."""
    first_slot = int(stay.arrival_h / step_h + _SLOT_ROUNDING)
    end_slot = int(np.ceil(stay.departure_h / step_h - _SLOT_ROUNDING))
    slots = np.arange(first_slot, end_slot)
    begin_h = np.maximum(slots * step_h, stay.arrival_h)
    end_h = np.minimum((slots + 1) * step_h, stay.departure_h)

    # The schedule holds the mean over a whole slot. A car that is there for part of one must draw more.
    mean_kw = rows.set_index("slot").power_kw.reindex(slots, fill_value=0.0).to_numpy()
    power_w = np.round(1e3 * mean_kw * step_h / (end_h - begin_h)).astype(int)
    begin_s = np.round((begin_h - stay.arrival_h) * 3600).astype(int)

    # If a car arrives in the last moment of a slot, two begin in the same second, and the later one counts.
    power_from = dict(zip(begin_s.tolist(), power_w.tolist(), strict=True))
    periods: list[Period] = []
    for second, watts in power_from.items():
        if not periods or watts != periods[-1].power_w:
            periods.append(Period(second, watts))
    return periods


def _time(start: pd.Timestamp, hours: float) -> pd.Timestamp:
    return (start + pd.Timedelta(hours=hours)).round("s")
