"""From a batch of schedules to the state of the grid. The evaluator and every search share this."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Bool, Complex, Float

from jaxev.model.fleet import DRAWING_KW, Fleet
from jaxev.model.grid import Grid
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.physics.flow import rows, solve_block
from jaxev.physics.thermal import hot_spot_c


class Usage(NamedTuple):
    """All that the terms and limits need to know of a fleet. Its size does not depend on the fleet's."""

    bus_kw: Float[Array, "bus batch slot"]  # cars and the site's battery
    storage_kw: Float[Array, "batch slot"]
    drawing: Float[Array, "batch slot"]  # cars at a charger
    unmet_kwh: Float[Array, " batch"]  # of what could fit in the stays
    wanted_h: Float[Array, " batch"]  # charging time at full power, summed over the cars
    charged_h: Float[Array, " batch"]
    shortfall2: Float[Array, " batch"]  # squared percentage points short of the energy asked for, summed
    discharged_kwh: Float[Array, " batch"]  # by cars
    storage_out_kwh: Float[Array, " batch"]

    @classmethod
    def of_load(cls, bus_kw: Array) -> "Usage":
        """Demand that comes from no car in particular."""
        by_slot = 0 * bus_kw[0]
        return cls(bus_kw, by_slot, by_slot, *[by_slot[:, 0]] * 6)


class State(NamedTuple):
    """A batch of schedules on the grid. Without a grid, the `node`, `branch` and `trafo` axes are empty."""

    usage: Usage
    load_kw: Float[Array, "batch slot"]  # all demand, without losses
    supply_kw: Float[Array, "batch slot"]
    loss_kw: Float[Array, "batch slot"]
    vm_pu: Float[Array, "node batch slot"]
    loading: Float[Array, "branch batch slot"]
    hot_spot_c: Float[Array, "trafo batch slot"]
    converged: Bool[Array, "batch slot"]
    deviation: Complex[Array, "node batch slot"]
    softness_kw: Float[Array, ""] | None = None  # rounds off maxima, for gradients

    @property
    def ev_kw(self) -> Float[Array, "batch slot"]:
        return self.usage.bus_kw.sum(0) - self.usage.storage_kw

    def peak(self, power_kw: Float[Array, "batch slot"]) -> Float[Array, " batch"]:
        if self.softness_kw is None:
            return power_kw.max(-1)
        return self.softness_kw * jax.nn.logsumexp(power_kw / self.softness_kw, -1)


def ordered_sum(values: Array) -> Array:
    """Sum over the first axis strictly in order, so that padding it with zeros cannot change the rounding."""
    return jax.ops.segment_sum(values, jnp.zeros(len(values), int), 1, mode="promise_in_bounds")[0]


def delivery(fleet: Fleet, level_kwh: Float[Array, "batch session"]) -> list[Array]:
    """Each session's part in `unmet_kwh`, `wanted_h`, `charged_h` and `shortfall2`."""
    rate_kw, goal_kwh = fleet.max_kw * fleet.efficiency, fleet.goal_kwh + 0 * level_kwh
    cars = ~fleet.stationary
    unmet_kwh = (goal_kwh - level_kwh) * cars
    short = 100 * (fleet.energy_kwh - level_kwh) / fleet.full_kwh * cars
    return [unmet_kwh, goal_kwh / rate_kw, (goal_kwh - unmet_kwh) / rate_kw, short**2]


def usage_of(scenario: Scenario, power_kw: Float[Array, "session batch slot"], level_kwh: Array) -> Usage:
    """Sum dense schedules, given the level `[batch, session]` at which each car leaves."""
    fleet, step_h = scenario.fleet, scenario.horizon.step_h
    cars = ~fleet.stationary[:, None, None]
    out_kwh = -power_kw.clip(None, 0).sum(-1) * step_h
    parts = [*(part.T for part in delivery(fleet, level_kwh)), out_kwh * cars[..., 0], out_kwh * ~cars[..., 0]]
    # The battery is summed a second time, into a bus of its own.
    row = jnp.where(fleet.stationary, scenario.buses, fleet.bus)
    summed = jax.ops.segment_sum(power_kw, row, scenario.buses + 1, mode="promise_in_bounds")
    storage_bus = jnp.arange(scenario.buses) == (fleet.bus * fleet.stationary).max(initial=0)
    bus_kw = summed[:-1] + storage_bus[:, None, None] * summed[-1]
    drawing = ((power_kw > DRAWING_KW) & cars).sum(0).astype(power_kw.dtype)
    return Usage(bus_kw, summed[-1], drawing, *ordered_sum(jnp.stack(parts, 1)))


def observe(
    scenario: Scenario,
    usage: Usage,
    method: str = "ac",
    around: Complex[Array, "node slot"] | None = None,
    setting: Array | None = None,
) -> State:
    """Run the load flows and the thermal model. `setting` picks one of the scenario's grids for each slot."""
    site, grid, shape = scenario.site, scenario.grid, usage.storage_kw.shape
    p_kw = usage.bus_kw + site.load_kw[:, None]
    load_kw = usage.bus_kw.sum(0) + site.load_kw.sum(0)
    none = jnp.zeros((0, *shape), load_kw.dtype)
    if grid is None:
        return State(usage, load_kw, load_kw, 0 * load_kw, none, none, none, jnp.isfinite(load_kw), none + 0j)

    def flat(values: Array) -> Array:
        return jnp.broadcast_to(values, (len(values), *shape)).reshape(len(values), -1)

    def solve(one: Grid) -> list[Array]:
        centre = None if around is None else flat(around[:, None])
        flow = solve_block(one, flat(p_kw), flat(site.load_kvar[:, None]), method, centre)
        parts = flow.supply_kw, flow.loss_kw, flow.vm_pu, flow.loading, flow.converged, flow.deviation
        return [part.reshape(*part.shape[:-1], *shape) for part in parts]

    if setting is None or len(scenario.grids) == 1:
        parts = solve(grid)
    else:
        every = lax.map(solve, jax.tree.map(lambda *leaves: jnp.stack(leaves), *scenario.grids))
        parts = [jnp.take_along_axis(x, jnp.broadcast_to(setting, (1, *x.shape[1:])), 0)[0] for x in every]
    supply_kw, loss_kw, vm_pu, loading, converged, deviation = parts
    trafos, hot_c = grid.transformers, none
    if len(trafos.branch):
        hot_c = hot_spot_c(
            scenario.thermal, trafos, rows(loading, trafos.branch), site.ambient_c, scenario.horizon.step_h
        )
    return State(usage, load_kw, supply_kw, loss_kw, vm_pu, loading, hot_c, converged, deviation)
