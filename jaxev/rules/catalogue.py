"""The online rules. A rule says who goes first and, if it cares, at what power."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Float

from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array
from jaxev.model.scenario import LOW, OFF_PEAK, Site


class Cars(NamedTuple):
    """What a rule sees in one slot. The rows of cars that are not plugged in are ignored."""

    fleet: Fleet
    level_kwh: Float[Array, " car"]  # gained since arrival
    site: Site
    slot: Array
    step_h: float

    @property
    def now_h(self) -> Array:
        return self.slot * self.step_h

    @property
    def needed_kwh(self) -> Array:
        return self.fleet.end_max_kwh - self.level_kwh

    @property
    def left_h(self) -> Array:
        """Until departure."""
        return jnp.maximum(self.fleet.departure_h - jnp.maximum(self.now_h, self.fleet.arrival_h), 1e-9)

    @property
    def left_share(self) -> Array:
        return self.left_h / jnp.maximum(self.fleet.departure_h - self.fleet.arrival_h, 1e-9)

    @property
    def laxity_h(self) -> Array:
        return self.left_h - self.needed_kwh / (self.fleet.max_kw * self.fleet.efficiency)

    @property
    def soc(self) -> Array:
        return self.fleet.soc(self.level_kwh)


def full_power(cars: Cars) -> Array:
    return cars.fleet.max_kw


@dataclass(frozen=True)
class Rule:
    priority: Callable[[Cars], Array] | None = None  # lowest first; a rule without one ignores the site's caps
    power_kw: Callable[[Cars], Array] = full_power  # while plugged in
    delays: bool = False  # a car gets all its power or none
    supports_voltage: bool = False


def time_of_use(cars: Cars) -> Array:
    """Each owner's own cheapest charging (Srithapon et al., case II): buy low; sell high what can be bought back."""
    fleet, price, step_h = cars.fleet, cars.site.price, cars.step_h
    slots, now = jnp.arange(len(price)), price[cars.slot]
    rate_kw, share = fleet.max_kw * fleet.efficiency, fleet.share_of(cars.slot, step_h)
    slot_h = jnp.maximum(share, 1e-9) * step_h

    def later_h(chosen: Array) -> Array:
        """Time in the chosen slots after this one, until each car leaves."""
        chosen = chosen & (slots > cars.slot)
        last = jnp.clip(fleet.departure_h / step_h, 0, len(price) - 1e-9)
        whole = last.astype(int)
        return (jnp.cumsum(chosen)[whole] - chosen[whole] * (1 - (last - whole))) * step_h

    buy_kwh = cars.needed_kwh - rate_kw * later_h(price < now)
    round_trip = jnp.where((fleet.discharge_kw * share > 0) & ~fleet.stationary, fleet.efficiency, 1).min() ** 2
    spare_kwh = rate_kw * later_h(price < now * round_trip) - cars.needed_kwh
    sell_kwh = jnp.minimum(spare_kwh, cars.level_kwh - fleet.floor_kwh)
    sell_kwh = (sell_kwh - fleet.discharge_kw / fleet.efficiency * later_h(price > now)).clip(0) * (now > 0)
    return jnp.where(buy_kwh > 1e-9, buy_kwh / fleet.efficiency, -sell_kwh * fleet.efficiency) / slot_h


def _duration(fleet: Fleet, energy_kwh: Array, step_h: float) -> Array:
    """Abdelaal et al. (2), in whole slots."""
    return jnp.ceil(energy_kwh / (fleet.max_kw * fleet.efficiency * step_h) - 1e-9)


def flexibility(cars: Cars) -> Array:
    """Abdelaal et al. (5)."""
    return cars.left_h / cars.step_h - _duration(cars.fleet, cars.needed_kwh, cars.step_h)


def flexible_power(cars: Cars) -> Array:
    """Abdelaal et al., Stage II: wait for the cheapest period that leaves time, then charge as gently as will do."""
    fleet, period, step_h = cars.fleet, cars.site.period, cars.step_h
    arrival, departure = fleet.arrival_h / step_h, fleet.departure_h / step_h
    duration, slots = _duration(fleet, fleet.end_max_kwh, step_h), jnp.arange(len(period))
    start = arrival
    for cheap in (period >= OFF_PEAK, period == LOW):
        opens = jnp.minimum.accumulate(jnp.where(cheap, slots, 10**6)[::-1])[::-1]
        delayed = jnp.maximum(opens[jnp.clip(arrival + 1e-9, 0, len(period) - 1).astype(int)], arrival)
        start = jnp.where(departure - delayed >= duration - 1e-9, delayed, start)
    gentle_kw = cars.needed_kwh / fleet.efficiency / cars.left_h  # (6); it rises again after a delay
    power_kw = jnp.where(departure - arrival <= duration + 1e-9, fleet.max_kw, gentle_kw)
    return jnp.where(cars.slot + 1 > start + 1e-9, power_kw, 0)


RULES = {
    "uncontrolled": Rule(),
    "tou": Rule(power_kw=time_of_use),
    "fcfs": Rule(lambda cars: cars.fleet.arrival_h),
    "edf": Rule(lambda cars: cars.fleet.departure_h),
    "llf": Rule(lambda cars: cars.laxity_h),
    # Kim et al., Table 2
    "pi1": Rule(lambda cars: cars.left_share),
    "pi2": Rule(lambda cars: -cars.needed_kwh / cars.fleet.full_kwh),
    "pi3": Rule(lambda cars: -cars.needed_kwh / cars.fleet.full_kwh / cars.left_share),
    # Piamvilai and Sirisumrannukul, section 5.1
    "least_charged": Rule(lambda cars: cars.level_kwh / (cars.fleet.max_kw * cars.fleet.efficiency)),
    "lowest_soc": Rule(lambda cars: cars.soc),
    "flexibility": Rule(flexibility, flexible_power, delays=True, supports_voltage=True),
}
