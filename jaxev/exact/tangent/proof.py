"""Add up the parts' least costs."""

from dataclasses import replace

import jax
import numpy as np
from jaxtyping import Float

from jaxev.exact.heat import is_convex
from jaxev.exact.network import most_loading
from jaxev.exact.relaxation import Allowance
from jaxev.exact.tangent.cars import least_payment, reach_of
from jaxev.exact.tangent.circuit import Circuit
from jaxev.exact.tangent.flow import FlowPlane, FlowPrices, flow_plane
from jaxev.exact.tangent.heat import heat_plane
from jaxev.exact.tangent.settings import FACTORS, below_all
from jaxev.exact.tangent.site import Site
from jaxev.exact.tangent.slopes import Quantities, slopes_at
from jaxev.model.pytrees import Array, stacked
from jaxev.model.scenario import Scenario
from jaxev.scoring.ceilings import TOLERATED
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.limits import LIMITS
from jaxev.scoring.limits.hot_spot import HOT_SPOT
from jaxev.scoring.limits.loading import LOADING
from jaxev.scoring.limits.voltage import HIGH_VOLTAGE, LOW_VOLTAGE
from jaxev.scoring.state import State
from jaxev.scoring.terms import TERMS
from jaxev.scoring.trial import Trial

OF_THE_FLOW = (LOW_VOLTAGE.name, HIGH_VOLTAGE.name, LOADING.name)  # the limits that price `vm_pu` and `loading`


class Prover:
    """What the proofs of one scenario share. They hold for any setting of the taps and capacitors in each slot."""

    def __init__(self, evaluator: Evaluator) -> None:
        scenario = evaluator.scenario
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

    def bound(self, trial: Trial) -> float:
        """It is -inf where nothing could be proven."""
        scenario, trial = self._with_known_heat(trial)
        slopes = slopes_at(scenario, trial)
        if not trial.state.converged.all() or not all(np.isfinite(each).all() for each in jax.tree.leaves(slopes)):
            return -np.inf
        site = _as_the_site_sees(slopes.site)
        prices, heat = self._without_heat(trial, jax.tree.map(np.add, slopes.direct, site))
        grid = self._below_every_setting(trial, prices, slopes.direct)
        cars = least_payment(self.scenario, prices.usage._replace(bus_kw=prices.usage.bus_kw + grid.price[:, None]))
        total = slopes.offset + self.site.least_excess(site) + heat + grid.offset.sum() + cars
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

    def _below_every_setting(self, trial: Trial, prices: Quantities, of_limits: Quantities) -> FlowPlane:
        """Voltage and loading hold slot by slot, so each setting may price them in its own way."""
        if len(self.circuits) == 1:
            return self._plane(trial, trial.state, prices, 0)

        def scaled(state: State, setting: int, factor: float) -> FlowPlane:
            vm_pu = prices.vm_pu + (factor - 1) * of_limits.vm_pu
            loading = prices.loading + (factor - 1) * of_limits.loading
            multipliers = trial.multipliers | {
                name: factor * each for name, each in trial.multipliers.items() if name in OF_THE_FLOW
            }
            own = prices._replace(vm_pu=vm_pu, loading=loading.clip(0))
            return self._plane(trial._replace(multipliers=multipliers), state, own, setting)

        states = [held.check(trial.state.usage).state for held in self.by_setting]
        factors = FACTORS if of_limits.vm_pu.any() or of_limits.loading.any() else FACTORS[:1]
        planes = [stacked([scaled(state, k, factor) for factor in factors]) for k, state in enumerate(states)]
        return below_all(planes, trial.state.usage.bus_kw[:, 0], self.reach.bus_kw)

    def _plane(self, trial: Trial, state: State, prices: Quantities, setting: int) -> FlowPlane:
        """At one setting, less the worth of its caps."""
        circuit = self.circuits[setting]
        voltage = circuit.grid.reference[:, None] + np.where(state.converged, state.deviation[:, 0], 0)
        flow_prices = FlowPrices(
            slack_kw=prices.slack_kw[:, 0] + prices.supply_kw,
            loss_kw=prices.loss_kw[0],
            vm_pu=prices.vm_pu[:, 0],
            loading=prices.loading[:, 0],
            of_limit=trial.multipliers[LOADING.name],
            most_loading=self.tolerated[setting][LOADING.name].most,
        )
        plane = flow_plane(circuit, voltage, flow_prices)
        return plane._replace(offset=plane.offset - self._worth_of_caps(trial, setting))

    def _worth_of_caps(self, trial: Trial, setting: int) -> Float[Array, " slot"]:
        worth = np.zeros(self.scenario.horizon.slots)
        for name, multiplier in trial.multipliers.items():
            limit = LIMITS[name]
            ceilings = self.allowance.tolerated if limit.carried else self.tolerated[setting]
            if limit.linear:
                worth += (multiplier * ceilings[name].most).sum(0)
        return worth


def _as_the_site_sees(prices: Quantities) -> Quantities:
    """Its programme has no voltages, and no single cars."""
    usage = prices.usage
    unseen = {name: 0 * getattr(usage, name) for name in ("planned_kw", "shortfall2", "starts")}
    nothing = jax.tree.map(np.zeros_like, prices)
    return nothing._replace(usage=usage._replace(**unseen), supply_kw=prices.supply_kw, loss_kw=prices.loss_kw)
