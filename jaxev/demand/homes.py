"""Cars that charge at home, drawn from distributions. A larger fleet begins with the cars of a smaller one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array

Stream = Callable[[int], np.random.Generator]


def streams(*seed: int) -> Stream:
    return lambda label: np.random.default_rng([*seed, label])


def spread(buses: Array, count: int, seed: int) -> Array:
    """Every bus gets one before any gets a second. Where some go without, the seed says which."""
    order = buses if count % len(buses) == 0 else np.random.default_rng([seed, 99]).permutation(buses)
    return order[np.arange(count) % len(buses)]


def _hours(stream: np.random.Generator, spec: dict[str, float], size: int) -> Array:
    return stream.normal(spec["mean"], spec["sd"], size).clip(spec["earliest"], spec["latest"])


def commuters(spec: dict[str, Any], bus: Array, draw: Stream) -> Fleet:
    """Srithapon et al., section 4.2. Hours count from the midnight before the arrivals."""
    size = len(bus)
    capacity_kwh, max_kw, kwh_per_km = np.array(spec["models"], float)[np.arange(size) % len(spec["models"])].T
    distance_km = draw(0).lognormal(spec["distance_km"]["mu"], spec["distance_km"]["sigma"], size)
    soc = (spec["max_soc"] - distance_km * kwh_per_km / capacity_kwh).clip(spec["min_soc"])  # (21)
    soc[: len(spec["first_socs"])] = spec["first_socs"][:size]
    return Fleet.of(
        bus=bus,
        arrival_h=_hours(draw(1), spec["arrival_h"], size),
        departure_h=24 + _hours(draw(2), spec["departure_h"], size),
        energy_kwh=(spec["max_soc"] - soc).clip(0) * capacity_kwh,
        max_kw=max_kw,
        capacity_kwh=capacity_kwh,
        arrival_soc=soc,
        **{name: spec[name] for name in ("efficiency", "min_soc", "max_soc")},
    )


def residents(spec: dict[str, Any], bus: Array, draw: Stream) -> Fleet:
    """Abdelaal et al., section 5.1: most stay the night, and some leave again the same evening."""
    size, step_h = len(bus), spec["step_minutes"] / 60
    capacity_kwh, max_kw = np.array(spec["models"], float)[draw(0).choice(len(spec["models"]), size)].T
    arrival_soc, wanted_soc = (
        draw(1).uniform(size=size, **spec["arrival_soc"]),
        draw(2).uniform(size=size, **spec["wanted_soc"]),
    )
    energy_kwh = (wanted_soc - arrival_soc) * capacity_kwh
    arrival_h = np.round(_hours(draw(3), spec["arrival_h"], size) / step_h) * step_h
    soon_h = np.maximum(arrival_h + draw(4).uniform(size=size, **spec["short_stay_h"]), spec["short_stay_until_h"])
    soon_h = np.maximum(soon_h, arrival_h + energy_kwh / (max_kw * spec["efficiency"]))
    departure_h = np.where(
        draw(5).random(size) < spec["short_stay_share"], soon_h, 24 + _hours(draw(6), spec["departure_h"], size)
    )
    return Fleet.of(
        bus=bus,
        arrival_h=arrival_h,
        departure_h=np.ceil(departure_h / step_h - 1e-9) * step_h,
        energy_kwh=energy_kwh,
        max_kw=max_kw,
        efficiency=spec["efficiency"],
        capacity_kwh=capacity_kwh,
        arrival_soc=arrival_soc,
    )


def listed(spec: dict[str, Any], bus: Array) -> Fleet:
    """Rows of [per cent charged, kWh, arrival minute, departure minute] from the horizon's start; each wants to be
    full.
    """
    percent, capacity_kwh, arrival, departure = np.array(spec["rows"], float)[np.arange(len(bus)) % len(spec["rows"])].T
    times = {"arrival_h": arrival / 60, "departure_h": departure / 60}
    battery = {
        "capacity_kwh": capacity_kwh,
        "arrival_soc": percent / 100,
        "energy_kwh": (1 - percent / 100) * capacity_kwh,
    }
    return Fleet.of(bus=bus, max_kw=spec["charger_kw"], **times, **battery)
