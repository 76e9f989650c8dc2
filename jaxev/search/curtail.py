"""Limits come before energy: take off just the power that breaks one, at the buses and slots where it does."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float

from jaxev.model.pytrees import Array, in_precision
from jaxev.model.result import Result
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.scoring.evaluate import evaluate
from jaxev.scoring.limits import ceilings, excess_kwh, limits_of, overshoot_kw
from jaxev.scoring.state import State, Usage, observe
from jaxev.scoring.vehicles import bus_power_kw
from jaxev.search.encodings.power import repaired
from jaxev.search.surrogate import penalty

MAX_STEPS, MAX_PASSES = 300, 6


@jax.jit
def _kept_kw(scenario: Scenario, flows_kw: Float[Array, "2 bus slot"], setting: Array) -> Array:
    """Polyak steps on the squared overshoot. The first axis holds charging and discharging, each moving towards 0."""
    lowest, highest = flows_kw.clip(None, 0), flows_kw.clip(0)

    def seen(flows_kw: Array, method: str = "ac", around: Array = None) -> State:
        return observe(scenario, Usage.of_load(flows_kw.sum(0)[:, None]), method, around, setting)

    idle = limits_of(scenario, seen(0 * flows_kw))
    aim, allowed = ceilings(idle, 5.0), ceilings(idle, 0.1)

    def step(carry: tuple) -> tuple:
        count, _, flows_kw = carry
        exact = seen(flows_kw)
        around = jnp.where(exact.converged, exact.deviation[:, 0], 0)
        overshoot = jax.value_and_grad(
            lambda x: penalty(overshoot_kw(limits_of(scenario, seen(x, "linear", around)), aim))
        )
        value, slope = overshoot(flows_kw)
        slope = jnp.where(slope * flows_kw > 0, slope, 0)
        after = jnp.clip(flows_kw - 2 * value * slope / jnp.maximum(jnp.square(slope).sum(), 1e-300), lowest, highest)
        after = jnp.where(exact.converged.all(), after, jnp.where(exact.converged, flows_kw, 0.7 * flows_kw))
        done = excess_kwh(scenario, exact, allowed)[0] <= 0
        return count + 1, done, jnp.where(done, flows_kw, after)

    return lax.while_loop(lambda carry: ~carry[1] & (carry[0] < MAX_STEPS), step, (0, False, flows_kw))[2]


def curtailed(scenario: Scenario, result: Result) -> Result:
    """A result that makes no limit worse; at the very worst, one that does not charge."""
    schedule, fleet = result.schedule, scenario.fleet
    setting = np.zeros(scenario.horizon.slots, int) if schedule.setting is None else schedule.setting
    for attempt in range(MAX_PASSES):
        if result.excess_kwh == 0:
            return result
        schedule = result.schedule
        parts = [replace(schedule, power_kw=schedule.power_kw.clip(*side)) for side in ((0, None), (None, 0))]
        flows_kw = np.stack([bus_power_kw(scenario, part) for part in parts])
        with jax.enable_x64(True):
            kept_kw = np.asarray(_kept_kw(*in_precision((scenario.without_fleet(), flows_kw, setting), np.float64)))
        share = np.nan_to_num(kept_kw / np.where(flows_kw == 0, 1, flows_kw))
        share = np.where(share < 1, share * (1 - 0.01 * attempt**2), 1)
        power_kw = (
            schedule.power_kw * share[(schedule.power_kw < 0).astype(int), fleet.bus[schedule.session], schedule.slot]
        )
        schedule = Schedule.of(schedule.session, schedule.slot, power_kw, schedule.setting)
        if scenario.switched or fleet.discharge_kw.any():
            schedule = repaired(scenario, schedule, round_up=False)
        result = evaluate(scenario, schedule)
    nothing = Schedule.from_dense(np.zeros((0, 0)), schedule.setting)
    return result if result.excess_kwh == 0 else evaluate(scenario, nothing)
