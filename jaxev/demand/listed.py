"""Cars that a study lists one by one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array


class ListedCar(NamedTuple):
    """Minutes count from the horizon's start."""

    percent_charged: float
    capacity_kwh: float
    arrival_minute: float
    departure_minute: float


@dataclass(frozen=True)
class Listed:
    charger_kw: float | list[float]  # for all cars, or for each
    rows: list[ListedCar]


def listed_cars(listed: Listed, bus: Array) -> Fleet:
    """A car for each entry of `bus`, taking the rows in turn. Each wants to be full."""
    row = np.arange(len(bus)) % len(listed.rows)
    percent_charged, capacity_kwh, arrival_minute, departure_minute = np.array(listed.rows)[row].T
    soc = percent_charged / 100
    return Fleet.of(
        bus=bus,
        arrival_h=arrival_minute / 60,
        departure_h=departure_minute / 60,
        energy_kwh=(1 - soc) * capacity_kwh,
        max_kw=listed.charger_kw,
        capacity_kwh=capacity_kwh,
        arrival_soc=soc,
    )
