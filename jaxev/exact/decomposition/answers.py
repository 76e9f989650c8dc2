"""Cars in blocks with stays of a like length, and their best answers to prices."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int
from numpy.lib.stride_tricks import sliding_window_view

from jaxev.exact.decomposition import selling
from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array, padded_size
from jaxev.model.scenario import Scenario
from jaxev.model.stays import Stays

# Cars times slots at a time, so that the arrays stay in cache.
BLOCK_CELLS = 98_304
SELLING_CELLS = 4_096

Totals = Float[Array, "... 3"]
STORED_KWH, CHARGED_H, DISCHARGED_KWH = range(3)  # the hours are at full power


@dataclass(frozen=True, eq=False)
class Offer:
    """Prices to which the cars answer. Each pays for its power, and is paid the worth of its totals."""

    price: Float[Array, "bus slot"]  # per kW
    worth: Totals
    may_sell: bool = True

    @property
    def step_bits(self) -> int:
        """Enough for any step of a block."""
        return padded_size(self.price.shape[1]).bit_length()

    @cached_property
    def ranks(self) -> Int[Array, " place"]:
        """Of each bus's prices, shifted so that a step fits beneath. It is flat, and runs on past the last bus."""
        rank = np.argsort(np.argsort(self.price, axis=1, kind="stable"), axis=1) << self.step_bits
        dtype = np.int32 if 2 * self.step_bits < 31 else np.int64  # with a bit for the steps after a stay
        return np.r_[rank.ravel(), np.zeros(1 << self.step_bits, int)].astype(dtype)


class Kind(IntEnum):
    CHARGES = 0
    SELLS = 1
    ARRIVES_LOW = 2  # it sells, once it has reached its `min_soc`


class Block(NamedTuple):
    """A *step* is a slot, counted from the start of the stay. The columns of `cars` and `stays` are `[car, 1]`."""

    kind: Kind
    session: Int[Array, " car"]
    cars: Fleet
    stays: Stays
    width: int  # no stay has more steps
    step_h: float

    @property
    def steps(self) -> Int[Array, "car step"]:
        return np.broadcast_to(np.arange(self.width), (len(self.session), self.width))

    def slot(self, step: Array) -> Array:
        """After the stay, its last."""
        return np.minimum(self.stays.first + step, self.stays.end - 1)

    def share(self, step: Array) -> Array:
        return self.cars.share_of(self.stays.first + step, self.step_h) * (step < self.stays.length)

    def price(self, offer: Offer, step: Array) -> Array:
        return offer.price.ravel()[self.cars.bus * np.int64(offer.price.shape[1]) + self.slot(step)]


class Powers(NamedTuple):
    """At some steps of each car of a block, in any order."""

    block: Block
    step: Int[Array, "car used"]
    power_kw: Float[Array, "car used"]

    @property
    def slot(self) -> Int[Array, "car used"]:
        return self.block.slot(self.step)

    @property
    def totals(self) -> Totals:
        cars = self.block.cars
        efficiency = cars.efficiency[:, 0]
        in_kwh = np.einsum("cs->c", np.maximum(self.power_kw, 0)) * self.block.step_h
        out_kwh = -np.einsum("cs->c", np.minimum(self.power_kw, 0)) * self.block.step_h
        stored_kwh = in_kwh * efficiency - out_kwh / efficiency
        return np.stack([stored_kwh, stored_kwh / cars.rate_kw[:, 0], out_kwh], 1)

    def in_order(self) -> "Powers":
        order = np.argsort(self.step, axis=1)
        return Powers(self.block, *(np.take_along_axis(each, order, 1) for each in (self.step, self.power_kw)))

    def add_gains(self, gain_kwh: Float[Array, "car step"], weight: Array) -> None:
        """In place."""
        car = np.arange(len(gain_kwh))[:, None]
        gain_kwh[car, self.step] += weight * self.block.cars.stored_kwh(self.power_kw, self.block.step_h)


class Answer(NamedTuple):
    powers: Powers
    least: Float[Array, " car"]  # under this offer, no schedule of the car costs less


def _kinds(fleet: Fleet) -> Array:
    if not fleet.discharge_kw.any():
        return Kind.CHARGES
    return (fleet.sell_kw > 0) * np.where(fleet.floor_kwh > 0, Kind.ARRIVES_LOW, Kind.SELLS)


def _steps_needed(cars: Fleet, step_h: float) -> Array:
    """To charge. The first and the last step of a stay may be short."""
    return np.ceil(cars.energy_kwh / (cars.rate_kw * step_h)) + 2


class Blocker:
    """Cuts any list of sessions into blocks."""

    def __init__(self, scenario: Scenario) -> None:
        self.fleet = scenario.fleet
        self.step_h = scenario.horizon.step_h
        self.stays = scenario.stays
        widths = np.array([padded_size(length) for length in range(scenario.horizon.slots + 1)])
        self.shape = (widths[self.stays.length] * len(Kind) + _kinds(self.fleet)).astype(np.int32)
        self.needed = _steps_needed(self.fleet, self.step_h).clip(0, np.iinfo(np.uint8).max).astype(np.uint8)

    def blocks(self, sessions: Int[Array, " car"]) -> Iterator[Block]:
        sessions = np.sort(sessions)
        sessions = sessions[np.argsort(self.needed[sessions], kind="stable")]
        shapes = self.shape[sessions]
        for shape in np.flatnonzero(np.bincount(shapes)):
            width, kind = divmod(int(shape), len(Kind))
            alike = sessions[shapes == shape]
            size = max(BLOCK_CELLS // width, 1)
            for start in range(0, len(alike), size):
                column = alike[start : start + size, None]
                stays = Stays(self.stays.first[column], self.stays.end[column])
                yield Block(Kind(kind), column[:, 0], self.fleet.take(column), stays, width, self.step_h)


def answer(block: Block, offer: Offer) -> Answer:
    worth = offer.worth[STORED_KWH] + offer.worth[CHARGED_H] / block.cars.rate_kw  # of a kWh stored
    if block.kind is Kind.CHARGES or not offer.may_sell:
        return _by_charging(block, offer, worth)
    return _by_trading(block, offer, worth)


def _cheapest_steps(block: Block, offer: Offer) -> Int[Array, "car used"]:
    """As many as any car needs. Rank and step make one small integer, which sorts several times as fast as prices."""
    dtype = offer.ranks.dtype
    step = np.arange(block.width, dtype=dtype)
    first_place = block.cars.bus * np.int64(offer.price.shape[1]) + block.stays.first
    key = sliding_window_view(offer.ranks, block.width)[first_place[:, 0]]
    key |= step
    key |= (step >= block.stays.length.astype(dtype)).astype(dtype) << 2 * offer.step_bits
    key.sort(axis=1)
    needed = int(_steps_needed(block.cars, block.step_h).max())
    return key[:, :needed] & ((1 << offer.step_bits) - 1)


def _by_charging(block: Block, offer: Offer, worth: Array) -> Answer:
    """Cheapest slot first, and none that costs more than its energy is worth."""
    cars = block.cars
    step = _cheapest_steps(block, offer)
    kwh_per_kw = cars.efficiency * block.step_h
    net_price = block.price(offer, step) - worth * kwh_per_kw
    room_kw = block.share(step) * cars.max_kw * (net_price < 0)
    left_kw = cars.goal_kwh / kwh_per_kw - room_kw.cumsum(1) + room_kw
    power_kw = np.minimum(np.maximum(left_kw, 0), room_kw)
    return Answer(Powers(block, step, power_kw), np.einsum("cs,cs->c", power_kw, net_price))


def _by_trading(block: Block, offer: Offer, worth: Array) -> Answer:
    cars = block.cars
    kwh_price = block.price(offer, block.steps) / block.step_h
    hours = block.share(block.steps) * block.step_h
    trades = selling.Trades(
        buy_price=kwh_price / cars.efficiency,
        sell_price=(kwh_price + offer.worth[DISCHARGED_KWH]) * cars.efficiency,
        buy_kwh=hours * cars.rate_kw,
        sell_kwh=hours * cars.sell_kw / cars.efficiency,
    )
    batteries = selling.Batteries(*(x[:, 0] for x in (cars.floor_kwh, cars.ceiling_kwh, cars.end_max_kwh, worth)))
    solve = selling.cheapest if block.kind is Kind.SELLS else selling.cheapest_from_low
    size = max(SELLING_CELLS // block.width, 1)
    count = len(hours)
    parts = (np.arange(-(-count // size) * size) % count).reshape(-1, size)  # the last is filled up with repeats

    def of_part(part: Array) -> selling.Cheapest:
        return solve(*jax.tree.map(lambda values: values[part].T, (trades, batteries)))

    with jax.enable_x64(True):
        found = jax.device_get([of_part(part) for part in parts])
    gain_kwh, least = (np.concatenate(each, -1)[..., :count] for each in zip(*found, strict=True))
    return Answer(Powers(block, block.steps, cars.plug_kw(gain_kwh.T, block.step_h)), least)


def blended_kw(cars: Fleet, gain_kwh: Float[Array, "car step"], step_h: float) -> Float[Array, "car step"]:
    """The powers for a weighted mean of answers, which must be taken of what the batteries gain.

    Such a mean keeps every limit of a car but one: it may sell before it has reached its floor. That sale is left out.
    """
    if (cars.floor_kwh > 0).any():
        level_kwh = gain_kwh.cumsum(1)
        held_kwh = np.minimum(np.maximum.accumulate(level_kwh, 1), cars.floor_kwh)
        gain_kwh = np.diff(np.maximum(level_kwh, held_kwh), axis=1, prepend=0)
    return cars.plug_kw(gain_kwh, step_h)
