"""The compiled load flow: many flows, solved in cache-sized blocks, with its rules for `vmap` and `grad`."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Bool, Complex, Float

from jaxev.model.grid import Grid
from jaxev.model.pytrees import Array, in_precision
from jaxev.physics.convergence import abs2
from jaxev.physics.flow import Flow, rows, solve_block
from jaxev.physics.kernels import is_wide

BLOCK_VALUES = 6_000  # nodes times flows
MIN_BLOCK_FLOWS = 64  # and a block is a multiple of it, so that it fills whole vectors
MAX_BLOCK_FLOWS = 512
WIDE_BLOCK_VALUES = 20_000_000  # on a GPU, where an array of them takes 320 MB at most
GUESS_FLOWS = 4  # sampled from one block for the next one's first guess
MAX_GUESS_PU = 0.15
# Our own threads fill the cores, so XLA must not split each operation among them as well.
THREAD_OPTIONS = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner", "xla_cpu_prefer_vector_width": 512}


class BranchFlows(NamedTuple):
    """Lines and transformers in service. `kind` counts line, trafo, trafo3w (a row per winding), impedance, other."""

    start_kva: Complex[Array, "*batch branch"]  # into the from-bus or high-voltage end
    finish_kva: Complex[Array, "*batch branch"]
    loading_percent: Float[Array, "*batch branch"]
    kind: Array
    element: Array  # index in the pandapower table


class LoadFlow(NamedTuple):
    """Values are NaN where a flow did not converge, and at buses without supply."""

    vm_pu: Float[Array, "*batch bus"]
    converged: Bool[Array, "*batch"]
    va_degree: Float[Array, "*batch bus"] | None = None
    loss_kw: Float[Array, "*batch"] | None = None
    supply_kw: Float[Array, "*batch"] | None = None
    branches: BranchFlows | None = None


Solver = Callable[[Grid, Float[Array, "flow bus"], Float[Array, "flow bus"]], LoadFlow]


class _Progress(NamedTuple):
    found: LoadFlow  # filled in block by block
    guess: Complex[Array, " node"]


def block_size(nodes: int) -> int:
    """Flows per block: enough to hide the sweeps' loops, few enough to stay in cache. A GPU takes what fits."""
    if is_wide():
        return max(WIDE_BLOCK_VALUES // nodes, 1)
    fitting = BLOCK_VALUES // nodes
    rounded = fitting - fitting % MIN_BLOCK_FLOWS
    return int(np.clip(rounded, MIN_BLOCK_FLOWS, MAX_BLOCK_FLOWS))


def _as_load_flow(grid: Grid, flow: Flow, details: bool) -> LoadFlow:
    """Put the flows on the first axis and buses in the place of nodes, and blank what did not converge."""
    # Reading one row keeps XLA from fusing the square roots into the transposition, where they would not vectorise.
    converged = flow.converged & jnp.isfinite(flow.vm_pu[-1])

    def by_flow(values: Array) -> Array:
        return jnp.where(converged, values, jnp.nan).T

    def by_bus(values: Array) -> Array:
        return by_flow(jnp.where(grid.energised[:, None], rows(values, grid.bus_node), jnp.nan))

    if not details:
        return LoadFlow(by_bus(flow.vm_pu), converged)
    angle = jnp.angle(grid.reference[:, None] + flow.deviation, deg=True)
    branches = BranchFlows(
        start_kva=by_flow(flow.start_kva),
        finish_kva=by_flow(flow.finish_kva),
        loading_percent=by_flow(100 * flow.loading),
        kind=None,  # these two have no axis of flows, so `load_flow` adds them at the end
        element=None,
    )
    loss_kw = by_flow(flow.loss_kw)
    supply_kw = by_flow(flow.supply_kw)
    return LoadFlow(by_bus(flow.vm_pu), converged, by_bus(angle), loss_kw, supply_kw, branches)


def _next_guess(flow: Flow) -> Complex[Array, " node"]:
    """The mean of a few flows, unless one failed or is so near collapse that it could mislead the next block."""
    stride = -(-len(flow.converged) // GUESS_FLOWS)
    mean = lax.stop_gradient(flow.deviation[:, ::stride]).mean(1)
    all_converged = flow.converged[::stride].all()
    far_from_collapse = abs2(mean).max() < MAX_GUESS_PU**2
    return jnp.where(all_converged & far_from_collapse, mean, 0)


def _in_one_block(grid: Grid, p_kw: Array, q_kvar: Array, method: str, details: bool) -> LoadFlow:
    return _as_load_flow(grid, solve_block(grid, p_kw.T, q_kvar.T, method), details)


def _in_blocks(grid: Grid, p_kw: Array, q_kvar: Array, method: str, details: bool) -> LoadFlow:
    in_one_block = partial(_in_one_block, grid, method=method, details=details)
    flows = len(p_kw)
    blocks = -(-flows // block_size(len(grid.reference)))
    if blocks <= 1:
        return in_one_block(p_kw, q_kvar)
    size = -(-flows // blocks)

    def add_block(block: Array, progress: _Progress) -> _Progress:
        first = block * size  # slices are clamped, so the last block overlaps the one before and needs no padding
        block_kw = lax.dynamic_slice_in_dim(p_kw, first, size)
        block_kvar = lax.dynamic_slice_in_dim(q_kvar, first, size)
        flow = solve_block(grid, block_kw.T, block_kvar.T, method, guess=progress.guess)
        place = partial(lax.dynamic_update_slice_in_dim, start_index=first, axis=0)
        found = jax.tree.map(place, progress.found, _as_load_flow(grid, flow, details))
        return _Progress(found, _next_guess(flow))

    shapes = jax.eval_shape(in_one_block, p_kw[:1], q_kvar[:1])
    empty = jax.tree.map(lambda x: jnp.empty((flows, *x.shape[1:]), x.dtype), shapes)
    start = _Progress(empty, guess=jnp.zeros_like(grid.reference))
    return lax.fori_loop(0, blocks, add_block, start).found


def _with_folding_vmap(plain: Solver) -> Solver:
    """A mapped axis is just more flows, so `vmap` keeps the fast layout and the bounded memory."""
    folding = jax.custom_batching.custom_vmap(plain)

    @folding.def_vmap
    def mapped(size: int, batched: list, grid: Grid, p_kw: Array, q_kvar: Array) -> tuple[LoadFlow, LoadFlow]:
        def fold(demand: Array) -> Array:
            flows, buses = demand.shape[-2:]
            return jnp.broadcast_to(demand, (size, flows, buses)).reshape(-1, buses)

        def unfold(values: Array) -> Array:
            return values.reshape(size, -1, *values.shape[1:])

        grid_batched, _, _ = batched
        if any(jax.tree.leaves(grid_batched)):  # flows on different grids cannot share a block
            in_axes = jax.tree.map(lambda is_batched: 0 if is_batched else None, tuple(batched))
            found = jax.vmap(plain, in_axes)(grid, p_kw, q_kvar)
        else:
            found = jax.tree.map(unfold, folding(grid, fold(p_kw), fold(q_kvar)))
        all_batched = jax.tree.map(lambda _: True, found)
        return found, all_batched

    return folding


def _with_derivative_of(plain: Solver, folding: Solver) -> Solver:
    """JAX cannot take the gradient through a custom `vmap` rule, so derivatives go through the plain solver."""

    @jax.custom_jvp
    def solve(grid: Grid, p_kw: Array, q_kvar: Array) -> LoadFlow:
        return folding(grid, p_kw, q_kvar)

    @solve.defjvp
    def solve_jvp(primals: tuple, tangents: tuple) -> tuple[LoadFlow, LoadFlow]:
        grid, *demand = primals
        _, *demand_tangents = tangents
        return jax.jvp(partial(plain, grid), demand, demand_tangents)

    return solve


@cache
def compiled_solver(method: str, details: bool, threaded: bool) -> jax.stages.Wrapped:
    """A `Solver` in the precision of its demand. `threaded` compiles it to be called from several threads at once."""
    plain = partial(_in_blocks, method=method, details=details)
    solve = _with_derivative_of(plain, _with_folding_vmap(plain))

    def solve_flows(grid: Grid, p_kw: Array, q_kvar: Array) -> LoadFlow:
        return solve(in_precision(grid, p_kw.dtype), p_kw, q_kvar)

    return jax.jit(solve_flows, compiler_options=THREAD_OPTIONS if threaded else None)
