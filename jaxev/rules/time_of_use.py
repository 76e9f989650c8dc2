"""Each owner's own cheapest charging (Srithapon et al., case II): buy low, and sell high what can be bought back."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Float

from jaxev.model.pytrees import Array
from jaxev.rules.cars import AHEAD_SLOTS, TINY, Cars


def power_kw(cars: Cars) -> Array:
    fleet = cars.fleet
    buy_kwh = cars.needed_kwh - fleet.rate_kw * _cheaper_h(cars)
    nothing = jnp.zeros_like(buy_kwh)
    # These two compare every car with every later slot, so a fleet that needs neither is spared them.
    waits = lax.cond(fleet.ladder_kw.first.any(), lambda: _finishes_later(cars, buy_kwh), lambda: nothing > 0)
    sell_kwh = lax.cond(fleet.sell_kw.any(), lambda: _to_sell_kwh(cars), lambda: nothing)
    return cars.rate_for(jnp.where(buy_kwh > TINY, buy_kwh * ~waits, -sell_kwh))


def _prices(cars: Cars, slots: Array) -> Array:
    return cars.site.price.at[slots].get(mode="fill", fill_value=jnp.inf)


def _cheaper_h(cars: Cars) -> Float[Array, " car"]:
    """The time left in slots that cost less than this one."""
    now = cars.site.price[cars.slot]

    def add(hours: Array, slots: Array) -> Array:
        cheaper = _prices(cars, slots) < now
        leaves = jnp.clip(cars.fleet.departure_h / cars.step_h - slots[0], 0, AHEAD_SLOTS)
        last = jnp.minimum(leaves.astype(int), AHEAD_SLOTS - 1)
        missed = last + 1 - leaves  # of its last slot
        return hours + (jnp.cumsum(cheaper)[last] - cheaper[last] * missed) * cars.step_h

    return cars.ahead(add, jnp.zeros_like(cars.level_kwh))


def _to_sell_kwh(cars: Cars) -> Float[Array, " car"]:
    """What can be bought back at a gain, and finds no dearer slot to be sold in."""
    fleet = cars.fleet
    now = cars.site.price[cars.slot]

    def add(hours: Array, slots: Array) -> Array:
        price = _prices(cars, slots)[:, None]
        gainful = price < now * fleet.efficiency**2
        return hours + (cars.hours_in(slots) * jnp.stack(jnp.broadcast_arrays(gainful, price > now))).sum(1)

    gainful_h, dearer_h = cars.ahead(add, jnp.zeros((2, len(fleet))))
    spare_kwh = jnp.minimum(fleet.rate_kw * gainful_h - cars.needed_kwh, cars.level_kwh - fleet.floor_kwh)
    return (spare_kwh - fleet.sell_kw / fleet.efficiency * dearer_h).clip(0) * (now > 0)


class _Cheaper(NamedTuple):
    """Of the later slots that cost less than this one."""

    last_price: Array
    highest_price: Array
    price_after: Array  # the lowest after the last of them, of the slots with time for what is left


def _finishes_later(cars: Cars, buy_kwh: Array) -> Array:
    """Whether to leave for the very end an amount that is below the charger's minimum, or between its levels.

    Only a car's last slot may have such an amount. So either it buys more than it needs now, in place of cheaper
    energy later, or it fills the cheaper slots and finishes after them.
    """
    fleet = cars.fleet
    now = cars.site.price[cars.slot]

    def add(seen: _Cheaper, slots: Array) -> _Cheaper:
        price = _prices(cars, slots)
        hours = cars.hours_in(slots)
        cheaper = (price[:, None] < now) & (hours > 0)
        last = jnp.where(cheaper, jnp.arange(AHEAD_SLOTS)[:, None], -1).max(0)
        usable = (jnp.arange(AHEAD_SLOTS)[:, None] > last) & (hours * fleet.rate_kw >= buy_kwh - TINY)
        after = jnp.where(usable, price[:, None], jnp.inf).min(0)
        return _Cheaper(
            last_price=jnp.where(last >= 0, price[last], seen.last_price),
            highest_price=jnp.maximum(seen.highest_price, jnp.where(cheaper, price[:, None], -jnp.inf).max(0)),
            price_after=jnp.where(last >= 0, after, jnp.minimum(after, seen.price_after)),
        )

    each = jnp.ones_like(buy_kwh)
    cheaper = cars.ahead(add, _Cheaper(now * each, -jnp.inf * each, jnp.inf * each))
    ladder_kwh = fleet.ladder_kw.scaled(fleet.stored_kwh(cars.share, cars.step_h))
    surplus_kwh = jnp.minimum(ladder_kwh.above(buy_kwh), cars.needed_kwh) - buy_kwh
    leeway_kw = (fleet.max_kw - fleet.min_kw) * (fleet.step_kw == 0)
    any_slot_can_give_way = surplus_kwh <= fleet.stored_kwh(leeway_kw, cars.step_h)
    displaced_price = jnp.where(any_slot_can_give_way, cheaper.highest_price, cheaper.last_price)
    return (surplus_kwh > TINY) & (buy_kwh * (cheaper.price_after - now) < surplus_kwh * (now - displaced_price))
