"""A charging profile as the SetChargingProfile call of each OCPP version."""

import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from jaxev.io.ocpp.equipment import STEPS_PER_A, Equipment

_CALL = 2  # OCPP-J's message type for a request
_LARGEST_ID = 2**31 - 1

Json = dict[str, Any]


class Place(NamedTuple):
    station: str
    connector: int  # from 1; an EVSE in 2.x


class Period(NamedTuple):
    """It lasts until the next one starts."""

    start_s: int  # from the horizon's start
    steps: int  # of `Equipment.step_kw`
    phases: int
    is_setpoint: bool  # unlike a limit, it can ask a car to discharge
    session: int


@dataclass(frozen=True)
class Profile:
    place: Place
    name: str  # on its connector; a later profile of this name replaces it
    stack_level: int
    periods: list[Period]
    end_s: int

    @property
    def number(self) -> int:
        """Its id, which the same name gives again in another export."""
        return zlib.crc32(f"{self.place.connector} {self.name}".encode()) % _LARGEST_ID + 1


def set_charging_profile(profile: Profile, equipment: Equipment, start: pd.Timestamp, message_id: str) -> list[Any]:
    """The call as OCPP-J frames it. `start` is the horizon's."""
    common = _purpose_and_validity(profile, start)
    schedule = _schedule(profile, equipment, start)
    if equipment.version == "1.6":
        content = {"chargingProfileId": profile.number, **common, "chargingSchedule": schedule}
        request = {"connectorId": profile.place.connector, "csChargingProfiles": content}
    else:
        content = {"id": profile.number, **common, "chargingSchedule": [{"id": profile.number, **schedule}]}
        request = {"evseId": profile.place.connector, "chargingProfile": content}
    return [_CALL, message_id, "SetChargingProfile", request]


def _purpose_and_validity(profile: Profile, start: pd.Timestamp) -> Json:
    """The car is not there yet, so this is the connector's default profile for the time of its stay."""
    return {
        "stackLevel": profile.stack_level,
        "chargingProfilePurpose": "TxDefaultProfile",
        "chargingProfileKind": "Absolute",
        "validFrom": _stamp(start, profile.periods[0].start_s),
        "validTo": _stamp(start, profile.end_s),
    }


def _schedule(profile: Profile, equipment: Equipment, start: pd.Timestamp) -> Json:
    first_s = profile.periods[0].start_s
    return {
        "startSchedule": _stamp(start, first_s),
        "duration": profile.end_s - first_s,
        "chargingRateUnit": equipment.unit,
        "chargingSchedulePeriod": [_period(period, equipment, first_s) for period in profile.periods],
    }


def _period(period: Period, equipment: Equipment, first_s: int) -> Json:
    rate = period.steps / STEPS_PER_A if equipment.unit == "A" else period.steps
    found: Json = {"startPeriod": period.start_s - first_s}
    if period.is_setpoint:
        found |= {"setpoint": rate, "operationMode": "CentralSetpoint"}
    else:
        found["limit"] = rate
    if equipment.names_phases:
        found["numberPhases"] = period.phases
    return found


def _stamp(start: pd.Timestamp, seconds: int) -> str:
    return (start.tz_convert("UTC") + pd.Timedelta(seconds=seconds)).strftime("%Y-%m-%dT%H:%M:%SZ")
