"""Limits come before energy: take off just the power that breaks one, at the buses and slots where it does."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float

from jaxev.model.pytrees import Array, computed
from jaxev.model.result import Result
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.rules.following import followed
from jaxev.scoring.ceilings import Ceilings, ceilings_of, excess_kwh, overshoot_kw, squared_overshoot
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.state import State, observe
from jaxev.scoring.usage import Usage, storage_bus
from jaxev.search.repair import repaired

MOST_STEPS = 300
MOST_PASSES = 6
AIM_INSIDE = 5.0  # tolerances
ENOUGH_INSIDE = 0.1
KEPT_ON_COLLAPSE = 0.7  # of the power, in slots whose load flow has no solution
EXTRA_CUT = 0.01  # times the squared number of passes whose repair broke a limit again

# Charging and discharging, each of which moves towards 0. The site's battery has a row after the buses.
Flows = Float[Array, "2 bus+1 slot"]


class Goal(NamedTuple):
    scenario: Scenario
    setting: Array
    battery_bus: Array
    aim: Ceilings
    enough: Ceilings

    def observe(self, flows_kw: Flows, method: str = "ac", around: Array = None) -> State:
        net_kw = flows_kw.sum(0)[:, None]
        usage = Usage.of_load(net_kw[:-1]).with_storage(self.battery_bus, net_kw[-1])
        return observe(self.scenario, usage, method, around, self.setting)


class Cutting(NamedTuple):
    steps: Array
    done: Array
    flows_kw: Flows


def _polyak_step(goal: Goal, flows_kw: Flows, exact: State) -> Flows:
    """The step along the gradient that would take the squared overshoot to 0."""
    around = jnp.where(exact.converged, exact.deviation[:, 0], 0)

    def squared(flows_kw: Flows) -> Array:
        return squared_overshoot(overshoot_kw(goal.scenario, goal.observe(flows_kw, "linear", around), goal.aim))

    value, slope = jax.value_and_grad(squared)(flows_kw)
    slope = jnp.where(slope * flows_kw > 0, slope, 0)
    after_kw = flows_kw - 2 * value * slope / jnp.maximum(jnp.square(slope).sum(), 1e-300)
    return jnp.clip(after_kw, flows_kw.clip(None, 0), flows_kw.clip(0))


@jax.jit
def _kept_kw(goal: Goal, flows_kw: Flows) -> Flows:
    def step(state: Cutting) -> Cutting:
        exact = goal.observe(state.flows_kw)
        done = excess_kwh(goal.scenario, exact, overshoot_kw(goal.scenario, exact, goal.enough))[0] <= 0
        eased_kw = jnp.where(exact.converged, state.flows_kw, KEPT_ON_COLLAPSE * state.flows_kw)
        after_kw = jnp.where(exact.converged.all(), _polyak_step(goal, state.flows_kw, exact), eased_kw)
        return Cutting(state.steps + 1, done, jnp.where(done, state.flows_kw, after_kw))

    start = Cutting(0, False, flows_kw)
    return lax.while_loop(lambda state: ~state.done & (state.steps < MOST_STEPS), step, start).flows_kw


def _goal(evaluator: Evaluator, setting: Array | None) -> Goal:
    scenario = evaluator.scenario
    idle = evaluator.idle_at(setting)
    return Goal(
        scenario=scenario.without_fleet(),
        setting=np.zeros(scenario.horizon.slots, int) if setting is None else setting,
        battery_bus=storage_bus(scenario.fleet),
        aim=ceilings_of(evaluator.caps, idle.values, AIM_INSIDE),
        enough=ceilings_of(evaluator.caps, idle.values, ENOUGH_INSIDE),
    )


def _cut(scenario: Scenario, goal: Goal, schedule: Schedule, extra: float) -> Schedule:
    """Every car of a bus and slot keeps the same share."""
    fleet = scenario.fleet
    row = np.where(fleet.stationary, scenario.buses, fleet.bus)
    flows_kw = np.zeros((2, scenario.buses + 1, scenario.horizon.slots))

    def place(piece: Schedule) -> Array:
        side = (piece.power_kw < 0).astype(int)
        return np.ravel_multi_index((side, row[piece.session], piece.slot), flows_kw.shape)

    pieces = schedule.pieces()
    for piece in pieces:
        np.add.at(flows_kw.ravel(), place(piece), piece.power_kw)
    share = np.nan_to_num(computed(_kept_kw, goal, flows_kw) / np.where(flows_kw == 0, 1, flows_kw))
    share = np.where(share < 1, share * (1 - extra), 1).ravel()
    power_kw = np.concatenate([piece.power_kw * share[place(piece)] for piece in pieces])
    return replace(schedule, power_kw=power_kw).entries(power_kw != 0)


def verified(evaluator: Evaluator, schedule: Schedule) -> Result:
    """A solver's schedule is left as it is if it holds. The repair is cautious, and would undo some of it."""
    result = evaluator.result(schedule)
    return result if result.excess_kwh == 0 else evaluator.result(repaired(evaluator.scenario, schedule))


def curtailed(evaluator: Evaluator, result: Result) -> Result:
    """A result that makes no limit worse; at the very worst, one that does not charge."""
    if result.excess_kwh == 0:
        return result
    scenario = evaluator.scenario
    given = result.schedule
    goal = _goal(evaluator, given.setting)
    for passes in range(MOST_PASSES):
        schedule = _cut(scenario, goal, result.schedule, EXTRA_CUT * passes**2)
        if scenario.switched or scenario.fleet.sell_kw.any():
            schedule = repaired(scenario, schedule, round_up=False)
        result = evaluator.result(schedule)
        if result.excess_kwh == 0:
            return result
    # A car that has sold must buy back, so the repair can undo every cut. A car that follows sells more cautiously.
    result = evaluator.result(given.with_powers(followed(evaluator, given)))
    return result if result.excess_kwh == 0 else evaluator.result(given.with_powers(Schedule.empty()))
