"""A small day at a site without a grid, in plain numbers. Nothing here comes from jaxev."""

from dataclasses import dataclass, field
from math import inf

SLOTS = 8
ZEROS = (0.0,) * SLOTS
UNLIMITED = (inf,) * SLOTS


@dataclass(frozen=True)
class Car:
    """A *level* is the energy that its battery has gained since it arrived."""

    arrival_h: float
    departure_h: float
    energy_kwh: float
    max_kw: float
    min_kw: float = 0.0
    discharge_kw: float = 0.0
    efficiency: float = 1.0
    capacity_kwh: float = 0.0  # not known
    arrival_soc: float = 0.0
    min_soc: float = 0.0
    max_soc: float = 1.0
    step_kw: float = 0.0

    @property
    def rates_kw(self):
        """All that a charger with steps can be set to, but 0."""
        rates = [self.min_kw]
        while rates[-1] + self.step_kw < self.max_kw:
            rates.append(rates[-1] + self.step_kw)
        return [rate for rate in (*rates, self.max_kw) if rate]

    @property
    def full_kwh(self):
        """The highest level to which it may charge; negative if it arrived above `max_soc`."""
        if not self.capacity_kwh:
            return self.energy_kwh
        return (self.max_soc - self.arrival_soc) * self.capacity_kwh

    @property
    def empty_kwh(self):
        """The lowest level to which it may discharge; positive if it arrived under `min_soc`."""
        return (self.min_soc - self.arrival_soc) * self.capacity_kwh

    @property
    def finished_kwh(self):
        """The level at which it has all that it asked for, or all that fits."""
        return min(self.energy_kwh, max(self.full_kwh, 0))

    @property
    def reachable_kwh(self):
        """What it would get alone, with no limit in its way."""
        stay_h = self.departure_h - self.arrival_h
        return min(self.finished_kwh, stay_h * self.max_kw * self.efficiency)


@dataclass(frozen=True)
class Battery:
    capacity_kwh: float
    power_kw: float
    efficiency: float = 1.0
    start_soc: float = 0.1
    min_soc: float = 0.1
    max_soc: float = 1.0
    price_per_kwh: float = 0.0
    cycles: float = 3500.0
    dispatch: str = "rule"

    @property
    def full_kwh(self):
        return (self.max_soc - self.start_soc) * self.capacity_kwh

    @property
    def empty_kwh(self):
        return (self.min_soc - self.start_soc) * self.capacity_kwh

    @property
    def wear_price(self):
        """Of a kWh that it gives."""
        return self.price_per_kwh / (self.efficiency**3 * self.cycles)


@dataclass(frozen=True)
class Day:
    """A series has a value for each slot, and a limit that is not set is None."""

    cars: tuple[Car, ...]
    price: tuple[float, ...] = (0.2,) * SLOTS
    load_kw: tuple[float, ...] = ZEROS
    pv_kw: tuple[float, ...] = ZEROS
    limit_kw: tuple[float, ...] | None = None
    export_limit_kw: tuple[float, ...] | None = None
    max_charging: tuple[int, ...] | None = None
    battery: Battery | None = None
    step_h: float = 1.0
    weights: dict[str, float] = field(default_factory=lambda: {"energy_cost": 1, "storage_cost": 1, "unmet_cost": 1})
    peak_price: float = 0.15
    wear_price: float = 0.05
    export_share: float = 1.0
    unmet_price: float | None = None  # jaxev's default

    @property
    def other_kw(self):
        return [load - pv for load, pv in zip(self.load_kw, self.pv_kw, strict=True)]

    @property
    def most_supply_kw(self):
        return self.limit_kw or UNLIMITED

    @property
    def most_export_kw(self):
        return self.export_limit_kw or self.most_supply_kw

    @property
    def most_charging(self):
        return self.max_charging or UNLIMITED

    @property
    def refill_price(self):
        """Of a kWh by which the battery ends emptier than it began."""
        return max(*self.price, 0) / self.battery.efficiency

    @property
    def peak_price_per_kw(self):
        return self.peak_price * SLOTS * self.step_h / 24

    def share(self, car, slot):
        """Of the slot, for which the car is plugged in."""
        start_h = max(car.arrival_h, slot * self.step_h)
        end_h = min(car.departure_h, (slot + 1) * self.step_h)
        return max(end_h - start_h, 0) / self.step_h

    def levels_kwh(self, store, powers_kw):
        """Of a car or the battery, after each slot."""
        levels = []
        level = 0.0
        for power_kw in powers_kw:
            stored_kw = power_kw * store.efficiency if power_kw > 0 else power_kw / store.efficiency
            level += stored_kw * self.step_h
            levels.append(level)
        return levels
