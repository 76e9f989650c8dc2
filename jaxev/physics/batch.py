"""The public load flow: any batch shape, in cache-sized blocks, on every core."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Bool, Complex, Float

from jaxev.errors import InputError
from jaxev.model.grid import Grid, Mesh
from jaxev.model.pytrees import Array, in_precision
from jaxev.physics.convergence import abs2
from jaxev.physics.flow import METHODS, Flow, rows, solve_block

THREADS_FROM_VALUES = 200_000  # below this, handing work to threads costs more than it saves
BLOCK_VALUES = 12_000  # nodes times flows
MAX_GUESS_PU = 0.15
SLICE_VALUES, SLICE_BLOCKS = 200_000, 4  # the least that a thread takes at a time
# Our own threads fill the cores, so XLA must not split each operation among them as well.
THREAD_OPTIONS = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner", "xla_cpu_prefer_vector_width": 512}
POOLED_FROM_VALUES = 1000  # in a matrix
_DEVICE_GRIDS: WeakKeyDictionary[Grid, dict[np.dtype, Grid]] = WeakKeyDictionary()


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


def block_size(nodes: int) -> int:
    """Flows per block: enough to hide the sweeps' loops, few enough to stay in cache."""
    return int(np.clip(BLOCK_VALUES // nodes // 64, 1, 8)) * 64


def _by_flow(grid: Grid, flow: Flow, details: bool) -> LoadFlow:
    # Reading one row keeps XLA from fusing the square roots into the transposition, where they would not vectorise.
    converged = flow.converged & jnp.isfinite(flow.vm_pu[-1])

    def masked(values: Array) -> Array:
        return jnp.where(converged, values, jnp.nan).T

    def by_bus(values: Array) -> Array:
        return masked(jnp.where(grid.energised[:, None], rows(values, grid.bus_node), jnp.nan))

    if not details:
        return LoadFlow(by_bus(flow.vm_pu), converged)
    angle = jnp.angle(grid.reference[:, None] + flow.deviation, deg=True)
    branches = BranchFlows(masked(flow.start_kva), masked(flow.finish_kva), masked(100 * flow.loading), None, None)
    losses = masked(flow.loss_kw), masked(flow.supply_kw)
    return LoadFlow(by_bus(flow.vm_pu), converged, by_bus(angle), *losses, branches)


def _next_guess(flow: Flow) -> Array:
    """The mean of a few flows, unless one failed or is so near collapse that it could mislead the next block."""
    some = slice(None, None, -(-len(flow.converged) // 4))
    mean = lax.stop_gradient(flow.deviation[:, some]).mean(1)
    return jnp.where(flow.converged[some].all() & (abs2(mean).max() < MAX_GUESS_PU**2), mean, 0)


def _in_blocks(grid: Grid, p_kw: Array, q_kvar: Array, method: str, details: bool) -> LoadFlow:
    def whole(p_kw: Array, q_kvar: Array) -> LoadFlow:
        return _by_flow(grid, solve_block(grid, p_kw.T, q_kvar.T, method), details)

    flows = len(p_kw)
    blocks = -(-flows // block_size(len(grid.reference)))
    if blocks <= 1:
        return whole(p_kw, q_kvar)
    size = -(-flows // blocks)

    def solve(block: Array, carry: tuple[LoadFlow, Array]) -> tuple[LoadFlow, Array]:
        first = block * size  # slices are clamped, so the last block overlaps the one before and needs no padding
        p, q = (lax.dynamic_slice_in_dim(x, first, size) for x in (p_kw, q_kvar))
        flow = solve_block(grid, p.T, q.T, method, guess=carry[1])
        place = partial(lax.dynamic_update_slice_in_dim, start_index=first, axis=0)
        return jax.tree.map(place, carry[0], _by_flow(grid, flow, details)), _next_guess(flow)

    shapes = jax.eval_shape(whole, p_kw[:1], q_kvar[:1])
    empty = jax.tree.map(lambda x: jnp.empty((flows, *x.shape[1:]), x.dtype), shapes)
    return lax.fori_loop(0, blocks, solve, (empty, jnp.zeros_like(grid.reference)))[0]


@cache
def _solver(method: str, details: bool, threaded: bool) -> Callable[[Grid, Array, Array], LoadFlow]:
    plain = partial(_in_blocks, method=method, details=details)
    folded = jax.custom_batching.custom_vmap(plain)

    @folded.def_vmap
    def fold(size: int, batched: list, *args: Any) -> tuple:
        """A mapped axis is just more flows, so `vmap` keeps the fast layout and the bounded memory."""
        if any(jax.tree.leaves(batched[0])):
            found = jax.vmap(plain, in_axes=jax.tree.map(lambda b: 0 if b else None, tuple(batched)))(*args)
        else:
            p, q = (jnp.broadcast_to(x, (size, *x.shape[-2:])).reshape(-1, x.shape[-1]) for x in args[1:])
            found = jax.tree.map(lambda x: x.reshape(size, -1, *x.shape[1:]), folded(args[0], p, q))
        return found, jax.tree.map(lambda _: True, found)

    solve = jax.custom_jvp(lambda grid, p, q: folded(grid, p, q))
    solve.defjvp(lambda primals, tangents: jax.jvp(partial(plain, primals[0]), primals[1:], tangents[1:]))
    options = THREAD_OPTIONS if threaded else None
    return jax.jit(lambda grid, p, q: solve(in_precision(grid, p.dtype), p, q), compiler_options=options)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores(), thread_name_prefix="jaxev-flow")


def _on_device(grid: Grid, dtype: np.dtype) -> Grid:
    copies = _DEVICE_GRIDS.setdefault(grid, {})
    if dtype not in copies:
        copies[dtype] = jax.device_put(in_precision(grid, dtype))
    return copies[dtype]


def _on_host(grid: Grid, p_kw: np.ndarray, q_kvar: np.ndarray, method: str, details: bool) -> LoadFlow:
    """Hand slices to a thread per core, because XLA runs a loop over nodes on one core only."""
    flows, double = len(p_kw), p_kw.dtype == np.float64
    # Large matrix products already use XLA's own pool, and two callers that wait on it can deadlock.
    products = grid.solver.admittance if isinstance(grid.solver, Mesh) else grid.solver.loop_update
    pooled = products.size > POOLED_FROM_VALUES and products.shape[1] > 4
    whole = p_kw.size < THREADS_FROM_VALUES or jax.default_backend() != "cpu"
    solve: Any = _solver(method, details, not (pooled or whole))
    with jax.enable_x64(double):
        grid = _on_device(grid, p_kw.dtype)
        if whole:
            return jax.tree.map(np.asarray, solve(grid, p_kw, q_kvar))
        block = block_size(len(grid.reference))
        size = min(block * max(SLICE_BLOCKS, SLICE_VALUES // (block * p_kw.shape[1])), -(-flows // cores()))
        compiled = solve.lower(grid, p_kw[:size], q_kvar[:size]).compile()  # once, and not in each thread
    found = jax.tree.map(lambda x: np.empty((flows, *x.shape[1:]), x.dtype), compiled.out_info)

    def work(first: int) -> None:
        part = slice(min(first, flows - size), min(first + size, flows))
        with jax.enable_x64(double):
            solved = solve(grid, p_kw[part], q_kvar[part])
        for target, x in zip(jax.tree.leaves(found), jax.tree.leaves(solved), strict=True):
            target[first : part.stop] = np.asarray(x)[first - part.start :]

    list((map if pooled else _threads().map)(work, range(0, flows, size)))
    return found


def load_flow(grid: Grid, p_kw: Any, q_kvar: Any = 0.0, *, method: str = "ac", details: bool = False) -> LoadFlow:
    """Solve a load flow for each demand of shape `[..., bus]`, which replaces the net's loads and static generators.

    It computes in the precision of its inputs, and works under `jit`, `vmap` and `grad`; outside them it returns NumPy
    arrays. `method` is `ac`, `linear` or `dc`. `details` adds angles, losses, the supply and branch flows.
    """
    if method not in METHODS:
        raise InputError(f"There is no load flow method {method!r}. Use one of: {', '.join(METHODS)}.")
    traced = any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves((grid, p_kw, q_kvar, jnp.zeros(()) + 0)))
    xp: Any = jnp if traced else np
    p_kw = xp.asarray(p_kw)
    dtype = xp.result_type(p_kw, q_kvar if np.isscalar(q_kvar) else xp.asarray(q_kvar), np.float32)
    buses = len(grid.bus_node)
    if p_kw.shape[-1:] != (buses,) or np.shape(q_kvar)[-1:] not in ((), (buses,)):
        shapes = f"p_kw has shape {p_kw.shape} and q_kvar {np.shape(q_kvar)}"
        raise InputError(
            f"{shapes}, but the grid has {buses} buses. Put one value per row of net.bus on the last axis."
        )
    p_kw, q_kvar = xp.broadcast_arrays(xp.asarray(p_kw, dtype), xp.asarray(q_kvar, dtype))
    flat = grid, p_kw.reshape(-1, buses), q_kvar.reshape(-1, buses)
    found = _solver(method, details, False)(*flat) if traced else _on_host(*flat, method, details)
    found = jax.tree.map(lambda x: x.reshape(p_kw.shape[:-1] + x.shape[1:]), found)
    if details:
        found = found._replace(branches=found.branches._replace(kind=grid.branches.kind, element=grid.branches.element))
    return found
