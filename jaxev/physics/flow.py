"""One block of load flows, with the flows on the last axis: from demand to voltages, loadings and losses."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Bool, Complex, Float

from jaxev.model.grid import OTHER, DcModel, Grid, Mesh, Tree
from jaxev.model.pytrees import Array
from jaxev.physics import meshed, radial
from jaxev.physics.convergence import Solution, abs2
from jaxev.physics.sweeps import voltage_drop

METHODS = ("dc", "linear", "ac")
IDLE_LOADING_SQUARED = 1e-24  # keeps the gradient of an idle branch's loading finite
START, FINISH = range(2)  # a branch's ends


class Flow(NamedTuple):
    """Whatever is not used is dropped by the compiler."""

    deviation: Complex[Array, "node flow"]  # from the grid's reference voltage
    vm_pu: Float[Array, "node flow"]
    start_kva: Complex[Array, "branch flow"]  # into the branch
    finish_kva: Complex[Array, "branch flow"]
    loading: Float[Array, "branch flow"]  # as a share of the rating
    loss_kw: Float[Array, " flow"]
    supply_kw: Float[Array, " flow"]  # from slacks and generators
    slack_kw: Float[Array, "slack flow"]  # from the slacks alone
    converged: Bool[Array, " flow"]


class _BranchEnd(NamedTuple):
    power_kva: Complex[Array, "branch flow"]  # into the branch
    loading_squared: Float[Array, "branch flow"]


def rows(array: Array, index: Array) -> Array:
    """Gather along the first axis, with indices that are known to be valid."""
    return jnp.asarray(array).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _node_demand(grid: Grid, p_kw: Array, q_kvar: Array) -> Complex[Array, "node flow"]:
    at_bus = lax.complex(p_kw, q_kvar)
    has_bus = grid.node_bus[:, None] >= 0
    demand = jnp.where(has_bus, rows(at_bus, grid.node_bus.clip(0)), 0)
    if len(grid.fused_bus):
        fused_node = grid.bus_node[grid.fused_bus]
        demand = demand.at[fused_node].add(rows(at_bus, grid.fused_bus))
    return demand + grid.fixed_kva[:, None]


def _slack_kw(grid: Grid, supply_kw: Array, drawn_kw: Array, start_kw: Array, finish_kw: Array) -> Array:
    """`drawn_kw` is by node, and the last two are what flows into the branches."""
    if grid.slacks == 1:
        return (supply_kw - grid.own_generation_kw)[None]
    slack_kw = (drawn_kw - grid.generation_kw[:, None])[: grid.slacks]
    for node, end_kw in zip(grid.branches.node, (start_kw, finish_kw), strict=True):
        slack_kw = slack_kw.at[node].add(end_kw, mode="drop")  # the other nodes lie out of range
    return slack_kw


def _dc_angles(dc: DcModel, injected_kw: Array) -> Float[Array, "node flow"]:
    if isinstance(dc.solver, Tree):
        drop = voltage_drop(dc.solver, dc.solver.demand_scale[:, None] * injected_kw)
        return dc.solver.scale[:, None] * drop
    return jnp.matmul(dc.solver, injected_kw, precision="highest")


def _dc_flow(grid: Grid, demand_kw: Array) -> Flow:
    branches = grid.branches
    demand_kw = demand_kw + grid.shunt.real[:, None]
    angle = _dc_angles(grid.dc, grid.generation_kw[:, None] - demand_kw)
    across = rows(angle, branches.node[START]) - rows(angle, branches.node[FINISH])
    power_kw = grid.dc.idle_kw[:, None] + grid.dc.susceptance[:, None] * across
    supply_kw = demand_kw.sum(0)
    voltage = jnp.exp(1j * (angle + jnp.angle(grid.reference)[:, None]))
    return Flow(
        deviation=voltage - grid.reference[:, None],
        vm_pu=jnp.ones_like(angle),
        start_kva=power_kw + 0j,
        finish_kva=-power_kw + 0j,
        loading=jnp.abs(power_kw) / branches.rating_kva.min(0)[:, None],
        loss_kw=jnp.zeros_like(supply_kw),
        supply_kw=supply_kw,
        slack_kw=_slack_kw(grid, supply_kw, demand_kw, power_kw, -power_kw),
        converged=jnp.isfinite(supply_kw),
    )


def _ac_voltages(solver: Tree | Mesh, net_demand_kva: Array, guess: Array) -> Solution:
    if isinstance(solver, Tree):
        return radial.solve(solver, net_demand_kva, guess)
    return meshed.solve(solver, net_demand_kva)


def _linear_voltages(solver: Tree | Mesh, net_demand_kva: Array, around: Array | None) -> Solution:
    if around is None:
        around = jnp.zeros_like(net_demand_kva[:, :1])
    if isinstance(solver, Tree):
        deviation = radial.step(solver, net_demand_kva, around)
    else:
        deviation = meshed.step(solver, net_demand_kva, around)
    return Solution(deviation, converged=jnp.isfinite(abs2(deviation).sum(0)))


def _branch_ends(grid: Grid, deviation: Array) -> tuple[_BranchEnd, _BranchEnd]:
    branches = grid.branches
    at_end = [rows(deviation, node) for node in branches.node]
    rated_by_current = branches.by_current[:, None]

    def branch_end(end: int) -> _BranchEnd:
        y = branches.admittance[end, :, :, None]
        current = branches.reference_current[end, :, None] + y[START] * at_end[START] + y[FINISH] * at_end[FINISH]
        voltage = rows(grid.reference, branches.node[end])[:, None] + at_end[end]
        power_kva = voltage * jnp.conj(current)
        rated = jnp.where(rated_by_current, current, power_kva)
        return _BranchEnd(power_kva, loading_squared=abs2(rated) * branches.rating_kva[end, :, None] ** -2)

    return branch_end(START), branch_end(FINISH)


def _flow_at(grid: Grid, demand_kva: Array, voltages: Solution) -> Flow:
    """What follows from the voltages."""
    deviation, converged = voltages
    vm_squared = abs2(grid.reference[:, None] + deviation)
    start, finish = _branch_ends(grid, deviation)
    lost_kw = start.power_kva.real + finish.power_kva.real
    drawn_kw = demand_kva.real + grid.shunt.real[:, None] * vm_squared
    supply_kw = drawn_kw.sum(0) + lost_kw.sum(0)
    return Flow(
        deviation=deviation,
        vm_pu=jnp.sqrt(vm_squared),
        start_kva=start.power_kva,
        finish_kva=finish.power_kva,
        loading=jnp.sqrt(jnp.maximum(start.loading_squared, finish.loading_squared) + IDLE_LOADING_SQUARED),
        loss_kw=jnp.where((grid.branches.kind != OTHER)[:, None], lost_kw, 0).sum(0),
        supply_kw=supply_kw,
        slack_kw=_slack_kw(grid, supply_kw, drawn_kw, start.power_kva.real, finish.power_kva.real),
        converged=converged,
    )


def solve_block(
    grid: Grid,
    p_kw: Float[Array, "bus flow"],
    q_kvar: Float[Array, "bus flow"],
    method: str = "ac",
    around: Complex[Array, "node flow"] | None = None,
    guess: Complex[Array, " node"] | float = 0.0,
) -> Flow:
    """Solve all flows at once.

    `linear` draws each node's current at the voltages `around` (a deviation, by default none): voltages and currents
    are then linear in the demand, losses are quadratic, and all are exact where `around` is the AC solution.
    `ac` on a radial grid starts from the deviation `guess`.
    """
    demand_kva = _node_demand(grid, p_kw, q_kvar)
    if method == "dc":
        return _dc_flow(grid, demand_kva.real)
    net_demand_kva = demand_kva - grid.generation_kw[:, None] if grid.generators else demand_kva
    if method == "ac":
        voltages = _ac_voltages(grid.solver, net_demand_kva, guess)
    else:
        voltages = _linear_voltages(grid.solver, net_demand_kva, around)
    return _flow_at(grid, demand_kva, voltages)
