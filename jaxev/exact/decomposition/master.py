"""The programme that mixes each group's answers, and dispatches the site's battery beside them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxev.conic import continuous
from jaxev.conic.affine import Affine, side_by_side
from jaxev.conic.programme import Programme
from jaxev.exact.decomposition.answers import CHARGED_H, DISCHARGED_KWH, STORED_KWH, Offer, blended_kw
from jaxev.exact.decomposition.columns import Columns, Load, Weights
from jaxev.exact.decomposition.tangents import Tangents
from jaxev.exact.network import Model
from jaxev.exact.relaxation import Allowance, convex_cost, keep_limits, relaxed_state
from jaxev.exact.vehicles import Vehicles, vehicles_of
from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.limits import LIMITS
from jaxev.scoring.relaxed import RelaxedUsage
from jaxev.scoring.usage import Usage, storage_bus

SECONDS = 60.0
ACCURACY = 1e-7
PEAK_OVER_MEAN = 4  # roughly, by which a bus's power is scaled
DUST = 1e-5  # of a weight
LISTED_ENTRIES = 12_000  # slots of stays for each day, in the programme that gives the first prices
MOST_LISTED_DAYS = 4
MOST_RESIZED = 2.0
TRADED_SHARE = 0.03  # of the range of a bus's power: about what cars shift when its price ripples


class View(NamedTuple):
    """How a master sees the grid."""

    model: Model
    by_bus: bool  # otherwise the buses become one, and only the limits of the whole site are kept
    tangents: Tangents | None = None


class Claim(NamedTuple):
    """No schedule that the view allows costs less than `rest`, plus what its cars pay under the offer."""

    offer: Offer
    rest: float

    def towards(self, other: "Claim", share: float) -> "Claim":
        """A weighted mean of two true claims is true."""

        def between(own: Array, others: Array) -> Array:
            return own + share * (others - own)

        offer = Offer(between(self.offer.price, other.offer.price), between(self.offer.worth, other.offer.worth))
        return Claim(offer, between(self.rest, other.rest))


class Mix(NamedTuple):
    value: float
    weights: Weights
    storage_kw: Float[Array, " slot"]
    claim: Claim


class _Mixing(NamedTuple):
    weights: Affine
    bus_kw: Affine
    totals: Affine


class _Solved(NamedTuple):
    x: Array
    value: float
    claim: Claim


def _listed_cars(scenario: Scenario, sessions: Array) -> tuple[Fleet, float]:
    """An even few, and how many cars each stands for. They are resized so that each bus wants its true energy."""
    fleet = scenario.fleet
    entries = LISTED_ENTRIES * np.clip(scenario.horizon.hours / 24, 1, MOST_LISTED_DAYS)
    count = int(np.clip(entries / scenario.stays.length[sessions].mean(), 1, len(sessions)))
    few = fleet.take(sessions[(2 * np.arange(count) + 1) * len(sessions) // (2 * count)])
    scale = len(sessions) / count
    true_kwh, listed_kwh = (np.bincount(cars.bus, cars.goal_kwh, scenario.buses) for cars in (fleet, few))
    size = ((true_kwh + 1e-9) / (scale * listed_kwh + 1e-9)).clip(1 / MOST_RESIZED, MOST_RESIZED)[few.bus]
    sized = {name: size * getattr(few, name) for name in ("energy_kwh", "capacity_kwh", "max_kw", "discharge_kw")}
    return replace(few, **sized), scale


def _as_one_bus(scenario: Scenario) -> Scenario:
    site = replace(scenario.site, load_kw=scenario.site.load_kw.sum(0, keepdims=True))
    return replace(scenario, site=site, fleet=replace(scenario.fleet, bus=np.zeros_like(scenario.fleet.bus)))


def _car_variables(programme: Programme, scenario: Scenario, columns: Columns) -> tuple[Affine, Affine]:
    """The cars' power by bus and slot, and their totals."""
    fleet = scenario.fleet
    hours = scenario.horizon.hours
    wanted = columns.wanted
    buy_kw, sell_kw, energy_kwh = (
        np.bincount(fleet.bus, column * ~fleet.stationary, scenario.buses)[:, None]
        for column in (fleet.max_kw, columns.sell_kw, columns.goal_kwh)
    )
    size_kw = (PEAK_OVER_MEAN * energy_kwh + sell_kw) / hours + 1e-3
    bus_kw = programme.variable(-sell_kw, buy_kw + 0 * scenario.site.load_kw, implied=True, size=size_kw)
    # Counted from the top, so that the solver's relative accuracy is not spent on the price of delivered energy.
    is_out = np.arange(len(wanted)) == DISCHARGED_KWH
    most = np.where(is_out, sell_kw.sum() * hours, wanted)
    beyond = programme.variable(0, most, implied=True, size=np.where(is_out, sell_kw.sum(), wanted))
    return bus_kw, wanted + beyond * np.where(is_out, 1, -1)


def _relaxed_usage(bus_kw: Affine, totals: Affine, wanted: Array, battery: Vehicles | None) -> RelaxedUsage:
    """The cars at a charger are not counted."""
    none_by_slot = Affine.of(np.zeros((1, bus_kw.shape[1])))
    none = Affine.of(np.zeros(1))
    usage = RelaxedUsage(
        bus_kw=bus_kw[:, None],
        storage_kw=none_by_slot,
        drawing=none_by_slot,
        discharged_kwh=totals[DISCHARGED_KWH][None],
        storage_out_kwh=none,
        unmet_kwh=(wanted - totals)[STORED_KWH][None],
        wanted_h=wanted[CHARGED_H],
        charged_h=totals[CHARGED_H][None],
        storage_spent_kwh=none,
        shortfall=None,
    )
    if battery is None:
        return usage
    return usage._replace(
        bus_kw=usage.bus_kw + battery.usage.bus_kw,
        storage_kw=battery.usage.storage_kw,
        storage_out_kwh=battery.usage.storage_out_kwh,
        storage_spent_kwh=battery.usage.storage_spent_kwh,
    )


def usage_with(columns: Columns, load: Load, storage_kw: Array) -> Usage:
    """The same for the evaluator."""
    scenario = columns.scenario
    fleet = scenario.fleet
    usage = Usage.of_load(load.bus_kw[:, None])._replace(
        planned_kw=load.bus_kw.sum(0)[None],
        discharged_kwh=load.totals[None, DISCHARGED_KWH],
        unmet_kwh=(columns.wanted - load.totals)[None, STORED_KWH].clip(0),
        wanted_h=columns.wanted[None, CHARGED_H],
        charged_h=load.totals[None, CHARGED_H],
    )
    if not storage_kw.any():
        return usage
    step_h = scenario.horizon.step_h
    spent_kwh = -fleet.take(fleet.stationary).stored_kwh(storage_kw, step_h).sum(keepdims=True)
    out_kwh = -storage_kw.clip(None, 0).sum(keepdims=True) * step_h
    usage = usage._replace(storage_out_kwh=out_kwh, storage_spent_kwh=spent_kwh.clip(0))
    return usage.with_storage(storage_bus(fleet), storage_kw[None])


def _without_dust(weights: Weights) -> Weights:
    """Each group's total is kept."""
    kept = np.where(weights > DUST, weights, 0)
    total = weights.sum(0)
    return kept * np.where(total > 1 - DUST, 1, total) / np.maximum(kept.sum(0), 1e-12)


class Master:
    """The site and the objective are set up once. Each solve adds the columns to a copy."""

    def __init__(self, columns: Columns, allowance: Allowance, view: View) -> None:
        scenario = columns.scenario if view.by_bus else _as_one_bus(columns.scenario)
        self.scenario = scenario
        self.columns = columns
        self.view = view
        self.site = Programme()
        self.bus_kw, self.totals = _car_variables(self.site, scenario, columns)
        self.storage = scenario.fleet.take(np.flatnonzero(scenario.fleet.stationary))
        self.battery = vehicles_of(self.site, scenario.with_fleet(self.storage)) if len(self.storage) else None
        usage = _relaxed_usage(self.bus_kw, self.totals, columns.wanted, self.battery)
        self.state, self.model = relaxed_state(self.site, scenario, allowance, usage, view.model)
        rooms = {name: room for name, room in allowance.rooms().items() if view.by_bus or LIMITS[name].site_wide}
        keep_limits(scenario, self.state, rooms)
        self.cost = convex_cost(scenario, self.state)

    def _mixed_kw(self, weights: Affine) -> Affine:
        columns = self.columns
        groups = columns.groups
        offer, cell = np.nonzero(columns.kept[:, groups.group] * columns.power_kw)
        group = groups.group[cell]
        target = self.view.by_bus * groups.bus[cell] * self.bus_kw.shape[1] + groups.slot[cell]
        parts_kw = weights[offer, group] * (columns.scale[group] * columns.power_kw[offer, cell])
        beside_kw = columns.beside.bus_kw if self.view.by_bus else columns.beside.bus_kw.sum(0)
        return parts_kw.gathered(target, self.bus_kw.shape) + beside_kw

    def _storage_kw(self, x: Array) -> Float[Array, " slot"]:
        horizon = self.columns.scenario.horizon
        if self.battery is None:
            return np.zeros(horizon.slots)
        gain_kwh = self.storage.stored_kwh(self.battery.charging_kw.at(x), horizon.step_h)
        gain_kwh += self.storage.stored_kwh(-self.battery.discharging_kw.at(x), horizon.step_h)
        power_kw = blended_kw(self.storage, gain_kwh[None], horizon.step_h)[0]
        return np.bincount(self.battery.entries.slot, power_kw, horizon.slots)

    def _solved(
        self, programme: Programme, bus_kw: Affine, totals: Affine, tie_price: float, own_cost: Affine | float = 0.0
    ) -> _Solved | None:
        """With any model of the cars, which is all that the programme holds beyond the site.

        The tie price, on each kWh that a car discharges, steers the solution but is no part of the claim.
        """
        of_cars = range(len(self.site.blocks), len(programme.blocks))
        by_power = programme.equal(self.bus_kw, bus_kw)
        by_totals = programme.equal(totals, self.totals)
        if self.view.tangents:
            self.view.tangents.keep(programme, self.state)
        tied_cost = self.cost + tie_price * self.totals[DISCHARGED_KWH] + own_cost
        found = continuous.solve(programme, tied_cost, SECONDS, ACCURACY)
        if found.x is None:
            return None

        # The real cars' best answers will stand in for that model: for its rows, its variables and its constants.
        duals = [0 * dual if block in of_cars else dual for block, dual in enumerate(found.duals)]
        duals[by_totals][DISCHARGED_KWH] += tie_price
        rest = programme.certified(self.cost, duals, skip=np.arange(self.site.variables, programme.variables))
        rest -= Load(bus_kw.constant, totals.constant).cost(Offer(duals[by_power], duals[by_totals]))
        offer = Offer(duals[by_power] + 0 * self.columns.beside.bus_kw, duals[by_totals])
        return _Solved(found.x, float(tied_cost.at(found.x)), Claim(offer, rest))

    def _copy(self) -> Programme:
        return replace(self.site, blocks=list(self.site.blocks))

    def _mixing(self, programme: Programme) -> _Mixing:
        columns = self.columns
        weights = programme.variable(0, 1.0 * columns.kept, implied=True)
        programme.at_most(0, weights[columns.kept])
        programme.at_most(weights.sum(0), 1)
        totals = (weights[..., None] * (columns.scale[:, None] * columns.totals)).sum((0, 1)) + columns.beside.totals
        return _Mixing(weights, self._mixed_kw(weights), totals)

    def mix(self, tie_price: float) -> Mix | None:
        programme = self._copy()
        weights, bus_kw, totals = self._mixing(programme)
        if not (found := self._solved(programme, bus_kw, totals, tie_price)):
            return None
        return Mix(found.value, _without_dust(weights.at(found.x).clip(0)), self._storage_kw(found.x), found.claim)

    def claim_near(self, offer: Offer, tie_price: float) -> Claim | None:
        """With prices near those of an offer that proves nothing, as du Merle et al. (1999) keep them.

        Some power can be bought or sold at the offer's prices, so the master's own differ only where they must.
        """
        programme = self._copy()
        _, bus_kw, totals = self._mixing(programme)
        span = programme.span(self.bus_kw)
        most_kw = TRADED_SHARE * (span.highest - span.lowest)
        traded_kw = programme.variable(-most_kw, most_kw)
        found = self._solved(programme, bus_kw + traded_kw, totals, tie_price, -(traded_kw * offer.price).sum())
        return found.claim if found else None

    def first_claim(self) -> Claim | None:
        """From a few cars that are listed slot by slot.

        Cars that sell gain from the least ripple in the prices, and a mix's prices ripple for hundreds of rounds.
        These are level wherever cars can move energy.
        """
        wanted = self.columns.wanted
        few, scale = _listed_cars(self.scenario, self.columns.groups.sessions)
        programme = self._copy()
        usage = vehicles_of(programme, self.scenario.with_fleet(few)).usage
        beyond = side_by_side([-usage.unmet_kwh, usage.charged_h - usage.wanted_h, usage.discharged_kwh])[0]
        found = self._solved(programme, usage.bus_kw[:, 0] * scale, wanted + beyond * scale, 0.0)
        return found.claim if found else None
