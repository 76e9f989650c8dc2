"""Cars that charge at home, drawn from distributions. Hours count from the midnight before the arrivals."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxev.demand.distributions import LogNormal, TimeOfDay, Uniform
from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array

# A generator for each number. With one for each quantity, a larger fleet begins with the cars of a smaller one.
Streams = Callable[[int], np.random.Generator]


def streams_of_day(seed: int, day: int) -> Streams:
    """Days count from -1, the one before the horizon."""
    return lambda number: np.random.default_rng([seed, day + 1, number])


class CommuterCar(NamedTuple):
    capacity_kwh: float
    max_kw: float
    kwh_per_km: float


@dataclass(frozen=True)
class Commuters:
    """Srithapon et al., section 4.2: all come home from the day's driving, and stay the night."""

    models: list[CommuterCar]  # taken in turn
    first_socs: list[float]  # of the first cars, in place of a drawn distance
    distance_km: LogNormal
    arrival_h: TimeOfDay
    departure_h: TimeOfDay
    efficiency: float
    min_soc: float
    max_soc: float

    def draw(self, bus: Array, stream: Streams) -> Fleet:
        size = len(bus)
        model = np.arange(size) % len(self.models)
        capacity_kwh, max_kw, kwh_per_km = np.array(self.models)[model].T
        distance_km = self.distance_km.draw(stream(0), size)
        soc = (self.max_soc - distance_km * kwh_per_km / capacity_kwh).clip(self.min_soc)  # (21)
        soc[: len(self.first_socs)] = self.first_socs[:size]
        return Fleet.of(
            bus=bus,
            arrival_h=self.arrival_h.draw(stream(1), size),
            departure_h=24 + self.departure_h.draw(stream(2), size),
            energy_kwh=(self.max_soc - soc).clip(0) * capacity_kwh,
            max_kw=max_kw,
            efficiency=self.efficiency,
            capacity_kwh=capacity_kwh,
            arrival_soc=soc,
            min_soc=self.min_soc,
            max_soc=self.max_soc,
        )


class ResidentCar(NamedTuple):
    capacity_kwh: float
    max_kw: float


@dataclass(frozen=True)
class Residents:
    """Abdelaal et al., section 5.1: most stay the night, and some leave again the same evening."""

    models: list[ResidentCar]  # equally likely
    efficiency: float
    step_minutes: float  # arrivals and departures are rounded to this
    arrival_soc: Uniform
    wanted_soc: Uniform
    arrival_h: TimeOfDay
    departure_h: TimeOfDay  # on the next morning
    short_stay_share: float
    short_stay_h: Uniform
    short_stay_until_h: float  # no short stay ends before this clock hour

    def draw(self, bus: Array, stream: Streams) -> Fleet:
        size = len(bus)
        step_h = self.step_minutes / 60
        model = stream(0).choice(len(self.models), size)
        capacity_kwh, max_kw = np.array(self.models)[model].T
        arrival_soc = self.arrival_soc.draw(stream(1), size)
        wanted_soc = self.wanted_soc.draw(stream(2), size)
        energy_kwh = (wanted_soc - arrival_soc) * capacity_kwh
        arrival_h = np.round(self.arrival_h.draw(stream(3), size) / step_h) * step_h
        charged_at_h = arrival_h + energy_kwh / (max_kw * self.efficiency)
        departure_h = self._departures_h(arrival_h, charged_at_h, stream)
        return Fleet.of(
            bus=bus,
            arrival_h=arrival_h,
            departure_h=np.ceil(departure_h / step_h - 1e-9) * step_h,
            energy_kwh=energy_kwh,
            max_kw=max_kw,
            efficiency=self.efficiency,
            capacity_kwh=capacity_kwh,
            arrival_soc=arrival_soc,
        )

    def _departures_h(self, arrival_h: Array, charged_at_h: Array, stream: Streams) -> Array:
        """Even a short stay is long enough for its charge."""
        size = len(arrival_h)
        planned_h = arrival_h + self.short_stay_h.draw(stream(4), size)
        same_evening_h = np.maximum(planned_h.clip(self.short_stay_until_h), charged_at_h)
        stays_short = stream(5).random(size) < self.short_stay_share
        next_morning_h = 24 + self.departure_h.draw(stream(6), size)
        return np.where(stays_short, same_evening_h, next_morning_h)
