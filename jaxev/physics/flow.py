"""One block of load flows, with the flows on the last axis: from demand to voltages, loadings and losses."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Bool, Complex, Float

from jaxev.model.grid import LINE, OTHER, Grid, Tree
from jaxev.model.pytrees import Array
from jaxev.physics import meshed, radial
from jaxev.physics.convergence import abs2

METHODS = ("dc", "linear", "ac")


class Flow(NamedTuple):
    """Whatever is not used is dropped by the compiler."""

    deviation: Complex[Array, "node flow"]  # from the grid's reference voltage
    vm_pu: Float[Array, "node flow"]
    start_kva: Complex[Array, "branch flow"]  # into the branch
    finish_kva: Complex[Array, "branch flow"]
    loading: Float[Array, "branch flow"]  # lines by current, transformers by apparent power
    loss_kw: Float[Array, " flow"]
    supply_kw: Float[Array, " flow"]  # from slacks and generators
    converged: Bool[Array, " flow"]


def rows(array: Array, index: Array) -> Array:
    """Gather along the first axis, with indices that are known to be valid."""
    return jnp.asarray(array).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _node_demand(grid: Grid, p_kw: Array, q_kvar: Array) -> Array:
    at_bus = lax.complex(p_kw, q_kvar)
    demand = jnp.where(grid.node_bus[:, None] >= 0, rows(at_bus, grid.node_bus.clip(0)), 0)
    if len(grid.fused_bus):
        demand = demand.at[grid.bus_node[grid.fused_bus]].add(rows(at_bus, grid.fused_bus))
    return demand + grid.fixed_kva[:, None]


def _dc_flow(grid: Grid, demand_kw: Array) -> Flow:
    dc, branches = grid.dc, grid.branches
    demand_kw = demand_kw + grid.shunt.real[:, None]
    injected = grid.generation_kw[:, None] - demand_kw
    if isinstance(dc.solver, Tree):
        drop = radial.voltage_drop(dc.solver, dc.solver.demand_scale[:, None] * injected)
        angle = dc.solver.scale[:, None] * drop
    else:
        angle = jnp.matmul(dc.solver, injected, precision="highest")
    across = rows(angle, branches.node[0]) - rows(angle, branches.node[1])
    power = dc.idle_kw[:, None] + dc.susceptance[:, None] * across
    supply_kw = demand_kw.sum(0)
    return Flow(
        deviation=jnp.exp(1j * (angle + jnp.angle(grid.reference)[:, None])) - grid.reference[:, None],
        vm_pu=jnp.ones_like(angle),
        start_kva=power + 0j,
        finish_kva=-power + 0j,
        loading=jnp.abs(power) / branches.rating_kva.min(0)[:, None],
        loss_kw=jnp.zeros_like(supply_kw),
        supply_kw=supply_kw,
        converged=jnp.isfinite(supply_kw),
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
    demand = _node_demand(grid, p_kw, q_kvar)
    if method == "dc":
        return _dc_flow(grid, demand.real)
    net = demand - grid.generation_kw[:, None] if grid.generators else demand
    solver = grid.solver
    if method == "ac":
        deviation, converged = (
            radial.solve(solver, net, guess) if isinstance(solver, Tree) else meshed.solve(solver, net)
        )
    else:
        around = jnp.zeros_like(net[:, :1]) if around is None else around
        deviation = radial.step(solver, net, around) if isinstance(solver, Tree) else meshed.step(solver, net, around)
        converged = jnp.isfinite(abs2(deviation).sum(0))
    branches = grid.branches
    vm2 = abs2(grid.reference[:, None] + deviation)
    at_end = [rows(deviation, node) for node in branches.node]
    by_current = (branches.kind == LINE)[:, None]
    power, loading2 = [], []
    for end in range(2):
        y = branches.admittance[end, :, :, None]
        current = branches.reference_current[end, :, None] + y[0] * at_end[0] + y[1] * at_end[1]
        power.append((rows(grid.reference, branches.node[end])[:, None] + at_end[end]) * jnp.conj(current))
        loading2.append(abs2(jnp.where(by_current, current, power[end])) * branches.rating_kva[end, :, None] ** -2)
    lost_kw = power[0].real + power[1].real
    return Flow(
        deviation=deviation,
        vm_pu=jnp.sqrt(vm2),
        start_kva=power[0],
        finish_kva=power[1],
        loading=jnp.sqrt(jnp.maximum(*loading2) + 1e-24),  # the offset keeps an idle branch's gradient finite
        loss_kw=jnp.where((branches.kind != OTHER)[:, None], lost_kw, 0).sum(0),
        supply_kw=(demand.real + grid.shunt.real[:, None] * vm2).sum(0) + lost_kw.sum(0),
        converged=converged,
    )
