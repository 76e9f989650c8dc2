"""Trip chains by Monte Carlo (Piamvilai and Sirisumrannukul, Algorithm 1), for all cars and days at once.

Every car leaves home in the morning, makes one or more stops, and comes home. Each day it charges in one place: at
home, at its first stop (work), or at its last (a public station). What it has not charged is carried to the next day.
"""

from typing import Any

import numpy as np
from jaxtyping import Float

from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array

HOME, WORK, PUBLIC = range(3)


def _choice(random: np.random.Generator, weights: Any, shape: Any) -> Array:
    wheel = np.cumsum(weights, dtype=float)
    return np.searchsorted(wheel[:-1] / wheel[-1], random.random(shape), "right")


def trip_chains(
    spec: dict[str, Any], size: int, days: int, sites: Float[Array, "place bus"], step_h: float, seed: int
) -> Fleet:
    """A session per day and car, in that order, with hours from the first midnight. All start full."""
    random, shape = np.random.default_rng([seed, 7]), (days, size)
    models = np.array(spec["models"], float)
    capacity_kwh, kwh_per_km, _ = models[_choice(random, models[:, 2], size)].T
    place = _choice(random, spec["charging_share"], shape)
    trips = np.maximum(2 + _choice(random, spec["trips_share"], shape), 2 + (place == PUBLIC))
    stop = np.select([place == HOME, place == WORK], [trips, 1], trips - 1)  # it charges after this trip
    bus = np.choose(place, [_choice(random, sites[k], shape if k == PUBLIC else size) for k in range(3)])

    def in_slots(hours: Array) -> Array:
        return np.maximum(np.round(hours / step_h), 1) * step_h

    def normal(key: str) -> Array:
        return in_slots(
            random.normal(spec[key]["mean"], spec[key]["sd"], shape).clip(spec[key]["least"], spec[key]["most"])
        )

    leaves_h = normal("departure_h")
    clock_h, arrival_h, departure_h = leaves_h, np.zeros(shape), np.zeros(shape)
    before_km, after_km = np.zeros(shape), np.zeros(shape)
    for trip in range(1, len(spec["trips_share"]) + 2):
        km = random.lognormal(np.log(spec["distance_km"]["median"]), spec["distance_km"]["sigma"], shape) * (
            trip <= trips
        )
        busy = (clock_h >= spec["speed_kmh"]["busy_from_h"]) & (clock_h < spec["speed_kmh"]["busy_until_h"])
        arrived_h = clock_h + in_slots(km / np.where(busy, spec["speed_kmh"]["busy"], spec["speed_kmh"]["free"]))  # (2)
        clock_h = arrived_h + normal("first_parking_h" if trip == 1 else "later_parking_h")  # (3)
        arrival_h, departure_h = (
            np.where(stop == trip, arrived_h, arrival_h),
            np.where(stop == trip, clock_h, departure_h),
        )
        before_km, after_km = before_km + km * (trip <= stop), after_km + km * (trip > stop)
    next_morning_h = 24 + np.roll(leaves_h, -1, 0)
    arrival_h = np.minimum(arrival_h, next_morning_h - step_h)
    departure_h = np.where(place == HOME, next_morning_h, np.minimum(departure_h, next_morning_h))
    max_kw, lacking_kwh, energy_kwh = np.array(spec["charger_kw"], float)[place], np.zeros(size), np.zeros(shape)
    for day in range(days):
        energy_kwh[day] = np.minimum(lacking_kwh + before_km[day] * kwh_per_km, capacity_kwh)  # (1)
        charged_kwh = max_kw[day] * (departure_h[day] - arrival_h[day])  # (4)
        lacking_kwh = (energy_kwh[day] - charged_kwh).clip(0) + after_km[day] * kwh_per_km
    midnight_h = 24.0 * np.arange(days)[:, None]
    columns = {
        "bus": bus,
        "arrival_h": midnight_h + arrival_h,
        "departure_h": midnight_h + departure_h,
        "max_kw": max_kw,
    }
    columns |= {
        "energy_kwh": energy_kwh,
        "capacity_kwh": np.broadcast_to(capacity_kwh, shape),
        "arrival_soc": 1 - energy_kwh / capacity_kwh,
    }
    return Fleet.of(**{name: column.ravel() for name, column in columns.items()})
