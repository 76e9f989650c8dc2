"""What each setting would cost and break in each slot, if the cars charged as they do."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxev.model.pytrees import Array, computed, numpy_for, stacked
from jaxev.model.scenario import Scenario
from jaxev.scoring.ceilings import TOLERATED, broken
from jaxev.scoring.checking import Checked
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.limits import LIMITS
from jaxev.scoring.sequences import cheapest
from jaxev.scoring.state import Flows, state_of
from jaxev.scoring.terms import costs_of
from jaxev.scoring.terms.switching import price_of_switch
from jaxev.scoring.usage import Usage

BySetting = Float[Array, "setting slot"]
Multipliers = dict[str, Float[Array, "element slot"]]

PRICED = ("supply_kw", "loss_kw", "vm_pu", "loading", "slack_kw", "switch_loading")
PEAK_SOFTNESS = 2e-3  # of the peak
LOST_ON_COLLAPSE = 2.0  # times the slot's load, which is more than any limit can shed
TIE_SHARE = 1e-7  # of what is at stake: the price of a switch at the least, so that nothing moves for nothing
TINY = 1e-12


class Outlook(NamedTuple):
    """A guess at how the cars will answer new settings."""

    trust: float  # the share that they will use of the room which a setting adds, at the limits' prices
    moving: float  # the cost of moving a kWh out of a slot, as a share of its price. If infinite, they stay
    counts_on_cars: bool = True  # to keep a limit that the other loads alone would break


STAYING = Outlook(0.0, np.inf)


class Steering(NamedTuple):
    """What counts beside the objective, under one outlook."""

    cost: BySetting
    faults: Int[Array, "setting slot"]  # these come before any cost


class Table(NamedTuple):
    scenario: Scenario
    usage: Usage
    flows: Flows  # with a first axis of settings
    cost: BySetting  # how the objective changes, to first order, if one slot takes this setting
    pressure: BySetting  # the same for the limits, at their prices
    shed_kwh: BySetting  # roughly the charging that has to leave the slot
    broken_alone: Int[Array, "setting slot"]  # elements whose limits the other loads break
    left_broken: Int[Array, "setting slot"]  # those of them that stay broken beside the cars
    at_stake: float  # about the size of the objective

    @classmethod
    def of(cls, evaluator: Evaluator, usage: Usage, setting: Array, multipliers: Multipliers) -> "Table":
        """The changes count from these settings."""
        scenario = evaluator.scenario
        checks = [held.check(usage) for held in evaluator.by_setting]
        flows = jax.tree.map(np.nan_to_num, stacked([Flows.of(checked.state) for checked in checks]))
        own = jax.tree.map(lambda each: at_own_setting(setting, each), flows)
        slopes = computed(_slopes, scenario.at_setting(0).without_fleet(), usage, own, multipliers)
        shed_kwh, broken_alone, left_broken = stacked(list(map(_limits, evaluator.by_setting, checks)))
        cost, pressure = (_change(flows, own, each) for each in slopes)
        at_stake = _kwh_price(scenario) * max(abs(usage.bus_kw).sum() * scenario.horizon.step_h, 1)
        return cls(scenario, usage, flows, cost, pressure, shed_kwh, broken_alone, left_broken, at_stake)

    @property
    def switch_price(self) -> float:
        return price_of_switch(self.scenario) + TIE_SHARE * self.at_stake

    def steering(self, outlook: Outlook) -> Steering:
        faults = self.left_broken if outlook.counts_on_cars else self.broken_alone
        if np.isinf(outlook.moving):
            worse_than_any = faults.max(0).sum() + 1
            return Steering(0 * self.cost, faults + worse_than_any * (self.shed_kwh > 0))
        moving = outlook.moving * _kwh_price(self.scenario) * self.shed_kwh
        return Steering(outlook.trust * self.pressure + moving, faults)

    def shortest_path(self, outlook: Outlook) -> Int[Array, " slot"]:
        """Of the sequences with the fewest faults, the cheapest."""
        steering = self.steering(outlook)
        cost = self.cost + steering.cost
        switching = self.scenario.switching
        most_steps = 1 if switching is None else np.ptp(switching.position, 0).sum()
        fault_cost = (np.ptp(cost, 0) + self.switch_price * most_steps).sum()
        return cheapest(self.scenario, cost + fault_cost * steering.faults, self.switch_price).setting

    def gain(self, outlook: Outlook, before: Array, after: Array) -> float:
        """That is expected of a change of settings. It is infinite where that changes the number of faults."""
        steering = self.steering(outlook)
        if mended := at_own_setting(before, steering.faults).sum() - at_own_setting(after, steering.faults).sum():
            return float(mended * np.inf)
        switching = self.scenario.switching
        saved = 0 if switching is None else switching.switches(before).sum() - switching.switches(after).sum()
        cost = self.cost + steering.cost
        return float(at_own_setting(before, cost).sum() - at_own_setting(after, cost).sum() + self.switch_price * saved)


def at_own_setting(setting: Int[Array, " slot"], values: Float[Array, "setting ... slot"]) -> Array:
    xp = numpy_for(setting, values)
    return xp.take_along_axis(values, xp.broadcast_to(setting, (1, *values.shape[1:])), 0)[0]


def _kwh_price(scenario: Scenario) -> float:
    return float(abs(scenario.site.price).mean() or 1)


@jax.jit
def _slopes(scenario: Scenario, usage: Usage, flows: Flows, multipliers: Multipliers) -> tuple[dict, dict]:
    """Of the objective, and of the priced limits."""

    def both(priced: dict[str, Array]) -> tuple[Array, Array]:
        state = state_of(scenario, usage, flows._replace(**priced), np.zeros(scenario.horizon.slots, int))
        state = state._replace(softness_kw=PEAK_SOFTNESS * abs(state.load_kw).max() + TINY)
        limits = [(each * LIMITS[name].value(scenario, state)[:, 0]).sum() for name, each in multipliers.items()]
        return costs_of(scenario, state).objective[0], sum(limits, 0 * state.load_kw.sum())

    return jax.jacrev(both)({name: getattr(flows, name) for name in PRICED})


def _change(flows: Flows, own: Flows, slopes: dict[str, Array]) -> BySetting:
    parts = (np.nan_to_num(slopes[name]) * (getattr(flows, name) - getattr(own, name)) for name in PRICED)
    total = sum(part.sum(tuple(range(1, part.ndim - 1))) for part in parts)
    return np.where(flows.converged[:, 0], total, 0)


def _limits(held: Evaluator, checked: Checked) -> tuple[Array, Array, Array]:
    """At one setting: the energy to shed, and the two counts of broken elements."""
    slots = held.scenario.horizon.slots
    shed_share = np.zeros(slots)
    broken_alone = np.zeros(slots, int)
    left_broken = np.zeros(slots, int)
    for name, ceiling in held.ceilings(TOLERATED).items():
        if LIMITS[name].carried or not LIMITS[name].of_demand:
            continue
        value = np.nan_to_num(checked.values[name][:, 0])
        idle = np.nan_to_num(held.idle.values[name][:, 0])
        shed_share += ((value - ceiling.most).clip(0) / (abs(value - idle) + TINY)).max(0, initial=0).clip(0, 1)
        alone = broken(held.caps[name], idle)
        broken_alone += alone.sum(0)
        left_broken += (alone & broken(held.caps[name], value)).sum(0)

    state = checked.state
    every_element = sum(len(each) for each in checked.values.values())
    shed_share = np.where(state.converged[0], shed_share, LOST_ON_COLLAPSE)
    shed_kwh = shed_share * (abs(state.usage.bus_kw[:, 0]).sum(0) + TINY) * held.scenario.horizon.step_h
    return shed_kwh, *np.where(held.idle.state.converged, [broken_alone, left_broken], every_element)
