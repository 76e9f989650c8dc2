"""The fleet's answers so far, and the schedule that a mix of them gives."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxev.exact.decomposition.blocks import Blocks, Cars, Offer, answers, in_blocks, mixed
from jaxev.model.pytrees import Array, stacked
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import ZERO_KW, Schedule

Weights = Float[Array, "offer group"]


class _Used(NamedTuple):
    """The non-zero powers of one block."""

    session: Int[Array, " car"]
    first_slot: int
    where: Bool[Array, "car slot"]
    power_kw: Float[Array, " entry"]


class Columns:
    """Groups are numbered through all kinds of block. A *cell* is one slot of one group's window."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.kinds = in_blocks(scenario)
        self.on_device = [jax.device_put(blocks.cars) for blocks in self.kinds]
        window = np.concatenate([np.full(*blocks.slot.shape) for blocks in self.kinds])
        self.group = np.repeat(np.arange(len(window)), window)  # by cell, as are the next two
        self.bus = np.concatenate([blocks.bus for blocks in self.kinds])[self.group]
        self.slot = np.concatenate([blocks.slot.ravel() for blocks in self.kinds])
        self.offers: list[Offer] = []
        self.power_kw = np.zeros((0, len(self.group)))  # [offer, cell]
        self.delivered = np.zeros((0, len(window), 2))
        self.kept = np.zeros((0, len(window)), bool)

    def add(self, offer: Offer) -> float:
        """Keep the groups' answers to an offer, and return what they pay at its prices, less the energy's worth."""
        found = [
            answers(cars, blocks.group, offer._replace(price=offer.price[blocks.bus[:, None], blocks.slot]))
            for cars, blocks in zip(self.on_device, self.kinds, strict=True)
        ]
        power_kw = np.concatenate([np.ravel(answer.power_kw) for answer in found])
        delivered = np.concatenate([answer.delivered for answer in found])
        self.offers.append(offer)
        self.power_kw = np.vstack([self.power_kw, power_kw])
        self.delivered = np.concatenate([self.delivered, delivered[None]])
        self.kept = np.vstack([self.kept, np.ones(len(delivered), bool)])
        return power_kw @ offer.price[self.bus, self.slot] - delivered.sum(0) @ [offer.per_kwh, offer.per_hour]

    def last_load_kw(self) -> Float[Array, " slot"]:
        return np.bincount(self.slot, self.power_kw[-1], self.scenario.horizon.slots)

    def schedule(self, weights: Weights) -> Schedule:
        offers = stacked(self.offers[: len(weights)])
        ends = np.cumsum([len(blocks.bus) for blocks in self.kinds])
        used = []
        for blocks, own in zip(self.kinds, np.split(weights, ends[:-1], axis=1), strict=True):
            used += [_mixed_block(blocks, block, offers, own) for block in range(len(blocks.group))]
        return _in_order(used, len(self.scenario.fleet))


def _mixed_block(blocks: Blocks, block: int, offers: Offer, weights: Weights) -> _Used:
    group = blocks.group[block]
    order = np.argsort(-weights[:, group])
    price = offers.price[order[:, None], blocks.bus[group], blocks.slot[group]]
    chosen = Offer(price, offers.per_kwh[order], offers.per_hour[order])
    cars = Cars(*(column[block] for column in blocks.cars))
    power_kw = np.asarray(mixed(cars, chosen, weights[order, group], (weights[:, group] > 0).sum())).T
    where = power_kw > ZERO_KW
    return _Used(blocks.session[block], blocks.slot[group, 0], where, power_kw[where])


def _in_order(used: list[_Used], sessions: int) -> Schedule:
    """Each car's entries go straight to their place, since sorting tens of millions takes gigabytes."""
    counts = np.zeros(sessions + 1, int)  # the last is for the padding
    for block in used:
        counts[block.session] = block.where.sum(1)
    entries_before = np.cumsum(counts) - counts
    slot = np.zeros(counts.sum(), np.int32)
    power_kw = np.zeros(counts.sum())
    while used:  # which frees each block as it goes
        block = used.pop()
        place = (entries_before[block.session, None] + block.where.cumsum(1) - 1)[block.where]
        slot[place] = block.first_slot + np.nonzero(block.where)[1]
        power_kw[place] = block.power_kw
    return Schedule(np.repeat(np.arange(len(counts), dtype=np.int32), counts), slot, power_kw)
