"""The rates that a list of calls puts in force, read back from the calls as a charger would."""

from collections import defaultdict
from datetime import datetime
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxev.io.ocpp.equipment import Equipment
from jaxev.io.ocpp.messages import Json, Place
from jaxev.model.pytrees import Array

DEFAULT_PHASES = 3


class Rates(NamedTuple):
    edges_s: Int[Array, " span+1"]
    kw: Float[Array, " span"]  # infinite where no profile applies

    def between(self, start_s: int, end_s: int) -> "Rates":
        inside = self.edges_s[(self.edges_s > start_s) & (self.edges_s < end_s)]
        edges_s = np.r_[start_s, inside, end_s]
        return Rates(edges_s, self.at(edges_s[:-1]))

    def at(self, seconds: Array) -> Array:
        return np.r_[np.inf, self.kw, np.inf][np.searchsorted(self.edges_s, seconds, "right")]


NO_PROFILE = Rates(np.zeros(1, int), np.array([]))


class _Held(NamedTuple):
    number: int
    connector: int
    stack_level: int
    valid_from_s: int
    valid_to_s: int
    rates: Rates

    def shares_a_level(self, other: "_Held") -> bool:
        return (self.connector, self.stack_level) == (other.connector, other.stack_level)

    def shares_an_instant(self, other: "_Held") -> bool:
        return self.valid_from_s <= other.valid_to_s and other.valid_from_s <= self.valid_to_s


def rates_in_force(entries: list[Json], equipment: Equipment, start: datetime) -> dict[Place, Rates]:
    """Each entry has a `station` and a `call`. Seconds count from `start`."""
    by_station: dict[str, list[_Held]] = defaultdict(list)
    for entry in entries:
        new = _read(entry["call"][3], equipment, start)
        by_station[entry["station"]] = _installed(by_station[entry["station"]], new, equipment)
    by_place = defaultdict(list)
    for station, profiles in by_station.items():
        for profile in profiles:
            by_place[Place(station, profile.connector)].append(profile)
    return {place: _stacked(profiles) for place, profiles in by_place.items()}


def _installed(held: list[_Held], new: _Held, equipment: Equipment) -> list[_Held]:
    """What a station holds after one more call."""
    if len(new.rates.kw) > equipment.most_periods or new.stack_level > equipment.max_stack_level:
        return held
    others = [old for old in held if old.number != new.number]
    if equipment.one_profile_a_level:
        return [*(old for old in others if not old.shares_a_level(new)), new]
    if any(old.shares_a_level(new) and old.shares_an_instant(new) for old in others):
        return held
    return [*others, new]


def _stacked(profiles: list[_Held]) -> Rates:
    """At each instant, the profile on the highest level holds."""
    edges_s = np.unique(np.concatenate([[*one.rates.edges_s, one.valid_from_s, one.valid_to_s] for one in profiles]))
    starts_s = edges_s[:-1]
    kw = np.full(len(starts_s), np.inf)
    for profile in sorted(profiles, key=lambda one: one.stack_level):
        own_kw = profile.rates.at(starts_s)
        applies = (starts_s >= profile.valid_from_s) & (starts_s < profile.valid_to_s) & np.isfinite(own_kw)
        kw[applies] = own_kw[applies]
    return Rates(edges_s, kw)


def _read(request: Json, equipment: Equipment, start: datetime) -> _Held:
    if equipment.version == "1.6":
        connector = request["connectorId"]
        profile = request["csChargingProfiles"]
        number = profile["chargingProfileId"]
        schedule = profile["chargingSchedule"]
    else:
        connector = request["evseId"]
        profile = request["chargingProfile"]
        number = profile["id"]
        (schedule,) = profile["chargingSchedule"]

    def seconds(stamp: str) -> int:
        return round(datetime.fromisoformat(stamp).timestamp() - start.timestamp())

    periods = schedule["chargingSchedulePeriod"]
    offsets_s = np.array([*(period["startPeriod"] for period in periods), schedule["duration"]])
    kw = np.array([_kw(period, schedule["chargingRateUnit"], equipment.volts) for period in periods])
    rates = Rates(seconds(schedule["startSchedule"]) + offsets_s, kw)
    valid_s = seconds(profile["validFrom"]), seconds(profile["validTo"])
    return _Held(number, connector, profile["stackLevel"], *valid_s, rates)


def _kw(period: Json, unit: str, volts: float) -> float:
    rate = period["setpoint" if "setpoint" in period else "limit"]
    if unit == "A":
        return rate * period.get("numberPhases", DEFAULT_PHASES) * volts / 1e3
    return rate / 1e3
