"""The queue for a plan's places, where nothing else holds a car back. It gives what the engine gives, faster.

A car with a place charges at full power. So the levels that it can have, and its priority at each, are known
beforehand. It gets a *ticket* for each, and all tickets are sorted once, by group, priority and arrival. A car holds
one at a time, and a slot serves each group's first tickets that are held.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxev.model.fleet import SLIVER, Fleet
from jaxev.model.pytrees import Array, padded_size
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.model.stays import Stays
from jaxev.rules.calling import BITS, Line, called
from jaxev.rules.cars import TINY, Cars, Rule

WHOLE = 1e-6  # a place that lacks no more than this counts


class _Tickets(NamedTuple):
    """By session, and then by level."""

    session: Int[Array, " ticket"]
    level_kwh: Float[Array, " ticket"]
    steps: Int[Array, "2 ticket"]  # to the next ticket, after a whole slot and after the slot of arrival; 0 for none
    firsts: Int[Array, " session"]
    count: Int[Array, " session"]


def _tickets(fleet: Fleet, stays: Stays, step_h: float) -> _Tickets:
    """A car that comes within a slot has a second run of tickets, for the case that it is served at once."""
    slot_kwh = fleet.rate_kw * step_h
    needed_slots = (fleet.end_max_kwh - TINY) / slot_kwh
    first_share = fleet.share_of(stays.first, step_h)
    waits = (needed_slots > 0) & (first_share > 0) & ~fleet.stationary
    is_late = first_share < 1 - SLIVER
    whole = np.minimum(np.ceil(needed_slots), stays.length).astype(np.int32) * waits
    shifted = np.minimum(np.ceil(needed_slots - first_share), stays.length - 1).astype(np.int32) * (waits & is_late)

    count = whole + shifted
    firsts = count.cumsum(dtype=np.int32) - count
    session = np.repeat(np.arange(len(fleet), dtype=np.int32), count)
    slots_had = np.arange(len(session), dtype=float) - firsts[session]
    if shifted.any():
        slots_had += (slots_had >= whole[session]) * (first_share - whole)[session]

    steps = np.ones((2, len(session)), np.int32)
    steps[:, (firsts + whole - 1)[waits]] = 0
    steps[:, (firsts + count - 1)[waits]] = 0
    steps[1, firsts[waits & is_late]] = (whole * (shifted > 0))[waits & is_late]
    return _Tickets(session, slots_had * slot_kwh[session], steps, firsts, count)


def _keys(rule: Rule, scenario: Scenario, fleet: Fleet, tickets: _Tickets) -> Float[Array, " ticket"]:
    """In float32, as the engine compares them."""
    assert rule.priority
    step_h = scenario.horizon.step_h
    empty, after_1_kwh = (rule.priority(Cars(fleet, kwh, scenario.site, 0, step_h)) for kwh in (0.0, 1.0))
    return (empty[tickets.session] + (after_1_kwh - empty)[tickets.session] * tickets.level_kwh).astype(np.float32)


def _counting_order(whole: Int[Array, " row"]) -> Int[Array, " row"]:
    """NumPy sorts small whole numbers by counting."""
    return np.argsort(whole.astype(np.min_scalar_type(whole.max(initial=0))), kind="stable")


def _in_line(tickets: _Tickets, key: Array, by_arrival: Array, group: Array) -> Int[Array, " position"]:
    """Sort by arrival, then by key and then by group, each time keeping the order of equals."""
    count = tickets.count[by_arrival]
    order = np.repeat(tickets.firsts[by_arrival] - (count.cumsum(dtype=np.int32) - count), count)
    order += np.arange(len(order), dtype=np.int32)
    # The bits of a float that is not negative sort as it does.
    key_and_row = np.abs(key).view(np.int32)[order].astype(np.int64) << 32 | np.arange(len(order))
    key_and_row.sort()
    order = order[key_and_row.astype(np.int32)]
    return order[_counting_order(group[order])]


def _padded(values: Array, size: int) -> Array:
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, size - values.shape[-1])])


class TicketQueue:
    """Cars that queue by group, under a rule whose priority is not negative and is linear in their level alone."""

    def __init__(
        self, rule: Rule, scenario: Scenario, fleet: Fleet, group: Int[Array, " session"], groups: int
    ) -> None:
        self.fleet = fleet
        self.step_h = scenario.horizon.step_h
        stays = Stays.of(fleet, scenario.horizon)
        tickets = _tickets(fleet, stays, self.step_h)
        self.session = tickets.session
        needed_kwh = fleet.end_max_kwh[self.session] - tickets.level_kwh
        self.most_kw = np.minimum(
            needed_kwh / (fleet.efficiency * self.step_h)[self.session], fleet.max_kw[self.session]
        )
        self.splits_slots = ((fleet.departure_h - fleet.arrival_h) / self.step_h < stays.length - SLIVER).any()

        by_slot = _counting_order(stays.first)
        by_arrival = by_slot[np.argsort(fleet.arrival_h[by_slot], kind="stable")]
        ticket_group = group.astype(np.min_scalar_type(groups))[self.session]
        order = _in_line(tickets, _keys(rule, scenario, fleet, tickets), by_arrival, ticket_group)
        in_group = np.bincount(group, tickets.count, groups).astype(np.int32)
        self.line = jax.device_put(_line(tickets, order, stays, in_group, scenario.horizon.slots))

    def served(self, places: Float[Array, "group slot"]) -> Schedule:
        """A battery rests."""
        places = np.floor(np.minimum(places + WHOLE, len(self.fleet))).astype(np.int32)
        with jax.enable_x64(False):
            slot = np.asarray(called(self.line, places.T))[: len(self.session)]
        used = np.flatnonzero(slot >= 0)
        schedule = Schedule(self.session[used], slot[used], self.most_kw[used])
        if not self.splits_slots:
            return schedule
        session = schedule.session
        share = np.minimum(self.fleet.departure_h[session] / self.step_h - schedule.slot, 1)
        share -= np.maximum(self.fleet.arrival_h[session] / self.step_h - schedule.slot, 0)
        return replace(schedule, power_kw=np.minimum(schedule.power_kw, share * self.fleet.max_kw[session]))


def _words(flags: Array) -> Array:
    return np.packbits(flags, bitorder="little").view("<u4")


def _line(tickets: _Tickets, order: Array, stays: Stays, in_group: Array, slots: int) -> Line:
    size = BITS * padded_size(len(order) // BITS + 1)
    position = np.zeros(size, np.int32)
    position[order] = np.arange(len(order), dtype=np.int32)
    held = np.zeros(size, bool)
    held[position[tickets.firsts[tickets.count > 0]]] = True
    session = tickets.session[order]

    def digits(slot: Int[Array, " session"]) -> Array:
        by_position = _padded(slot.astype(np.min_scalar_type(slots))[session], size)
        return np.stack([_words(by_position & 1 << place) for place in range(slots.bit_length())])

    return Line(
        ticket=_padded(order, size),
        position=position,
        steps=_padded(tickets.steps, size),
        first=digits(stays.first),
        end=digits(stays.end),
        held=_words(held),
        group_edges=np.r_[0, in_group.cumsum()].astype(np.int32),
    )


def under_places(rule: Rule, scenario: Scenario, places: Float[Array, "bus slot"]) -> Schedule:
    return TicketQueue(rule, scenario, scenario.fleet, scenario.fleet.bus, scenario.buses).served(places)
