"""How much each car can put off without losing energy, as far as the cars that are here now go.

Going back from the last departure, each slot's room is shared by the chargers' power among the cars that still lack
energy. What a car lacks on reaching the present is due now. If that is more than its share of the present slot, the car
is *pressed*: it takes all that it can, and the sharing is done again with the pressed cars served first. So a car that
waits has a share to count on, and takes it from no car that needs it.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Bool, Float

from jaxev.model.fleet import SLIVER
from jaxev.model.pytrees import Array
from jaxev.rules.cars import TINY, Cars
from jaxev.scoring.headroom import Headroom

ROUNDING_KWH = 1e-4
MOST_ROUNDS = 6


class Assurance(NamedTuple):
    pressed: Bool[Array, " car"]
    share_kw: Float[Array, " car"]  # of this slot's room, while plugged in
    due_kwh: Float[Array, " car"]


class _Walk(NamedTuple):
    slot: Array
    lacking_kwh: Float[Array, " car"]


class _Round(NamedTuple):
    found: Assurance
    goes_on: Array
    count: Array


def _shares_kw(cars: Cars, room: Headroom, slot: Array, asking: Array, pressed: Array) -> Float[Array, " car"]:
    """Where the cars that ask outnumber the chargers, none can count on one."""
    fleet = cars.fleet
    asked_kw = asking * fleet.max_kw
    pressed_kw = (asked_kw * pressed).sum()
    others_kw = asked_kw.sum() - pressed_kw
    for_pressed = room.kw[slot] / jnp.maximum(pressed_kw, TINY)
    for_others = (room.kw[slot] - pressed_kw) / jnp.maximum(others_kw, TINY)
    share_kw = asked_kw * jnp.where(pressed, for_pressed, for_others).clip(0, 1)
    return fleet.ladder_kw.below(share_kw) * (asking.sum() <= room.cars[slot])


def _due_kwh(cars: Cars, room: Headroom, pressed: Array) -> Float[Array, " car"]:
    """Slots in which nobody lacks energy are skipped, so a very long stay costs no more than its charging time."""
    fleet = cars.fleet
    last_slot = jnp.ceil(fleet.departure_h / cars.step_h - SLIVER).astype(int) - 1

    def from_before(slot: Array, lacking_kwh: Array) -> _Walk:
        return _Walk(jnp.minimum(slot - 1, jnp.where(lacking_kwh > TINY, last_slot, -1).max()), lacking_kwh)

    def back(walk: _Walk) -> _Walk:
        plugged = fleet.share_of(walk.slot, cars.step_h)
        share_kw = _shares_kw(cars, room, walk.slot, (plugged > 0) & (walk.lacking_kwh > TINY), pressed)
        gained_kwh = share_kw * plugged * fleet.efficiency * cars.step_h
        return from_before(walk.slot, (walk.lacking_kwh - gained_kwh).clip(0))

    start = from_before(cars.end_slot, cars.needed_kwh * ((cars.share > 0) & ~fleet.stationary))
    return lax.while_loop(lambda walk: walk.slot > cars.slot, back, start).lacking_kwh


def assured(cars: Cars, room: Headroom) -> Assurance:
    def again(before: _Round) -> _Round:
        pressed = before.found.pressed
        due_kwh = _due_kwh(cars, room, pressed)
        share_kw = _shares_kw(cars, room, cars.slot, due_kwh > TINY, pressed)
        falls_short = due_kwh > cars.fleet.stored_kwh(share_kw * cars.share, cars.step_h) + ROUNDING_KWH
        goes_on = (falls_short & ~pressed).any() & (before.count + 1 < MOST_ROUNDS)
        return _Round(Assurance(pressed | falls_short, share_kw, due_kwh), goes_on, before.count + 1)

    nothing = jnp.zeros_like(cars.level_kwh)
    start = _Round(Assurance(nothing > 0, nothing, nothing), True, 0)
    return lax.while_loop(lambda state: state.goes_on, again, start).found
