"""The cheapest way through its stay for a car that may discharge, by dynamic programming over its level.

The cost of the rest of a stay is convex and piecewise linear in the level, and its slopes are among the stay's prices.
So it is enough to know, for each of those prices, the level at which one more kWh in the battery is worth just that.
A car buys up to the level for the slot's buying price, and sells down to the level for its selling price.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Float, Int

from jaxev.model.pytrees import Array


class Trades(NamedTuple):
    """What each slot offers, counted in the battery."""

    buy_price: Float[Array, "*slot car"]  # per kWh
    sell_price: Float[Array, "*slot car"]
    buy_kwh: Float[Array, "*slot car"]  # the most
    sell_kwh: Float[Array, "*slot car"]


class Batteries(NamedTuple):
    """Levels count from arrival, as in `Fleet`."""

    floor_kwh: Float[Array, " car"]
    ceiling_kwh: Float[Array, " car"]
    end_max_kwh: Float[Array, " car"]
    worth: Float[Array, " car"]  # of a kWh with which it leaves


class Cheapest(NamedTuple):
    gain_kwh: Float[Array, "slot car"]
    least: Float[Array, " car"]  # no schedule of the car costs less


def _convex(trades: Trades) -> tuple[Trades, Array]:
    """Where selling earns more than buying costs, the chord from one to the other stands for both.

    It also returns the chord's height at a gain of 0, which is negative.
    """
    buy_price, sell_price, buy_kwh, sell_kwh = trades
    chord = (buy_price * buy_kwh + sell_price * sell_kwh) / jnp.maximum(buy_kwh + sell_kwh, 1e-300)
    is_concave = sell_price > buy_price
    convex = trades._replace(
        buy_price=jnp.where(is_concave, chord, buy_price), sell_price=jnp.where(is_concave, chord, sell_price)
    )
    return convex, (convex.sell_price - sell_price) * sell_kwh


def _gain_kwh(slot: Trades, worth: Array) -> Array:
    """What a car would do in one slot, if a kWh in its battery had this worth."""
    return jnp.where(slot.buy_price < worth, slot.buy_kwh, 0) - jnp.where(slot.sell_price > worth, slot.sell_kwh, 0)


def _cheapest(trades: Trades, cars: Batteries, crossing: Int[Array, " car"]) -> Cheapest:
    """Each car has reached its floor by the end of the slot `crossing`, and sells only after that."""
    slots = len(trades.buy_kwh)
    slot = jnp.arange(slots)
    trades, at_rest = _convex(trades._replace(sell_kwh=trades.sell_kwh * (slot[:, None] > crossing)))
    worths = jnp.stack([trades.buy_price, trades.sell_price])

    def lowest_kwh(slot: Array) -> Array:
        return jnp.where(slot >= crossing, cars.floor_kwh, 0)

    def backwards(level_kwh: Array, row: tuple[Array, Trades]) -> tuple[Array, Array]:
        slot, offered = row
        before_kwh = jnp.clip(level_kwh - _gain_kwh(offered, worths), lowest_kwh(slot - 1), cars.ceiling_kwh)
        return before_kwh, level_kwh[:, slot]

    def forwards(level_kwh: Array, row: tuple[Array, Trades]) -> tuple[Array, Array]:
        (buy_to_kwh, sell_to_kwh), offered = row
        gain_kwh = jnp.clip(
            jnp.clip(level_kwh, buy_to_kwh, sell_to_kwh) - level_kwh, -offered.sell_kwh, offered.buy_kwh
        )
        return level_kwh + gain_kwh, gain_kwh

    end_kwh = jnp.where(worths < cars.worth, cars.end_max_kwh, lowest_kwh(slots - 1).clip(0))
    _, aims_kwh = lax.scan(backwards, end_kwh, (slot, trades), reverse=True)
    level_kwh, gain_kwh = lax.scan(forwards, jnp.zeros_like(cars.worth), (aims_kwh, trades))
    paid = at_rest + gain_kwh * jnp.where(gain_kwh > 0, trades.buy_price, trades.sell_price)
    return Cheapest(gain_kwh, paid.sum(0) - cars.worth * level_kwh)


class _Rest(NamedTuple):
    """The rest of a stay, for a car that may buy its level at each of a list of prices."""

    level_kwh: Float[Array, "price car"]  # that it would buy
    cost: Float[Array, "price car"]  # with that purchase


def _within_battery(rest: _Rest, cars: Batteries, prices: Array) -> _Rest:
    level_kwh = jnp.clip(rest.level_kwh, cars.floor_kwh, cars.ceiling_kwh)
    from_floor = (rest.cost - prices * cars.floor_kwh).max(0)
    from_ceiling = (rest.cost - prices * cars.ceiling_kwh).max(0)
    at_edge = jnp.where(rest.level_kwh < cars.floor_kwh, from_floor, from_ceiling) + prices * level_kwh
    return _Rest(level_kwh, jnp.where(level_kwh == rest.level_kwh, rest.cost, at_edge))


def _best_crossing(trades: Trades, cars: Batteries) -> Int[Array, " car"]:
    """For cars that arrive under their floor: by which slot to reach it. One past the last slot means never.

    Before that slot a car only buys, and after it the floor holds. Both parts are convex, so the cost of a crossing is
    the highest sum of their costs over all the prices at which the first part could hand its level to the second.
    """
    convex, _ = _convex(trades)
    prices = jnp.concatenate([trades.buy_price, convex.sell_price, cars.worth[None]])

    def by_buying(offered: Trades) -> Array:
        return offered.buy_kwh * jnp.minimum(offered.buy_price - prices, 0)

    def backwards(carry: tuple[Array, _Rest], row: tuple[Trades, Trades]) -> tuple[tuple[Array, _Rest], Array]:
        first_part, rest = carry
        offered, chord = row
        in_slot = jnp.minimum(by_buying(offered), offered.sell_kwh * (prices - offered.sell_price))
        longer = _Rest(rest.level_kwh - _gain_kwh(chord, prices), rest.cost + in_slot)
        return (first_part - by_buying(offered), _within_battery(longer, cars, prices)), (first_part + rest.cost).max(0)

    whole_stay, _ = lax.scan(lambda total, offered: (total + by_buying(offered), None), 0 * prices, trades)
    end_kwh = jnp.where(prices < cars.worth, cars.end_max_kwh, cars.floor_kwh)
    at_end = _Rest(end_kwh, (prices - cars.worth) * end_kwh)
    _, costs = lax.scan(backwards, (whole_stay, at_end), (trades, convex), reverse=True)
    costs = jnp.where(trades.buy_kwh.cumsum(0) >= cars.floor_kwh, costs, jnp.inf)
    never = (whole_stay + cars.end_max_kwh * jnp.minimum(prices - cars.worth, 0)).max(0)
    return jnp.where(costs.min(0) < never, costs.argmin(0), len(costs))


@jax.jit
def cheapest(trades: Trades, cars: Batteries) -> Cheapest:
    """For cars that arrive at or above their floor."""
    return _cheapest(trades, cars, jnp.full(cars.worth.shape, -1))


@jax.jit
def cheapest_from_low(trades: Trades, cars: Batteries) -> Cheapest:
    """For cars that arrive under their floor."""
    return _cheapest(trades, cars, _best_crossing(trades, cars))
