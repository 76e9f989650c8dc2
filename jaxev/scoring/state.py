"""From a batch of usages to the state of the grid. The evaluator, the rules and every search share this."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Complex, Float, Int

from jaxev.model.grid import Grid
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.physics.flow import solve_block
from jaxev.physics.switches import switch_loading
from jaxev.physics.thermal import hot_spot_c
from jaxev.scoring.by_setting import at_own_settings
from jaxev.scoring.usage import Usage


class State(NamedTuple):
    """A batch of schedules on the grid. Without a grid, the axes of its elements are empty."""

    usage: Usage
    load_kw: Float[Array, "batch slot"]  # all demand, without losses
    supply_kw: Float[Array, "batch slot"]
    loss_kw: Float[Array, "batch slot"]
    vm_pu: Float[Array, "node batch slot"]
    loading: Float[Array, "branch batch slot"]
    hot_spot_c: Float[Array, "trafo batch slot"]
    converged: Bool[Array, "batch slot"]
    deviation: Complex[Array, "node batch slot"]
    slack_kw: Float[Array, "slack batch slot"]  # the supply, by the node at which it enters
    switch_loading: Float[Array, "switch batch slot"]
    switches: Float[Array, "device batch slot"]  # the steps of each tap changer and capacitor
    softness_kw: Float[Array, ""] | None = None  # rounds off maxima, for gradients

    @property
    def ev_kw(self) -> Float[Array, "batch slot"]:
        return self.usage.bus_kw.sum(0) - self.usage.storage_kw

    def peak(self, power_kw: Float[Array, "batch slot"]) -> Float[Array, " batch"]:
        if self.softness_kw is None:
            return power_kw.max(-1)
        return self.softness_kw * jax.nn.logsumexp(power_kw / self.softness_kw, -1)

    def peaks(self, power_kw: Float[Array, "batch set member"], counts: Bool[Array, "set member"]) -> Array:
        """The highest in each of several sets, among the members that count."""
        if self.softness_kw is None:
            return power_kw.max(-1, where=counts, initial=-np.inf)
        return self.softness_kw * jax.nn.logsumexp(power_kw / self.softness_kw, -1, where=counts)


class Flows(NamedTuple):
    """The part of a state that the load flow gives."""

    supply_kw: Array
    loss_kw: Array
    vm_pu: Array
    loading: Array
    converged: Array
    deviation: Array
    slack_kw: Array
    switch_loading: Array

    @classmethod
    def of(cls, state: State) -> "Flows":
        return cls(*(getattr(state, name) for name in cls._fields))


class _Demand(NamedTuple):
    p_kw: Float[Array, "bus batch slot"]
    q_kvar: Float[Array, "bus slot"]
    around: Complex[Array, "node slot"] | None


def observe(
    scenario: Scenario,
    usage: Usage,
    method: str = "ac",
    around: Complex[Array, "node slot"] | None = None,
    setting: Array | None = None,
) -> State:
    """Run the load flows and the thermal model. `setting` picks each slot's grid, unless the scenario holds those."""
    site = scenario.site
    load_kw = usage.bus_kw.sum(0) + site.load_kw.sum(0)
    empty = jnp.zeros((0, *load_kw.shape), load_kw.dtype)
    grid = scenario.grid
    if grid is None:
        flows = Flows(load_kw, 0 * load_kw, empty, empty, jnp.isfinite(load_kw), empty + 0j, empty, empty)
        return State(usage, load_kw, hot_spot_c=empty, switches=empty, **flows._asdict())

    if scenario.held is not None:
        setting = scenario.held
    demand = _Demand(usage.bus_kw + site.load_kw[:, None], site.load_kvar, around)
    if setting is None or len(scenario.grids) == 1:
        setting = np.zeros(load_kw.shape[-1], int)
        flows = _flows(method, grid, demand)
    else:
        flows = at_own_settings(partial(_flows, method), scenario.grids, setting, demand)
    return state_of(scenario, usage, flows, setting)


def state_of(scenario: Scenario, usage: Usage, flows: Flows, setting: Int[Array, "*batch slot"]) -> State:
    """What follows from the load flows of a scenario with a grid."""
    grid = scenario.grids[0]
    load_kw = usage.bus_kw.sum(0) + scenario.site.load_kw.sum(0)
    empty = jnp.zeros((0, *load_kw.shape), load_kw.dtype)
    heat_c = _heat_c(scenario, grid, flows.loading) if len(grid.transformers.branch) else empty
    switches = empty
    if scenario.switching is not None:
        switches = scenario.switching.switches(jnp.broadcast_to(setting, load_kw.shape)).astype(load_kw.dtype)
    return State(usage, load_kw, hot_spot_c=heat_c, switches=switches, **flows._asdict())


def _flows(method: str, grid: Grid, demand: _Demand) -> Flows:
    shape = demand.p_kw.shape[1:]

    def flat(values: Array) -> Array:
        return jnp.broadcast_to(values, (len(values), *shape)).reshape(len(values), -1)

    p_kw = flat(demand.p_kw)
    q_kvar = flat(demand.q_kvar[:, None])
    centre = None if demand.around is None else flat(demand.around[:, None])
    flow = solve_block(grid, p_kw, q_kvar, method, centre)
    parts = Flows(
        supply_kw=flow.supply_kw - grid.own_generation_kw,
        loss_kw=flow.loss_kw,
        vm_pu=flow.vm_pu,
        loading=flow.loading,
        converged=flow.converged,
        deviation=flow.deviation,
        slack_kw=flow.slack_kw,
        switch_loading=switch_loading(grid.switches, flow, p_kw, q_kvar),
    )
    return Flows(*(part.reshape(*part.shape[:-1], *shape) for part in parts))


def trafo_load_pu(grid: Grid, loading: Array) -> Float[Array, "trafo batch slot"]:
    """The load that heats each transformer."""
    return loading[grid.transformers.branch] * grid.transformers.derating[:, None, None]


def _heat_c(scenario: Scenario, grid: Grid, loading: Array) -> Array:
    load_pu = trafo_load_pu(grid, loading)
    return hot_spot_c(scenario.thermal, grid.transformers, load_pu, scenario.site.ambient_c, scenario.horizon.step_h)
