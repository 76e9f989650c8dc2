"""Cars in blocks of one bus and one window of time, and their best answers to prices."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float, Int

from jaxev.model.pytrees import Array, padded_size
from jaxev.model.scenario import Scenario

MOST_CARS = 512  # in a block
SHORTEST_WINDOW = 128  # slots
GROUPS_PER_WINDOW = 2  # at one bus: those that leave early, and those that leave late
SAME_DEPARTURE_H = 3


class Cars(NamedTuple):
    """Times are slots from the window's start, and energy is counted at the plug, in kW times slots."""

    arrival: Float[Array, "*block car"]
    departure: Float[Array, "*block car"]
    max_kw: Float[Array, "*block car"]
    energy: Float[Array, "*block car"]
    efficiency: Float[Array, "*block car"]


class Offer(NamedTuple):
    """Prices to which the cars answer. A car skips a slot that costs more than its energy is worth."""

    price: Float[Array, "... slot"]  # per kW
    per_kwh: Array  # the worth of a kWh stored, times the slot's length
    per_hour: Array  # the same for an hour at full power


class Blocks(NamedTuple):
    """All blocks whose windows have one length. The cars of a *group* get the same mix of offers."""

    session: Int[Array, "block car"]  # -1 for padding
    cars: Cars
    group: Int[Array, " block"]
    bus: Int[Array, " group"]
    slot: Int[Array, "group slot"]  # its window


def _windows(scenario: Scenario) -> tuple[Array, Array]:
    """Each stay's window, as a first slot and a length. They overlap by half, so one twice as long holds it."""
    stays = scenario.stays
    slots = scenario.horizon.slots
    length = np.maximum(2 ** np.ceil(np.log2(2 * stays.length.clip(1))).astype(int), SHORTEST_WINDOW)
    length = np.where(2 * length >= slots, slots, length)
    half = (length // 2).clip(1)
    return np.minimum(stays.first // half * half, slots - length), length


def in_blocks(scenario: Scenario) -> list[Blocks]:
    first, length = _windows(scenario)
    return [_blocks(scenario, np.flatnonzero(length == each), first, each) for each in np.unique(length)]


def _blocks(scenario: Scenario, sessions: Array, first: Array, length: int) -> Blocks:
    fleet = scenario.fleet
    slots = scenario.horizon.slots
    place = fleet.bus[sessions] * np.int64(slots) + first[sessions]
    order = np.lexsort((fleet.arrival_h[sessions], fleet.departure_h[sessions] // SAME_DEPARTURE_H, place))
    places, counts = np.unique(place, return_counts=True)
    size = min(MOST_CARS, padded_size(counts.mean()))

    blocks = -(-counts // size)  # by place
    blocks_before = np.cumsum(blocks) - blocks
    session = np.full((blocks.sum(), size), -1)
    padding_before = blocks_before * size - (np.cumsum(counts) - counts)
    session.ravel()[np.arange(len(sessions)) + np.repeat(padding_before, counts)] = sessions[order]

    of_block = np.repeat(np.arange(len(places)), blocks)
    part = (np.arange(len(session)) - blocks_before[of_block]) * GROUPS_PER_WINDOW // blocks[of_block]
    groups, group = np.unique(of_block * GROUPS_PER_WINDOW + part, return_inverse=True)
    bus, start = np.divmod(places[groups // GROUPS_PER_WINDOW], slots)
    return Blocks(session, _cars(scenario, session, start[group, None]), group, bus, start[:, None] + np.arange(length))


def _cars(scenario: Scenario, session: Array, start: Array) -> Cars:
    fleet = scenario.fleet
    step_h = scenario.horizon.step_h
    return Cars(
        arrival=fleet.arrival_h[session] / step_h - start,
        departure=fleet.departure_h[session] / step_h - start,
        max_kw=fleet.max_kw[session],
        energy=np.where(session < 0, 0, (fleet.goal_kwh / fleet.efficiency / step_h)[session]),
        efficiency=fleet.efficiency[session],
    )


def _answer(cars: Cars, offer: Offer, order: Int[Array, " slot"]) -> Float[Array, "slot car"]:
    """One block's powers, cheapest slot first."""
    worth = offer.per_kwh * cars.efficiency + offer.per_hour / cars.max_kw

    def fill(left: Array, slot: Array) -> tuple[Array, Array]:
        share = (jnp.minimum(cars.departure - slot, 1) - jnp.maximum(cars.arrival - slot, 0)).clip(0)
        power_kw = jnp.where(offer.price[slot] < worth, jnp.minimum(left, share * cars.max_kw), 0)
        return left - power_kw, power_kw

    return lax.scan(fill, cars.energy, order)[1]


class Answer(NamedTuple):
    power_kw: Float[Array, "... slot"]
    delivered: Float[Array, "... 2"]  # the energy stored and the time at full power, both over the slot's length


@jax.jit
def answers(cars: Cars, group: Array, offer: Offer) -> Answer:
    """Each group's totals. The offer's prices are by group."""
    order = jnp.argsort(offer.price, axis=1)
    rank = jnp.argsort(order, axis=1)

    def of_block(block: tuple[Cars, Array]) -> Answer:
        cars, group = block
        power_kw = _answer(cars, offer._replace(price=offer.price[group]), order[group])
        slots, count = power_kw.shape
        drawn = jnp.ones(slots) @ power_kw  # as products, since XLA's sums are slower
        delivered = jnp.stack([drawn @ cars.efficiency, drawn @ (1 / cars.max_kw)])
        return Answer((power_kw @ jnp.ones(count))[rank[group]], delivered)

    by_block = lax.map(of_block, (cars, group))
    return jax.tree.map(lambda each: jax.ops.segment_sum(each, group, len(order)), by_block)


@jax.jit
def mixed(cars: Cars, offers: Offer, weights: Array, used: Array) -> Float[Array, "slot car"]:
    """One block's powers under the first `used` of a stack of offers."""

    def add(k: Array, total_kw: Array) -> Array:
        offer = jax.tree.map(lambda each: each[k], offers)
        order = jnp.argsort(offer.price)
        return total_kw + weights[k] * _answer(cars, offer, order)[jnp.argsort(order)]

    return lax.fori_loop(0, used, add, jnp.zeros((offers.price.shape[1], len(cars.energy))))
