"""A booked station's day (Farias et al., section 2.3): which charger each car gets."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Bool, Int

from jaxev.model.pytrees import Array, padded_size
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.model.station import Station
from jaxev.model.stays import Stays

NO_CHARGER = -1
LEAST_ROWS = 256  # so that days with more or fewer walk-ins share one compiled program


class Day(NamedTuple):
    schedule: Schedule  # with the cars' real energy
    charger: Int[Array, " car"]


@jax.jit
def _connect(busy: Bool[Array, "charger slot"], allowed: Bool[Array, "car charger"], wanted: Stays) -> Array:
    """Give each car in turn the first allowed charger that is free in all its slots."""
    chargers, slots = (jnp.arange(size) for size in busy.shape)

    def place(busy: Array, car: tuple[Array, Stays]) -> tuple[Array, Array]:
        allowed, stay = car
        charging = (slots >= stay.first) & (slots < stay.end)
        free = allowed & ~(busy & charging).any(1)
        charger = jnp.where(free.any(), free.argmax(), NO_CHARGER)
        return busy | ((chargers == charger)[:, None] & charging), charger

    return lax.scan(place, busy, (allowed, wanted))[1]


def run_day(scenario: Scenario, station: Station, start: Int[Array, " car"]) -> Day:
    """`start` holds each car's first slot.

    Bookings are placed in order of their starts, which needs no more chargers than cars charge at once. Walk-ins then
    take a booked charger that is free, else one of their own, or are turned away.
    """
    booked = station.cluster >= 0
    wanted = Stays(start, start + station.mode_slots[station.mode])
    chargers = np.arange(station.booked_chargers + station.walk_in_chargers)
    allowed = station.accepted[:, None] & (~booked[:, None] | (chargers < station.booked_chargers))
    order = np.lexsort((start, ~booked))
    padding = max(padded_size(len(order)), LEAST_ROWS) - len(order)

    def in_order(values: Array) -> Array:
        return np.concatenate([values[order], np.zeros((padding, *values.shape[1:]), values.dtype)])

    busy = np.zeros((len(chargers), scenario.horizon.slots), bool)
    charger = np.asarray(_connect(busy, *jax.tree.map(in_order, (allowed, wanted))))[np.argsort(order)]

    session, slot = wanted.entries()
    real = Schedule.of(session, slot, (scenario.fleet.max_kw[: len(start)] * (charger != NO_CHARGER))[session])
    estimate_kw = station.estimated_kwh / (wanted.length * scenario.horizon.step_h) * (booked & station.accepted)
    planned_kw = np.bincount(slot, estimate_kw[session], scenario.horizon.slots)[: scenario.horizon.slots]
    return Day(Schedule(real.session, real.slot, real.power_kw, planned_kw=planned_kw), charger)
