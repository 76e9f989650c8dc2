"""Trip chains by Monte Carlo (Piamvilai and Sirisumrannukul, Algorithm 1), for all cars and days at once.

Every car leaves home in the morning, makes one or more stops, and comes home. Each day it charges in one place: at
home, at its first stop (work), or at its last (a public station). What it has not charged is carried to the next day.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxev.demand.distributions import Duration, LogNormalByMedian, Shape
from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array

PLACES = range(3)
HOME, WORK, PUBLIC = PLACES
FEWEST_TRIPS = 2  # out and back
BLOCK = 2**16  # days of cars at a time, which stay in cache
FEW_CHOICES = 32  # up to this many, comparing with each beats a binary search


class MarketCar(NamedTuple):
    capacity_kwh: float
    kwh_per_km: float
    market_share: float


@dataclass(frozen=True)
class Speeds:
    busy: float
    free: float
    busy_from_h: float
    busy_until_h: float

    def at(self, clock_h: Array) -> Array:
        is_busy = (clock_h >= self.busy_from_h) & (clock_h < self.busy_until_h)
        return np.where(is_busy, self.busy, self.free)


@dataclass(frozen=True)
class Trips:
    models: list[MarketCar]
    charging_share: list[float]  # by place
    charger_kw: list[float]  # by place
    trips_share: list[float]  # of days with two trips, three, and so on
    distance_km: LogNormalByMedian  # of one trip
    departure_h: Duration  # from midnight until the car leaves home
    first_parking_h: Duration
    later_parking_h: Duration
    speed_kmh: Speeds


class _Plans(NamedTuple):
    """What each car sets out to do on each day."""

    place: Int[Array, "day car"]  # where it charges
    bus: Int[Array, "day car"]
    trips: Int[Array, "day car"]
    charges_after: Int[Array, "day car"]  # this trip, counting from 1
    leaves_home_h: Float[Array, "day car"]


class _Stays(NamedTuple):
    """Each day's stay at a charger, in hours from that day's midnight, and the driving on either side of it."""

    arrival_h: Float[Array, "day car"]
    departure_h: Float[Array, "day car"]
    before_km: Float[Array, "day car"]
    after_km: Float[Array, "day car"]


class Chains(NamedTuple):
    """Each car's session on each day, with hours from the first midnight."""

    bus: Int[Array, "day car"]
    arrival_h: Float[Array, "day car"]
    departure_h: Float[Array, "day car"]
    energy_kwh: Float[Array, "day car"]
    max_kw: Float[Array, "day car"]
    capacity_kwh: Float[Array, " car"]

    def during(self, start_h: float, hours: float) -> Bool[Array, "day car"]:
        return (self.departure_h > start_h) & (self.arrival_h < start_h + hours)

    def sessions(self, chosen: Array | int) -> Fleet:
        """Those of a mask or of one day, by day and then car."""
        columns = {name: np.broadcast_to(column, self.bus.shape)[chosen] for name, column in self._asdict().items()}
        return Fleet.of(**columns, arrival_soc=1 - columns["energy_kwh"] / columns["capacity_kwh"])


def trip_chains(
    spec: Trips, size: int, days: int, sites: Float[Array, "place bus"], step_h: float, random: np.random.Generator
) -> Chains:
    """All cars start full."""
    model = _choice(random, [car.market_share for car in spec.models], size)
    capacity_kwh, kwh_per_km, _ = np.array(spec.models).T[:, model]
    plans = _draw_plans(spec, size, days, sites, step_h, random)
    stays = _ended_by_morning(_drive(spec, plans, step_h, random), plans, step_h)
    max_kw = np.array(spec.charger_kw, float)[plans.place]
    energy_kwh = _wanted_kwh(stays, max_kw, capacity_kwh, kwh_per_km)
    midnight_h = 24.0 * np.arange(days)[:, None]
    arrival_h = midnight_h + stays.arrival_h
    departure_h = midnight_h + stays.departure_h
    return Chains(plans.bus, arrival_h, departure_h, energy_kwh, max_kw, capacity_kwh)


def _choice(random: np.random.Generator, weights: Array, shape: Shape) -> Array:
    """Positions in `weights`, each drawn in proportion to its weight."""
    wheel = np.cumsum(weights, dtype=float)
    edges = wheel[:-1] / wheel[-1]
    ball = random.random(shape)
    if len(weights) > FEW_CHOICES:
        return np.searchsorted(edges, ball, "right")
    return sum((ball >= edge for edge in edges), np.zeros(shape, np.int8))


def _in_whole_slots(hours: Array, step_h: float) -> Array:
    slots = hours / step_h
    slots.round(out=slots)
    slots.clip(1, out=slots)
    slots *= step_h
    return slots


def _draw_plans(
    spec: Trips, size: int, days: int, sites: Float[Array, "place bus"], step_h: float, random: np.random.Generator
) -> _Plans:
    shape = (days, size)
    place = _choice(random, spec.charging_share, shape)
    trips = FEWEST_TRIPS + _choice(random, spec.trips_share, shape)
    trips = np.maximum(trips, FEWEST_TRIPS + (place == PUBLIC))  # a public station is a stop of its own
    # A car keeps its home and its workplace, and picks a public station anew each day.
    home_bus = _choice(random, sites[HOME], size)
    work_bus = _choice(random, sites[WORK], size)
    public_bus = _choice(random, sites[PUBLIC], shape)
    return _Plans(
        place=place,
        bus=np.select([place == HOME, place == WORK], [home_bus, work_bus], public_bus),
        trips=trips,
        charges_after=np.select([place == HOME, place == WORK], [trips, 1], trips - 1),
        leaves_home_h=_in_whole_slots(spec.departure_h.draw(random, shape), step_h),
    )


class _Road(NamedTuple):
    """A block of days of cars, part of the way through. Its arrays are views, which each step changes."""

    plans: _Plans
    stays: _Stays
    clock_h: Array

    def _making(self, trip: int) -> Array:
        return slice(None) if trip <= FEWEST_TRIPS else np.flatnonzero(self.plans.trips >= trip)

    def drive(self, trip: int, km: Array, speeds: Speeds, step_h: float) -> None:
        out = self._making(trip)
        km = km[out]
        self.clock_h[out] += _in_whole_slots(km / speeds.at(self.clock_h[out]), step_h)  # (2)
        charges_after = self.plans.charges_after[out]
        self.stays.arrival_h[out] += self.clock_h[out] * (trip == charges_after)
        self.stays.before_km[out] += km * (trip <= charges_after)
        self.stays.after_km[out] += km * (trip > charges_after)

    def park(self, trip: int, parking_h: Array, step_h: float) -> None:
        out = self._making(trip + 1)
        self.clock_h[out] += _in_whole_slots(parking_h[out], step_h)  # (3)
        self.stays.departure_h[out] += self.clock_h[out] * (trip == self.plans.charges_after[out])


def _road(plans: _Plans, stays: _Stays, block: slice) -> _Road:
    plans = _Plans(*(column.ravel()[block] for column in plans))
    return _Road(plans, _Stays(*(column.ravel()[block] for column in stays)), plans.leaves_home_h.copy())


def _drive(spec: Trips, plans: _Plans, step_h: float, random: np.random.Generator) -> _Stays:
    """Follow every car through its day, trip by trip. This thread draws the numbers, in order, and another drives."""
    stays = _Stays(*(np.zeros(plans.place.shape) for _ in _Stays._fields))
    roads = [_road(plans, stays, slice(first, first + BLOCK)) for first in range(0, plans.place.size, BLOCK)]
    steps = []
    with ThreadPoolExecutor(1) as driver:
        for trip in range(1, FEWEST_TRIPS + len(spec.trips_share)):
            for road in roads:
                km = spec.distance_km.draw(random, len(road.clock_h))
                steps.append(driver.submit(road.drive, trip, km, spec.speed_kmh, step_h))
            parking_h = spec.first_parking_h if trip == 1 else spec.later_parking_h
            for road in roads:
                steps.append(driver.submit(road.park, trip, parking_h.draw(random, len(road.clock_h)), step_h))
    for step in steps:
        step.result()  # raises what went wrong in it
    return stays


def _ended_by_morning(stays: _Stays, plans: _Plans, step_h: float) -> _Stays:
    """A stay at home lasts until the next day's first trip, and no other goes on past that."""
    next_morning_h = 24 + np.roll(plans.leaves_home_h, -1, axis=0)
    return stays._replace(
        arrival_h=np.minimum(stays.arrival_h, next_morning_h - step_h),
        departure_h=np.where(plans.place == HOME, next_morning_h, np.minimum(stays.departure_h, next_morning_h)),
    )


def _wanted_kwh(
    stays: _Stays, max_kw: Float[Array, "day car"], capacity_kwh: Float[Array, " car"], kwh_per_km: Float[Array, " car"]
) -> Float[Array, "day car"]:
    """What each battery lacks on arrival, if it charged at full power on the days before."""
    wanted_kwh = np.zeros(max_kw.shape)
    lacking_kwh = np.zeros(len(capacity_kwh))
    for day in range(len(wanted_kwh)):
        wanted_kwh[day] = np.minimum(lacking_kwh + stays.before_km[day] * kwh_per_km, capacity_kwh)  # (1)
        charged_kwh = max_kw[day] * (stays.departure_h[day] - stays.arrival_h[day])  # (4)
        lacking_kwh = (wanted_kwh[day] - charged_kwh).clip(0) + stays.after_km[day] * kwh_per_km
    return wanted_kwh
