"""Large fleets, by Dantzig-Wolfe decomposition.

Given a price per bus and slot, each car's best answer is to fill its cheapest slots. A master programme, of a size
that ignores the fleet's, mixes each group's past answers and gives the next prices. The same prices prove a bound, and
the same mix gives each car its own schedule.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float

from jaxev.exact.conic import Programme
from jaxev.exact.network import Room
from jaxev.exact.site import Demand, fits_cone, room_of, site_cost, why_not_lossless
from jaxev.model.pytrees import Array
from jaxev.model.result import Bound
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule

BLOCK = 512  # cars of one bus
GROUPS_PER_BUS = 2
FIRST_OFFERS, MAX_ROUNDS, MASTER_SECONDS = 32, 60, 60.0
TARGET_GAP = 4e-3


class Cars(NamedTuple):
    """Energy is counted at the plug, in kW times slots."""

    arrival: Float[Array, "block car"]
    departure: Float[Array, "block car"]
    max_kw: Float[Array, "block car"]
    energy: Float[Array, "block car"]
    efficiency: Float[Array, "block car"]


class Offer(NamedTuple):
    """Prices to which the cars answer. A car skips a slot that costs more than its energy is worth."""

    price: Float[Array, "bus slot"]  # per kW
    per_kwh: Array  # the worth of a kWh stored, times the slot's length
    per_hour: Array  # the same for an hour at full power


def _answer(cars: Cars, price: Array, order: Array, per_kwh: Array, per_hour: Array) -> Float[Array, "slot car"]:
    """One block's powers, cheapest slot first."""
    worth = per_kwh * cars.efficiency + per_hour / cars.max_kw

    def fill(left: Array, slot: Array) -> tuple[Array, Array]:
        share = (jnp.minimum(cars.departure - slot, 1) - jnp.maximum(cars.arrival - slot, 0)).clip(0)
        power_kw = jnp.where(price[slot] < worth, jnp.minimum(left, share * cars.max_kw), 0)
        return left - power_kw, power_kw

    return lax.scan(fill, cars.energy, order)[1]


@jax.jit
def _totals(cars: Cars, bus: Array, offer: Offer) -> Float[Array, "block slot+2"]:
    """Each block's power by slot, then its stored energy and its time at full power, both over the slot's length."""
    order = jnp.argsort(offer.price, axis=1)
    rank = jnp.argsort(order, axis=1)

    def block(inputs: tuple) -> Array:
        cars, bus = inputs
        power_kw = _answer(cars, offer.price[bus], order[bus], *offer[1:])
        drawn = jnp.ones(len(power_kw)) @ power_kw
        return jnp.concatenate(
            [(power_kw @ jnp.ones(BLOCK))[rank[bus]], jnp.stack([drawn @ cars.efficiency, drawn @ (1 / cars.max_kw)])]
        )

    return lax.map(block, (cars, bus))


@jax.jit
def _mixed(cars: Cars, offers: Offer, weights: Array, used: Array) -> Float[Array, "slot car"]:
    """One block's powers under the first `used` of a stack of offers for its bus."""

    def add(k: Array, total: Array) -> Array:
        order = jnp.argsort(offers.price[k])
        return (
            total
            + weights[k]
            * _answer(cars, offers.price[k], order, offers.per_kwh[k], offers.per_hour[k])[jnp.argsort(order)]
        )

    return lax.fori_loop(0, used, add, jnp.zeros((offers.price.shape[1], BLOCK)))


class Columns:
    """The fleet in blocks, and the answers so far."""

    def __init__(self, scenario: Scenario) -> None:
        fleet, step_h = scenario.fleet, scenario.horizon.step_h
        order = np.lexsort((fleet.arrival_h, fleet.departure_h // 3, fleet.bus))
        counts = np.bincount(fleet.bus, minlength=scenario.buses)
        blocks = -(-counts // BLOCK)
        first = np.cumsum(blocks) - blocks
        self.session = np.full((blocks.sum(), BLOCK), -1)
        self.session.ravel()[np.arange(len(fleet)) + (first * BLOCK - np.cumsum(counts) + counts)[fleet.bus[order]]] = (
            order
        )
        self.bus = np.repeat(np.arange(scenario.buses), blocks)
        part = (np.arange(len(self.bus)) - first[self.bus]) * GROUPS_PER_BUS // blocks[self.bus]
        keys, self.group = np.unique(self.bus * GROUPS_PER_BUS + part, return_inverse=True)
        self.group_bus, self.step_h = keys // GROUPS_PER_BUS, step_h
        energy = np.where(self.session < 0, 0, (fleet.goal_kwh / fleet.efficiency / step_h)[self.session])
        arrival, departure = (hours[self.session] / step_h for hours in (fleet.arrival_h, fleet.departure_h))
        self.cars = Cars(arrival, departure, fleet.max_kw[self.session], energy, fleet.efficiency[self.session])
        self.sizes = [np.bincount(self.group, x.sum(1)) for x in (self.cars.max_kw, energy)]
        self.wanted = np.array([fleet.goal_kwh.sum(), (fleet.goal_kwh / (fleet.max_kw * fleet.efficiency)).sum()])
        self.on_device = jax.device_put(self.cars)
        self.offers: list[Offer] = []
        self.totals = np.zeros((0, len(keys), scenario.horizon.slots + 2))
        self.kept = np.zeros((0, len(keys)), bool)

    def add(self, offer: Offer) -> Array:
        """Keep the groups' answers to an offer, and return what they pay at its prices, less the energy's worth."""
        totals = np.zeros(self.totals.shape[1:])
        np.add.at(totals, self.group, np.asarray(_totals(self.on_device, self.bus, offer)))
        self.offers.append(offer)
        self.totals, self.kept = (
            np.concatenate([self.totals, totals[None]]),
            np.vstack([self.kept, np.ones(len(totals), bool)]),
        )
        return (totals[:, :-2] * offer.price[self.group_bus]).sum() - totals[:, -2:].sum(0) @ np.array(offer[1:])

    def schedule(self, weights: Float[Array, "offer group"]) -> Schedule:
        offers, entries = Offer(*map(np.array, zip(*self.offers[: len(weights)], strict=True))), []
        for block, (group, bus) in enumerate(zip(self.group, self.bus, strict=True)):
            order = np.argsort(-weights[:, group])
            chosen = Offer(offers.price[order, bus], offers.per_kwh[order], offers.per_hour[order])
            cars = Cars(*(x[block] for x in self.cars))
            power_kw = np.asarray(_mixed(cars, chosen, weights[order, group], (weights[:, group] > 0).sum())).T
            used = power_kw > 1e-9
            entries.append((used, power_kw[used]))
        # Each car's entries go straight to their place, since sorting tens of millions takes gigabytes.
        counts = np.zeros(self.session.max() + 2, int)
        counts[self.session] = [used.sum(1) for used, _ in entries]
        first, total = np.cumsum(counts) - counts, counts.sum()
        slots, powers = np.zeros(total, np.int32), np.zeros(total)
        for session in self.session[::-1]:
            used, power_kw = entries.pop()
            place = (first[session, None] + used.cumsum(1) - 1)[used]
            slots[place], powers[place] = np.nonzero(used)[1], power_kw
        return Schedule(np.repeat(np.arange(len(counts), dtype=np.int32), counts), slots, powers)


class Master(NamedTuple):
    value: float
    weights: Array
    offer: Offer
    rest: float  # the bound at this offer, less the cars' part
    method: str


def _master(scenario: Scenario, room: Room, columns: Columns, seconds: float, with_grid: bool) -> Master | None:
    slots, step_h, programme = scenario.horizon.slots, scenario.horizon.step_h, Programme()
    weights = programme.variable(0, 1.0 * columns.kept)
    mixing = programme.at_most(weights.column_sums(), 1)
    own = np.arange(columns.kept.sum())
    row, buses, wanted = columns.group_bus * with_grid, scenario.buses, columns.wanted
    if not with_grid:  # the buses become one
        scenario = replace(scenario, site=replace(scenario.site, load_kw=scenario.site.load_kw.sum(0, keepdims=True)))
        room = Room(*({name: most for name, most in limits.items() if name == "supply"} for limits in room))
    rated_kw, energy = (np.bincount(row, x, scenario.buses)[:, None] for x in columns.sizes)
    most_kw = np.broadcast_to(rated_kw, (scenario.buses, slots))
    bus_kw = programme.variable(0, most_kw, implied=True, size=4 * energy / slots + 1e-3)
    delivered = programme.variable(0, wanted / step_h)
    offer, group = np.nonzero(columns.kept)
    mixed = weights[offer, group][:, None] * columns.totals[offer, group]
    by_power = programme.equal(bus_kw, mixed[:, :-2].into_rows(row[group], scenario.buses))
    by_delivery = programme.equal(mixed[:, -2:].column_sums(), delivered)
    demand = Demand(bus_kw, np.stack([0 * most_kw, most_kw]), wanted[0] - delivered[0] * step_h, delivered[1] * step_h)
    cost, method = site_cost(programme, scenario, room, demand, with_grid)
    found = programme.solve(cost, seconds, 1e-7)
    if found.x is None:
        return None
    duals = [0 * z if block <= mixing else z for block, z in enumerate(found.duals)]
    prices = Offer(np.broadcast_to(duals[by_power], (buses, slots)), *duals[by_delivery])
    return Master(
        float(cost.at(found.x)), weights.at(found.x).clip(0), prices, programme.certified(cost, duals, own), method
    )


def _tidy(weights: Array) -> Array:
    """Drop the solver's dust, keeping each group's total."""
    kept = np.where(weights > 1e-5, weights, 0)
    total = weights.sum(0)
    return kept * np.where(total > 1 - 1e-5, 1, total) / np.maximum(kept.sum(0), 1e-12)


def _first_offers(scenario: Scenario, columns: Columns, random: np.random.Generator) -> None:
    """Answers that fill the valley and the cheap hours in many orders, so that the first mix is already smooth."""
    load_kw, price = scenario.site.load_kw.sum(0), scenario.site.price
    drawn_kw, shape = np.zeros_like(load_kw), scenario.site.load_kw.shape
    for turn in range(FIRST_OFFERS):
        total_kw = load_kw + drawn_kw
        by_price = turn % 2 * 3 * price / (abs(price).max() + 1e-12) * np.ptp(total_kw)
        columns.add(Offer(total_kw + by_price + 0.3 * total_kw.std() * random.random(shape), 1e30, 0.0))
        drawn_kw += (columns.totals[-1, :, :-2].sum(0) - drawn_kw) / (turn + 1)


def _improved(
    solve: Callable[[], Master | None], columns: Columns, bound: float, deadline: float
) -> tuple[Master | None, float]:
    """Add answers until the mix is near its bound. Return the last master, and the best bound."""
    random, master = np.random.default_rng(0), None
    for _ in range(MAX_ROUNDS):
        started = time.monotonic()
        if not (latest := solve()):
            break
        master, price = latest, latest.offer.price
        bound = max(bound, master.rest + columns.add(master.offer))
        columns.kept[: len(master.weights)] &= master.weights > 1e-5
        if master.value - bound <= TARGET_GAP * abs(master.value) or 2 * time.monotonic() - started > deadline:
            break
        for size in (0.01, 0.03, 0.1):  # ties between slots can fall either way
            columns.add(master.offer._replace(price=price + size * price.std() * random.standard_normal(price.shape)))
    return master, bound


def decomposed(scenario: Scenario, deadline: float, scheduled: bool) -> tuple[Bound, list[Schedule]]:
    """A master without the grid is many times quicker, so it goes first, where it is a relaxation."""
    scenario = replace(scenario, site=replace(scenario.site, max_charging=None))
    room, bound, master, method = room_of(scenario), -np.inf, None, ""
    with jax.enable_x64(True):
        columns = Columns(scenario)
        _first_offers(scenario, columns, np.random.default_rng(0))
        for with_grid in (False, True) if fits_cone(scenario) else (False,):
            solve = partial(_master, scenario, room, columns, MASTER_SECONDS, with_grid)
            latest, found = _improved(
                solve,
                columns,
                bound,
                deadline if with_grid or not fits_cone(scenario) else (time.monotonic() + deadline) / 2,
            )
            master = latest or master
            if latest and found > bound and (with_grid or not why_not_lossless(scenario)):
                bound, method = found, f"Lagrangian bound on the {latest.method}"
        schedules = [columns.schedule(_tidy(master.weights))] if scheduled and master else []
    notes = ["The fleet is decomposed, which leaves the fairness index out of `exact` and of the bound."]
    proven = Bound(bound, method, tuple(notes * bool(scenario.weight("fairness_index"))))
    return proven if method else Bound(None, "the master programme could not be solved"), schedules
