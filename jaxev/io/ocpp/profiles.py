"""A schedule as OCPP SetChargingProfile requests, one per session."""

from typing import Any

import numpy as np
import pandas as pd

from jaxev.errors import InputError
from jaxev.io.runs.folder import Run

VERSIONS = ("1.6", "2.0.1", "2.1")
MAX_PERIODS = 1024  # in 2.0.1 and 2.1


def _stamp(time: pd.Timestamp) -> str:
    return time.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ")


def _request(
    version: str, number: int, connector: int, span: tuple[pd.Timestamp, pd.Timestamp], periods: list[tuple[int, int]]
) -> dict:
    """The car is not there yet, so this is the connector's default profile for the time of its stay."""
    steps: list[dict[str, Any]] = [{"startPeriod": second, "limit": watts} for second, watts in periods]
    if version == "2.1":
        steps = [
            {"startPeriod": second, "setpoint": watts, "operationMode": "CentralSetpoint"} for second, watts in periods
        ]
    schedule = {"startSchedule": _stamp(span[0]), "duration": round((span[1] - span[0]).total_seconds())}
    schedule |= {"chargingRateUnit": "W", "chargingSchedulePeriod": steps}
    profile = {"stackLevel": 0, "chargingProfilePurpose": "TxDefaultProfile", "chargingProfileKind": "Absolute"}
    profile |= {"validFrom": _stamp(span[0]), "validTo": _stamp(span[1])}
    if version == "1.6":
        return {
            "connectorId": connector,
            "csChargingProfiles": {"chargingProfileId": number, **profile, "chargingSchedule": schedule},
        }
    return {
        "evseId": connector,
        "chargingProfile": {"id": number, **profile, "chargingSchedule": [{"id": number, **schedule}]},
    }


def charging_profiles(run: Run, version: str, strategy: str | None = None) -> list[dict[str, Any]]:
    """Each entry has the session, its station, and the OCPP-J call to send there."""
    strategy = strategy or run.summary["strategy"]
    if version not in VERSIONS or strategy not in run.summary["results"]:
        raise InputError(
            f"Use an OCPP version out of {', '.join(VERSIONS)} and a strategy out of "
            f"{', '.join(run.summary['results'])}."
        )
    sessions, schedule = run.table("scenario/sessions"), run.table(f"{strategy}/schedule")
    if version != "2.1" and (discharging := schedule[schedule.power_kw < -5e-4]).size:
        raise InputError(
            f"Session {discharging.session.iloc[0]} discharges, which OCPP {version} cannot express. Use 2.1, or run "
            "with fleet.discharge=false."
        )
    outcome = run.table(f"{strategy}/sessions")
    if "charger" in outcome:
        sessions = sessions.assign(station=outcome.charger, arrival_h=outcome.start_h, departure_h=outcome.end_h)[
            outcome.charger.notna()
        ]
    start, step_h = pd.Timestamp(run.summary["start"]), run.summary["step_minutes"] / 60
    powers, free_from_h, found = dict(iter(schedule.groupby("session"))), dict[str, list[float]](), []
    for number, car in enumerate(sessions.sort_values("arrival_h", kind="stable").itertuples(), 1):
        slots = np.arange(int(car.arrival_h / step_h + 1e-9), int(np.ceil(car.departure_h / step_h - 1e-9)))
        begins_h, ends_h = np.maximum(slots * step_h, car.arrival_h), np.minimum((slots + 1) * step_h, car.departure_h)
        mean_kw = (
            powers.get(car.session, schedule[:0]).set_index("slot").power_kw.reindex(slots, fill_value=0.0).to_numpy()
        )
        watts = np.round(1e3 * mean_kw * step_h / (ends_h - begins_h)).astype(int)  # while it is plugged in
        steps = dict(zip(np.round((begins_h - car.arrival_h) * 3600).astype(int).tolist(), watts.tolist(), strict=True))
        periods = [
            step for k, step in enumerate(steps.items()) if not k or step[1] != watts[k - 1 + len(watts) - len(steps)]
        ]
        if version != "1.6" and len(periods) > MAX_PERIODS:
            raise InputError(
                f"Session {car.session} needs {len(periods)} periods, and OCPP {version} allows {MAX_PERIODS}. Raise "
                "horizon.step_minutes."
            )
        # Cars that overlap at one station stand at different connectors.
        busy = free_from_h.setdefault(car.station, [])
        connector = next((k for k, hour in enumerate(busy) if hour <= car.arrival_h), len(busy))
        busy[connector : connector + 1] = [car.departure_h]
        span = [(start + pd.Timedelta(hours=hour)).round("s") for hour in (car.arrival_h, car.departure_h)]
        request = _request(version, number, connector + 1, (span[0], span[1]), periods)
        found.append(
            {
                "session": str(car.session),
                "station": str(car.station),
                "call": [2, str(number), "SetChargingProfile", request],
            }
        )
    return found
