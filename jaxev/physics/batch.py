"""The public load flow: any batch shape, in cache-sized blocks, on every core."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Bool, Complex, Float

from jaxev.errors import InputError
from jaxev.model.grid import Grid, Mesh
from jaxev.model.tree import Array, in_precision
from jaxev.physics.flow import METHODS, rows, solve_block

THREADS_FROM_VALUES = 200_000  # below this, handing work to threads costs more than it saves
POOLED_FROM_VALUES = 1000  # in a matrix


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
    """Flows per block: enough to hide the loop over nodes, few enough to stay in cache."""
    return 500 if nodes <= 1000 else 125 if nodes <= 10_000 else 60


def _block(grid: Grid, p_kw: Array, q_kvar: Array, method: str, details: bool) -> LoadFlow:
    flow = solve_block(grid, p_kw.T, q_kvar.T, method)

    def masked(values: Array) -> Array:
        return jnp.where(flow.converged, values, jnp.nan).T

    def by_bus(values: Array) -> Array:
        return masked(jnp.where(grid.energised[:, None], rows(values, grid.bus_node), jnp.nan))

    if not details:
        return LoadFlow(by_bus(flow.vm_pu), flow.converged)
    angle = jnp.angle(grid.reference[:, None] + flow.deviation, deg=True)
    branches = BranchFlows(masked(flow.start_kva), masked(flow.finish_kva), masked(100 * flow.loading), None, None)
    losses = masked(flow.loss_kw), masked(flow.supply_kw)
    return LoadFlow(by_bus(flow.vm_pu), flow.converged, by_bus(angle), *losses, branches)


def _in_blocks(grid: Grid, p_kw: Array, q_kvar: Array, method: str, details: bool) -> LoadFlow:
    flows = len(p_kw)
    blocks = -(-flows // block_size(len(grid.reference)))
    if blocks <= 1:
        return _block(grid, p_kw, q_kvar, method, details)
    size = -(-flows // blocks)

    def solve(block: Array, found: LoadFlow) -> LoadFlow:
        first = block * size  # slices are clamped, so the last block overlaps the one before and needs no padding
        p, q = (lax.dynamic_slice_in_dim(x, first, size) for x in (p_kw, q_kvar))
        part = _block(grid, p, q, method, details)
        return jax.tree.map(lambda whole, x: lax.dynamic_update_slice_in_dim(whole, x, first, 0), found, part)

    shapes = jax.eval_shape(partial(_block, method=method, details=details), grid, p_kw[:1], q_kvar[:1])
    empty = jax.tree.map(lambda x: jnp.empty((flows, *x.shape[1:]), x.dtype), shapes)
    return lax.fori_loop(0, blocks, solve, empty)


@cache
def _solver(method: str, details: bool) -> Callable[[Grid, Array, Array], LoadFlow]:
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
    return jax.jit(lambda grid, p, q: solve(in_precision(grid, p.dtype), p, q))


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores(), thread_name_prefix="jaxev-flow")


def _on_host(solve: Callable, grid: Grid, p_kw: np.ndarray, q_kvar: np.ndarray) -> LoadFlow:
    """Hand slices to a thread per core, because XLA runs a loop over nodes on one core only."""
    flows, double = len(p_kw), p_kw.dtype == np.float64
    with jax.enable_x64(double):
        grid = jax.device_put(in_precision(grid, p_kw.dtype))
        if p_kw.size < THREADS_FROM_VALUES or jax.default_backend() != "cpu":
            return jax.tree.map(np.asarray, solve(grid, p_kw, q_kvar))
        size = min(block_size(len(grid.reference)) * max(1, 100 // len(grid.reference)), -(-flows // cores()))
        shapes = solve.eval_shape(grid, p_kw[:size], q_kvar[:size])  # type: ignore[attr-defined]
    found = jax.tree.map(lambda x: np.empty((flows, *x.shape[1:]), x.dtype), shapes)

    def work(first: int) -> None:
        part = slice(min(first, flows - size), min(first + size, flows))
        with jax.enable_x64(double):
            solved = solve(grid, p_kw[part], q_kvar[part])
        for whole, x in zip(jax.tree.leaves(found), jax.tree.leaves(solved), strict=True):
            whole[first : part.stop] = np.asarray(x)[first - part.start :]

    work(0)  # alone, so that it compiles once
    # Large matrix products already use XLA's own pool, and two callers that wait on it can deadlock.
    products = grid.solver.admittance if isinstance(grid.solver, Mesh) else grid.solver.loop_update
    pooled = products.size > POOLED_FROM_VALUES and products.shape[1] > 4
    list((map if pooled else _threads().map)(work, range(size, flows, size)))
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
    solve, flat = _solver(method, details), (p_kw.reshape(-1, buses), q_kvar.reshape(-1, buses))
    found = solve(grid, *flat) if traced else _on_host(solve, grid, *flat)
    found = jax.tree.map(lambda x: x.reshape(p_kw.shape[:-1] + x.shape[1:]), found)
    if details:
        found = found._replace(branches=found.branches._replace(kind=grid.branches.kind, element=grid.branches.element))
    return found
