"""Add up the parts' least costs."""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxev.exact.heat import is_convex
from jaxev.exact.network import most_loading
from jaxev.exact.relaxation import Allowance
from jaxev.exact.tangent.cars import least_payment, reach_of
from jaxev.exact.tangent.circuit import Circuit
from jaxev.exact.tangent.flow import FlowPlane, FlowPrices, flow_plane
from jaxev.exact.tangent.heat import heat_plane
from jaxev.exact.tangent.settings import Planes, highest_offset, towards_lowest
from jaxev.exact.tangent.site import Site
from jaxev.exact.tangent.slopes import Quantities, slopes_at
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.ceilings import TOLERATED, Ceilings, ceilings_of, values_of
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.limits import LIMITS
from jaxev.scoring.limits.hot_spot import HOT_SPOT
from jaxev.scoring.limits.loading import LOADING
from jaxev.scoring.limits.voltage import HIGH_VOLTAGE, LOW_VOLTAGE
from jaxev.scoring.sequences import cheapest
from jaxev.scoring.state import State
from jaxev.scoring.terms import TERMS
from jaxev.scoring.terms.switching import price_of_switch
from jaxev.scoring.trial import Trial
from jaxev.scoring.usage import Usage

OF_THE_FLOW = (LOW_VOLTAGE.name, HIGH_VOLTAGE.name, LOADING.name)  # the limits that price `vm_pu` and `loading`
LIMITS_SHARES = (1.0, 0.6, 0.3, 0.1, 0.0)  # of the limits' part in the cars' price, tried in turn
LEAST_OVERSHOOT = 1e-3  # per unit; it keeps a multiplier within the arithmetic's reach


class _Priced(NamedTuple):
    trial: Trial
    prices: Quantities
    rest: float  # the least cost of all but the load flows and the cars

    def with_multipliers(self, changed: dict[str, Array]) -> "_Priced":
        """Other ones for voltage and loading."""
        more = {name: (each - self.trial.multipliers[name])[:, None] for name, each in changed.items()}
        vm_pu = self.prices.vm_pu + more[HIGH_VOLTAGE.name] - more[LOW_VOLTAGE.name]
        loading = (self.prices.loading + more[LOADING.name]).clip(0)
        trial = self.trial._replace(multipliers=self.trial.multipliers | changed)
        return _Priced(trial, self.prices._replace(vm_pu=vm_pu, loading=loading), self.rest)


class _Flow(NamedTuple):
    """At one setting."""

    setting: int
    state: State
    ceilings: Ceilings


class Prover:
    """What the proofs of one scenario share."""

    def __init__(self, evaluator: Evaluator) -> None:
        scenario = evaluator.scenario
        self.switched = scenario
        self.scenario = scenario.at_setting(0)
        self.by_setting = evaluator.by_setting
        self.allowance = Allowance.of(evaluator)
        self.tolerated = [held.ceilings(TOLERATED) for held in self.by_setting]
        self.reach = reach_of(scenario)
        self.circuits = [
            Circuit(held.scenario, tolerated, self.reach.bus_kw)
            for held, tolerated in zip(self.by_setting, self.tolerated, strict=True)
        ]
        most_loss_kw = np.max([circuit.most_loss_kw() for circuit in self.circuits], 0)
        self.site = Site.of(self.scenario, self.allowance.rooms(), self.reach, most_loss_kw)

    def bound(self, trial: Trial, setting: Array | None = None, is_strict: bool = False) -> float:
        """For every sequence of settings; -inf where nothing could be proven. It is tightest round this `setting`.

        A strict bound is only for schedules that keep every limit, even where the other loads alone break it.
        """
        if len(self.circuits) == 1:
            return self.bound_at(np.zeros(self.scenario.horizon.slots, int), self.by_setting[0], trial)
        priced = self._priced(trial)
        if priced is None:
            return -np.inf
        flows = [self._flow(each, trial.state.usage, is_strict) for each in range(len(self.circuits))]
        given = [self._redone(self._blank(), True, flow, priced) for flow in flows]
        if setting is None:
            bus_kw = trial.state.usage.bus_kw[:, 0]
            setting = np.argmin([each.offset + (each.price * bus_kw).sum(0) for each in given], 0)
        price = _price_at(setting, given)
        planes = [self._planes(flow, plane, price, priced) for flow, plane in zip(flows, given, strict=True)]

        # A limit's price at the trial's settings may be too high, since another setting would lift that limit.
        free_price = _price_at(setting, [each.free for each in planes])
        best = -np.inf
        for share in LIMITS_SHARES if (free_price != price).any() else LIMITS_SHARES[:1]:
            found = self._at_price(priced, planes, free_price + share * (price - free_price))
            if found < best:  # the bound is concave in the share
                break
            best = found
        return best

    def _at_price(self, priced: _Priced, planes: list[Planes], price: Float[Array, "bus slot"]) -> float:
        offsets = np.array([highest_offset(each, price, self.reach.bus_kw) for each in planes])
        if not np.isfinite(offsets).all():
            return -np.inf
        return self._total(priced, price, cheapest(self.switched, offsets, price_of_switch(self.scenario)).bound)

    def bound_at(self, setting: Int[Array, " slot"], held: Evaluator, trial: Trial) -> float:
        """For one sequence of settings, which this evaluator holds."""
        priced = self._priced(trial)
        if priced is None:
            return -np.inf
        ceilings = held.ceilings(TOLERATED)
        plane = self._blank()
        for each in np.unique(setting):
            plane = self._redone(plane, setting == each, _Flow(each, trial.state, ceilings), priced)
        switching = price_of_switch(self.scenario) * held.idle.state.switches.sum()
        return self._total(priced, plane.price, plane.offset.sum() + switching)

    def _priced(self, trial: Trial) -> _Priced | None:
        scenario, trial = self._with_known_heat(trial)
        slopes = slopes_at(scenario, trial)
        if not trial.state.converged.all() or not all(np.isfinite(each).all() for each in jax.tree.leaves(slopes)):
            return None
        site = _as_the_site_sees(slopes.site)
        prices, heat = self._without_heat(trial, jax.tree.map(np.add, slopes.direct, site))
        return _Priced(trial, prices, slopes.offset + self.site.least_excess(site) + heat)

    def _total(self, priced: _Priced, price: Float[Array, "bus slot"], of_grid: float) -> float:
        usage = priced.prices.usage
        cars = least_payment(self.scenario, usage._replace(bus_kw=usage.bus_kw + price[:, None]))
        total = priced.rest + of_grid + cars
        return float(total) if np.isfinite(total) else -np.inf

    def _with_known_heat(self, trial: Trial) -> tuple[Scenario, Trial]:
        """Heat that is not convex in the load counts as none."""
        scenario = self.scenario
        if is_convex(scenario.grids[0].transformers):
            return scenario, trial
        weights = {name: weight * (not TERMS[name].of_grid) for name, weight in scenario.objective.weights.items()}
        multipliers = {name: each for name, each in trial.multipliers.items() if name != HOT_SPOT.name}
        scenario = replace(scenario, objective=replace(scenario.objective, weights=weights))
        return scenario, trial._replace(multipliers=multipliers)

    def _without_heat(self, trial: Trial, prices: Quantities) -> tuple[Quantities, float]:
        """With the prices of heat moved to the loading, and what is left over."""
        if not prices.hot_spot_c.any():
            return prices, 0.0
        branch = self.scenario.grids[0].transformers.branch
        by_current = np.max([most_loading(each.grid, each.most_current, each.vm_pu) for each in self.circuits], 0)
        most = np.minimum(by_current, self.allowance.tolerated[LOADING.name].most)[branch, None]
        plane = heat_plane(self.scenario, prices.hot_spot_c, trial.state.loading[branch], most)
        loading = prices.loading.copy()
        loading[branch] += plane.price
        return prices._replace(loading=loading), float(plane.offset)

    def _flow(self, setting: int, usage: Usage, is_strict: bool) -> _Flow:
        held = self.by_setting[setting]
        ceilings = {
            name: self.allowance.tolerated[name] if LIMITS[name].carried else ceiling
            for name, ceiling in self.tolerated[setting].items()
        }
        if is_strict:
            ceilings = ceilings_of(held.caps, held.idle.values, TOLERATED, dict.fromkeys(held.caps, True))
        return _Flow(setting, held.check(usage).state, ceilings)

    def _planes(self, flow: _Flow, given: FlowPlane, price: Array, priced: _Priced) -> Planes:
        """Voltage and loading hold slot by slot, so each setting may price them in its own ways."""
        multipliers = {name: priced.trial.multipliers[name] for name in OF_THE_FLOW}
        none = jax.tree.map(np.zeros_like, multipliers)
        free = self._redone(given, _is_priced(multipliers), flow, priced.with_multipliers(none))

        reach_kw = self.reach.bus_kw
        usage = flow.state.usage
        at_stake = (abs(price + priced.prices.usage.bus_kw[:, 0]) * reach_kw.highest).sum() + abs(priced.rest)
        at_stake += self.scenario.horizon.slots * price_of_switch(self.scenario)
        values = values_of(self.scenario, flow.state, OF_THE_FLOW)
        high = {name: _against_worst(values[name][:, 0] - flow.ceilings[name].most, at_stake) for name in values}
        barring = self._redone(free, _is_priced(high), flow, priced.with_multipliers(high))

        moved_kw = towards_lowest(given, price, usage.bus_kw[:, 0], reach_kw)
        moved = self.by_setting[flow.setting].check(usage._replace(bus_kw=moved_kw[:, None])).state
        turned = self._redone(given, (moved_kw != usage.bus_kw[:, 0]).any(0), flow._replace(state=moved), priced)
        return Planes(given, free, barring, turned)

    def _blank(self) -> FlowPlane:
        return FlowPlane(np.zeros(self.scenario.horizon.slots), np.zeros_like(self.reach.bus_kw.highest))

    def _redone(self, plane: FlowPlane, chosen: Bool[Array, " slot"], flow: _Flow, priced: _Priced) -> FlowPlane:
        """With the chosen slots' planes at one setting, less the worth of its caps."""
        chosen = np.broadcast_to(chosen, plane.offset.shape)
        if not chosen.any():
            return plane
        circuit = self.circuits[flow.setting]
        prices = priced.prices
        multipliers = priced.trial.multipliers
        voltage = circuit.grid.reference[:, None] + np.where(flow.state.converged, flow.state.deviation[:, 0], 0)
        flow_prices = FlowPrices(
            slack_kw=prices.slack_kw[:, 0] + prices.supply_kw,
            loss_kw=prices.loss_kw[0],
            vm_pu=prices.vm_pu[:, 0],
            loading=prices.loading[:, 0],
            of_limit=multipliers[LOADING.name],
            most_loading=flow.ceilings[LOADING.name].most,
        )
        part = flow_plane(
            circuit.in_slots(chosen), *jax.tree.map(lambda each: each[..., chosen], (voltage, flow_prices))
        )
        linear = [name for name in multipliers if LIMITS[name].linear]
        worth = np.sum([(multipliers[name] * flow.ceilings[name].most).sum(0) for name in linear], 0)
        plane = jax.tree.map(np.copy, plane)
        plane.offset[chosen] = part.offset - worth[chosen]
        plane.price[:, chosen] = part.price
        return plane


def _price_at(setting: Int[Array, " slot"], planes: list[FlowPlane]) -> Float[Array, "bus slot"]:
    return np.take_along_axis(np.stack([each.price for each in planes]), setting[None, None], 0)[0]


def _is_priced(multipliers: dict[str, Array]) -> Bool[Array, " slot"]:
    return np.any([each.any(0) for each in multipliers.values()], 0)


def _against_worst(overshoot: Float[Array, "element slot"], at_stake: float) -> Float[Array, "element slot"]:
    """A multiplier on each slot's most broken element, at which that costs all that is at stake."""
    overshoot = np.nan_to_num(overshoot)
    is_worst = np.arange(len(overshoot))[:, None] == overshoot.argmax(0)
    return (is_worst & (overshoot > 0)) * at_stake / overshoot.clip(LEAST_OVERSHOOT)


def _as_the_site_sees(prices: Quantities) -> Quantities:
    """Its programme has no voltages, and no single cars."""
    usage = prices.usage
    unseen = {name: 0 * getattr(usage, name) for name in ("planned_kw", "shortfall2", "starts")}
    nothing = jax.tree.map(np.zeros_like, prices)
    return nothing._replace(usage=usage._replace(**unseen), supply_kw=prices.supply_kw, loss_kw=prices.loss_kw)
