"""Charging event matrices (Piamvilai and Sirisumrannukul, Algorithm 2)."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from jaxev.demand.streams import Stream
from jaxev.errors import InputError
from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array

MINUTES_A_DAY = 24 * 60


@dataclass(frozen=True)
class EventMatrices:
    """How often charging starts at each bus, power and time of day, and how long it lasts on average."""

    power_kw: Float[Array, " power"]
    events: Float[Array, "bus power slot"]
    charging_sum_h: Float[Array, " power"]
    parking_sum_h: Float[Array, " power"]

    @classmethod
    def empty(cls, buses: int, power_kw: list[float], step_minutes: float = 15) -> "EventMatrices":
        powers = len(power_kw)
        slots = round(MINUTES_A_DAY / step_minutes)
        return cls(
            power_kw=np.array(power_kw, float),
            events=np.zeros((buses, powers, slots)),
            charging_sum_h=np.zeros(powers),
            parking_sum_h=np.zeros(powers),
        )

    def updated(self, sessions: Fleet) -> "EventMatrices":
        """Add sessions whose hours count from a midnight. Each counts at the nearest power, with its energy kept."""
        buses, powers, slots = self.events.shape
        if ((sessions.bus < 0) | (sessions.bus >= buses)).any():
            raise InputError(f"A session's bus must be a position in the bus table, from 0 to {buses - 1}.")
        power = np.abs(sessions.max_kw[:, None] - self.power_kw).argmin(1)
        slot = np.floor(sessions.arrival_h * slots / 24 + 1e-9).astype(int) % slots
        cell = (sessions.bus * powers + power) * slots + slot
        events = np.bincount(cell, minlength=self.events.size).reshape(self.events.shape)
        charging_h = np.bincount(power, sessions.energy_kwh / sessions.efficiency, powers) / self.power_kw  # (8)
        parking_h = np.bincount(power, sessions.departure_h - sessions.arrival_h, powers)  # (9)
        return EventMatrices(
            power_kw=self.power_kw,
            events=self.events + events,
            charging_sum_h=self.charging_sum_h + charging_h,
            parking_sum_h=self.parking_sum_h + parking_h,
        )

    @property
    def step_h(self) -> float:
        return 24 / self.events.shape[-1]

    @property
    def probability(self) -> Float[Array, "bus power slot"]:
        return self.events / max(self.events.sum(), 1)  # (10)

    @property
    def _events_by_power(self) -> Float[Array, " power"]:
        return self.events.sum((0, 2))

    @property
    def charging_h(self) -> Float[Array, " power"]:
        return self.charging_sum_h / self._events_by_power.clip(1)  # (11)

    @property
    def parking_h(self) -> Float[Array, " power"]:
        return self.parking_sum_h / self._events_by_power.clip(1)  # (12)

    def sample(self, size: int, seed: int = 0, days: int = 1) -> Fleet:
        """`size` sessions a day, each of average length, with hours from the first midnight."""
        return self.drawn(size, Stream.EVENTS.seeded(seed), days)

    def drawn(self, size: int, random: np.random.Generator, days: int) -> Fleet:
        if not self.events.any():
            raise InputError("These matrices hold no events. Add some with `updated` first.")
        cell = random.choice(self.events.size, size * days, p=self.probability.ravel())
        bus, power, slot = np.unravel_index(cell, self.events.shape)
        day = np.arange(size * days) // size
        arrival_h = slot * self.step_h + 24 * day
        stay_slots = np.maximum(np.round(self.parking_h / self.step_h), 1)
        return Fleet.of(
            bus=bus,
            arrival_h=arrival_h,
            departure_h=arrival_h + stay_slots[power] * self.step_h,
            energy_kwh=(self.charging_h * self.power_kw)[power],
            max_kw=self.power_kw[power],
        )
