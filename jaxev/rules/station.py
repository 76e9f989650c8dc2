"""A booked station's day (Farias et al., section 2.3): which charger each car gets."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.model.station import Station


@jax.jit
def _connect(allowed: Array, wanted: Array) -> Array:
    """Give each car in turn the first allowed charger that is free in all its slots, or -1."""

    def place(busy: Array, car: tuple) -> tuple[Array, Array]:
        allowed, wanted = car
        free = allowed & ~(busy & wanted).any(1)
        charger = jnp.where(free.any(), free.argmax(), -1)
        return busy | ((jnp.arange(len(busy)) == charger)[:, None] & wanted), charger

    return lax.scan(place, jnp.zeros((allowed.shape[1], wanted.shape[1]), bool), (allowed, wanted))[1]


def run_day(scenario: Scenario, station: Station, start: Array) -> tuple[Schedule, Array]:
    """`start` holds each car's first slot. Return the cars' schedule, with their real energy, and their chargers.

    Bookings are placed in order of their starts, which needs no more chargers than cars charge at once. Walk-ins then
    take a booked charger that is free, else one of their own, or are turned away.
    """
    booked, slot, cars = station.cluster >= 0, np.arange(scenario.horizon.slots), len(start)
    wanted = (start[:, None] <= slot) & (slot < (start + station.mode_slots[station.mode])[:, None])
    chargers = np.arange(station.booked_chargers + station.walk_in_chargers)
    allowed = station.accepted[:, None] & (~booked[:, None] | (chargers < station.booked_chargers))
    order, charger, extra = np.lexsort((start, ~booked)), np.zeros(cars, int), ((0, -cars % 256), (0, 0))
    charger[order] = np.asarray(_connect(np.pad(allowed[order], extra), np.pad(wanted[order], extra)))[:cars]
    return Schedule.from_dense(wanted * (scenario.fleet.max_kw[:cars] * (charger >= 0))[:, None]), charger
