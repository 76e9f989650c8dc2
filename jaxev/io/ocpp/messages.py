"""A charging profile as the SetChargingProfile call of each OCPP version."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

VERSIONS = ("1.6", "2.0.1", "2.1")
_CALL = 2  # OCPP-J's message type for a request


class Period(NamedTuple):
    """It lasts until the next one starts."""

    start_s: int  # after the profile's start
    power_w: int


@dataclass(frozen=True)
class Profile:
    number: int  # the id of the message, the profile and its schedule
    connector: int  # from 1
    start: pd.Timestamp
    end: pd.Timestamp
    periods: list[Period]


def set_charging_profile(profile: Profile, version: str) -> list[Any]:
    """The call as OCPP-J frames it."""
    request = _request_of_1_6(profile) if version == "1.6" else _request_of_2(profile, version)
    return [_CALL, str(profile.number), "SetChargingProfile", request]


def _request_of_1_6(profile: Profile) -> dict[str, Any]:
    return {
        "connectorId": profile.connector,
        "csChargingProfiles": {
            "chargingProfileId": profile.number,
            **_purpose_and_validity(profile),
            "chargingSchedule": _schedule(profile, "1.6"),
        },
    }


def _request_of_2(profile: Profile, version: str) -> dict[str, Any]:
    return {
        "evseId": profile.connector,
        "chargingProfile": {
            "id": profile.number,
            **_purpose_and_validity(profile),
            "chargingSchedule": [{"id": profile.number, **_schedule(profile, version)}],
        },
    }


def _purpose_and_validity(profile: Profile) -> dict[str, Any]:
    """The car is not there yet, so this is the connector's default profile for the time of its stay."""
    return {
        "stackLevel": 0,
        "chargingProfilePurpose": "TxDefaultProfile",
        "chargingProfileKind": "Absolute",
        "validFrom": _stamp(profile.start),
        "validTo": _stamp(profile.end),
    }


def _schedule(profile: Profile, version: str) -> dict[str, Any]:
    return {
        "startSchedule": _stamp(profile.start),
        "duration": round((profile.end - profile.start).total_seconds()),
        "chargingRateUnit": "W",
        "chargingSchedulePeriod": [_period(period, version) for period in profile.periods],
    }


def _period(period: Period, version: str) -> dict[str, Any]:
    """Only 2.1 has setpoints, which unlike limits can ask a car to discharge."""
    if version == "2.1":
        return {"startPeriod": period.start_s, "setpoint": period.power_w, "operationMode": "CentralSetpoint"}
    return {"startPeriod": period.start_s, "limit": period.power_w}


def _stamp(time: pd.Timestamp) -> str:
    return time.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ")
