"""Abdelaal et al.'s rule: wait for the cheapest period that leaves time, then charge as gently as will do."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from jaxev.model.pytrees import Array
from jaxev.model.scenario import LOW, OFF_PEAK
from jaxev.rules.cars import TINY, Cars
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.headroom import Headroom, headroom

NEVER = 10**6


class Outlook(NamedTuple):
    opens: Int[Array, "period slot"]  # the next slot that is off-peak or cheaper, and the next that is low
    room: Headroom | None


def published_outlook(evaluator: Evaluator) -> Outlook:
    period = evaluator.scenario.site.period
    cheap_slot = np.where([period >= OFF_PEAK, period == LOW], np.arange(len(period)), NEVER)
    return Outlook(np.minimum.accumulate(cheap_slot[:, ::-1], 1)[:, ::-1], None)


def outlook(evaluator: Evaluator) -> Outlook:
    return published_outlook(evaluator)._replace(room=headroom(evaluator))


def _duration(cars: Cars, energy_kwh: Array) -> Array:
    """(2), in whole slots."""
    return jnp.ceil(energy_kwh / (cars.fleet.rate_kw * cars.step_h) - TINY)


def priority(cars: Cars) -> Array:
    """(5)."""
    return cars.left_h / cars.step_h - _duration(cars, cars.needed_kwh)


def published_power_kw(cars: Cars) -> Array:
    """Stage II."""
    fleet = cars.fleet
    arrival = fleet.arrival_h / cars.step_h
    departure = fleet.departure_h / cars.step_h
    duration = _duration(cars, fleet.end_max_kwh)
    first_slot = jnp.clip(arrival + TINY, 0, len(cars.site.period) - 1).astype(int)
    start = arrival
    for opens in cars.outlook.opens:
        delayed = jnp.maximum(opens[first_slot], arrival)
        start = jnp.where(departure - delayed >= duration - TINY, delayed, start)
    gentle_kw = cars.needed_kwh / fleet.efficiency / cars.left_h  # (6); it rises again after a delay
    power_kw = jnp.where(departure - arrival <= duration + TINY, fleet.max_kw, gentle_kw)
    return jnp.where(cars.slot + 1 > start + TINY, power_kw, 0)


def power_kw(cars: Cars) -> Array:
    """The same, but no car puts off more than it can count on getting later."""
    due_kwh = (cars.needed_kwh - _assured_kwh(cars)).clip(0)
    return jnp.maximum(published_power_kw(cars), cars.rate_for(due_kwh))


def _assured_kwh(cars: Cars) -> Float[Array, " car"]:
    """What each could get later on, if the room were shared among the cars here by their chargers' power."""
    fleet = cars.fleet
    room = cars.outlook.room

    def add(total_kwh: Array, slots: Array) -> Array:
        hours = cars.hours_in(slots) * (cars.needed_kwh > TINY) * ~fleet.stationary
        asked_kw = (hours > 0) @ fleet.max_kw
        share = jnp.clip(room.kw[slots] / jnp.maximum(asked_kw, TINY), 0, 1) * ((hours > 0).sum(1) <= room.cars[slots])
        power_kw = share[:, None] * fleet.max_kw
        return total_kwh + (hours * power_kw * (power_kw >= fleet.min_kw)).sum(0) * fleet.efficiency

    return cars.ahead(add, jnp.zeros_like(cars.level_kwh))
