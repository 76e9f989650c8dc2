"""Load flows on NumPy arrays, with a thread per core, because XLA runs a loop over nodes on one core only."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from weakref import WeakKeyDictionary

import jax
import numpy as np

from jaxev.model.grid import Grid, Tree
from jaxev.model.pytrees import in_precision
from jaxev.physics.blocks import LoadFlow, block_size, compiled_solver
from jaxev.physics.kernels import is_wide

THREADS_FROM_VALUES = 200_000  # below this, handing work to threads costs more than it saves
# A thread takes up to the larger of these at a time. A slice's first block has no guess, so it should be one of many.
SLICE_VALUES = 1_000_000
SLICE_BLOCKS = 12
POOLED_FROM_VALUES = 1000  # in a matrix, from which XLA spreads a product over its own threads
_DEVICE_GRIDS: WeakKeyDictionary[Grid, dict[np.dtype, Grid]] = WeakKeyDictionary()


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores(), thread_name_prefix="jaxev-flow")


def _precision_of(demand: np.ndarray) -> AbstractContextManager:
    """JAX keeps this setting per thread, so each thread has to enter it."""
    return jax.enable_x64(demand.dtype == np.float64)


def _on_device(grid: Grid, dtype: np.dtype) -> Grid:
    copies = _DEVICE_GRIDS.setdefault(grid, {})
    if dtype not in copies:
        copies[dtype] = jax.device_put(in_precision(grid, dtype))
    return copies[dtype]


def _uses_xla_pool(grid: Grid, method: str) -> bool:
    """Large matrix products already use XLA's own pool, and two callers that wait on it can deadlock."""
    if isinstance(grid.solver, Tree):
        return grid.solver.loops.coupling.size > POOLED_FROM_VALUES
    return method == "dc" and len(grid.reference) ** 2 > POOLED_FROM_VALUES


def _slice_size(grid: Grid, flows: int, buses: int) -> int:
    """Whole blocks, and about as many slices for each core."""
    block = block_size(len(grid.reference))
    most_blocks = max(SLICE_BLOCKS, SLICE_VALUES // (block * buses))
    flows_per_core = -(-flows // cores())
    blocks_per_core = -(-flows_per_core // block)
    slices_per_core = -(-blocks_per_core // most_blocks)
    return min(block * -(-blocks_per_core // slices_per_core), flows)


def _in_slices(solve: jax.stages.Wrapped, grid: Grid, p_kw: np.ndarray, q_kvar: np.ndarray, run: Callable) -> LoadFlow:
    """`run` is the `map` that hands out the slices."""
    flows, buses = p_kw.shape
    size = _slice_size(grid, flows, buses)
    compiled = solve.lower(grid, p_kw[:size], q_kvar[:size]).compile()  # once, and not in each thread
    found = jax.tree.map(lambda x: np.empty((flows, *x.shape[1:]), x.dtype), compiled.out_info)

    def fill_from(first: int) -> None:
        stop = min(first + size, flows)
        start = stop - size  # the last slice reaches back, so that every slice has the compiled shape
        with _precision_of(p_kw):
            solved = solve(grid, p_kw[start:stop], q_kvar[start:stop])
        for target, values in zip(jax.tree.leaves(found), jax.tree.leaves(solved), strict=True):
            target[first:stop] = np.asarray(values)[first - start :]

    list(run(fill_from, range(0, flows, size)))
    return found


def solve_on_host(grid: Grid, p_kw: np.ndarray, q_kvar: np.ndarray, method: str, details: bool) -> LoadFlow:
    """Solve demands of shape `[flow, bus]` in their own precision, whatever JAX is set to."""
    sliced = p_kw.size >= THREADS_FROM_VALUES and not is_wide()
    threaded = sliced and not _uses_xla_pool(grid, method)
    solve = compiled_solver(method, details, threaded=threaded)
    with _precision_of(p_kw):
        grid = _on_device(grid, p_kw.dtype)
        if not sliced:
            return jax.tree.map(np.asarray, solve(grid, p_kw, q_kvar))
        return _in_slices(solve, grid, p_kw, q_kvar, run=_threads().map if threaded else map)
