"""The public load flow, for demands of any batch shape, inside JAX's transformations or outside them."""

from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxev.errors import InputError
from jaxev.model.grid import Grid
from jaxev.model.pytrees import Array
from jaxev.physics.blocks import LoadFlow, compiled_solver
from jaxev.physics.flow import METHODS
from jaxev.physics.threads import solve_on_host


def _is_traced(*inputs: Any) -> bool:
    probe = jnp.zeros(()) + 0  # under `jit` this is a tracer, even where every input is a constant
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((inputs, probe)))


def _checked_demand(xp: ModuleType, p_kw: Any, q_kvar: Any, buses: int) -> tuple[Array, Array]:
    """Both powers as arrays of `xp`, with one shape and one precision."""
    p_kw = xp.asarray(p_kw)
    q_operand = q_kvar if np.isscalar(q_kvar) else xp.asarray(q_kvar)  # a plain number must not raise the precision
    dtype = xp.result_type(p_kw, q_operand, np.float32)
    p_fits = p_kw.shape[-1:] == (buses,)
    q_fits = np.shape(q_kvar)[-1:] in ((), (buses,))
    if not (p_fits and q_fits):
        raise InputError(
            f"p_kw has shape {p_kw.shape} and q_kvar {np.shape(q_kvar)}, but the grid has {buses} buses. "
            "Put one value per row of net.bus on the last axis."
        )
    return xp.broadcast_arrays(xp.asarray(p_kw, dtype), xp.asarray(q_kvar, dtype))


def _with_branch_labels(found: LoadFlow, grid: Grid) -> LoadFlow:
    if found.branches is None:
        return found
    branches = found.branches._replace(kind=grid.branches.kind, element=grid.branches.element)
    return found._replace(branches=branches)


def load_flow(grid: Grid, p_kw: Any, q_kvar: Any = 0.0, *, method: str = "ac", details: bool = False) -> LoadFlow:
    """Solve a load flow for each demand of shape `[..., bus]`, which replaces the net's loads and static generators.

    It computes in the precision of its inputs, and works under `jit`, `vmap` and `grad`; outside them it returns NumPy
    arrays. `method` is `ac`, `linear` or `dc`. `details` adds angles, losses, the supply and branch flows.
    """
    if method not in METHODS:
        raise InputError(f"There is no load flow method {method!r}. Use one of: {', '.join(METHODS)}.")
    traced = _is_traced(grid, p_kw, q_kvar)
    buses = len(grid.bus_node)
    p_kw, q_kvar = _checked_demand(jnp if traced else np, p_kw, q_kvar, buses)
    batch_shape = p_kw.shape[:-1]
    p_kw = p_kw.reshape(-1, buses)
    q_kvar = q_kvar.reshape(-1, buses)
    if traced:
        found = compiled_solver(method, details, threaded=False)(grid, p_kw, q_kvar)
    else:
        found = solve_on_host(grid, p_kw, q_kvar, method, details)
    found = jax.tree.map(lambda values: values.reshape(batch_shape + values.shape[1:]), found)
    return _with_branch_labels(found, grid)
