"""Abdelaal et al.'s rule: wait for the cheapest period that leaves time, then charge as gently as will do."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Int

from jaxev.model.pytrees import Array
from jaxev.model.scenario import LOW, OFF_PEAK
from jaxev.rules import assurance
from jaxev.rules.cars import TINY, Cars
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.headroom import Headroom, headroom

NEVER = 10**6
COUNTED_SHARE = 0.6  # of the room. The rest is for cars still to come, and for losses and heat, which grow faster
AHEAD_OF_ALL = 1e4  # slots of flexibility; more would drown their differences in float32


class Outlook(NamedTuple):
    opens: Int[Array, "period slot"]  # the next slot that is off-peak or cheaper, and the next that is low
    room: Headroom | None


def published_outlook(evaluator: Evaluator) -> Outlook:
    period = evaluator.scenario.site.period
    cheap_slot = np.where([period >= OFF_PEAK, period == LOW], np.arange(len(period)), NEVER)
    return Outlook(np.minimum.accumulate(cheap_slot[:, ::-1], 1)[:, ::-1], None)


def outlook(evaluator: Evaluator) -> Outlook:
    room = headroom(evaluator)
    return published_outlook(evaluator)._replace(room=room._replace(kw=COUNTED_SHARE * room.kw))


def _duration(cars: Cars, energy_kwh: Array) -> Array:
    """(2), in whole slots."""
    return jnp.ceil(energy_kwh / (cars.fleet.rate_kw * cars.step_h) - TINY)


def published_priority(cars: Cars) -> Array:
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


def survey(cars: Cars) -> assurance.Assurance:
    return assurance.assured(cars, cars.outlook.room)


def _cannot_wait(cars: Cars) -> Bool[Array, " car"]:
    return cars.survey.pressed | (cars.survey.due_kwh > TINY)


def priority(cars: Cars) -> Array:
    """As published, among the cars that cannot wait and then among the rest."""
    return published_priority(cars) + AHEAD_OF_ALL * ~_cannot_wait(cars)


def power_kw(cars: Cars) -> Array:
    """As published, but no car puts off what it cannot count on later, or goes first for more than its share."""
    found = cars.survey
    gentle_kw = published_power_kw(cars)
    urgent_kw = jnp.maximum(jnp.minimum(gentle_kw, found.share_kw), cars.rate_for(found.due_kwh))
    return jnp.select([found.pressed, _cannot_wait(cars)], [cars.fleet.max_kw, urgent_kw], gentle_kw)
