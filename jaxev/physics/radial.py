"""AC load flow on radial and weakly meshed grids: a backward and a forward sweep, repeated to a fixed point."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Bool, Complex

from jaxev.model.grid import Tree
from jaxev.model.tree import Array
from jaxev.physics.convergence import abs2, iterate

MAX_SWEEPS = 200
LOOP_FROM_FLOWS = 48  # with fewer flows, a loop over nodes is all overhead


def _row(array: Array, index: Array) -> Array:
    return lax.dynamic_index_in_dim(array, index, 0, keepdims=False, allow_negative_indices=False)


def _add_row(array: Array, target: Array, source: Array) -> Array:
    total = _row(array, target) + _row(array, source)
    return lax.dynamic_update_index_in_dim(array, total, target, 0, allow_negative_indices=False)


def _sweep_by_node(tree: Tree, current: Array) -> Array:
    """One node at a time, in place, with the flows on the last axis: the fastest form on a CPU."""
    nodes = len(tree.parent)
    last = jnp.int32(nodes)
    current = lax.fori_loop(1, nodes, lambda i, x: _add_row(x, _row(tree.parent, last - i), last - i), current)
    drop = tree.impedance[:, None] * current
    return lax.fori_loop(1, nodes, lambda i, x: _add_row(x, i, _row(tree.parent, i)), drop)


def _sweep_by_jumps(tree: Tree, current: Array) -> Array:
    """All nodes at once, doubling the reach each time: for GPUs and for few flows."""
    for ancestor in tree.ancestors:
        current = current.at[ancestor].add(current, mode="promise_in_bounds", wrap_negative_indices=False)
    drop = tree.impedance[:, None] * current
    for ancestor in tree.ancestors:
        drop = drop + drop.at[ancestor].get(mode="promise_in_bounds", wrap_negative_indices=False)
    return drop


def voltage_drop(tree: Tree, current: Complex[Array, "node flow"]) -> Array:
    """Multiply by the bus impedance matrix."""

    def sweep(_: object, current: Array) -> Array:
        if current.shape[1] < LOOP_FROM_FLOWS:
            return _sweep_by_jumps(tree, current)
        return lax.platform_dependent(tree, current, cpu=_sweep_by_node, default=_sweep_by_jumps)

    # The sweep is linear and symmetric. Told so, JAX uses it as its own derivative and transpose.
    drop = lax.custom_linear_solve(lambda x: x, current, sweep, symmetric=True)
    ends = len(tree.loop_node)
    if ends > 4:
        return drop - jnp.matmul(tree.loop_update, drop[tree.loop_node], precision="highest")
    return drop - sum(tree.loop_update[:, i, None] * drop[tree.loop_node[i]] for i in range(ends)) if ends else drop


def _scaled(tree: Tree, demand_kva: Array) -> Array:
    """The current that a node injects is this over conj(w)."""
    return -tree.demand_scale[:, None] * jnp.conj(demand_kva)


def _current(scaled: Array, w: Array) -> Array:
    current, inverse = scaled * w, 1 / abs2(w)
    return lax.complex(current.real * inverse, current.imag * inverse)


def step(tree: Tree, demand_kva: Array, deviation: Array) -> Array:
    """One sweep with the currents drawn at the given voltages. It is linear in the demand."""
    w = tree.no_load[:, None] + deviation * (1 / tree.scale)[:, None]
    return tree.scale[:, None] * voltage_drop(tree, _current(_scaled(tree, demand_kva), w))


def _fixed_point(sweep: Callable[[Array], Array], start: Array) -> tuple[Array, Array]:
    def advance(old: Array) -> tuple[Array, Array]:
        new = sweep(old)
        return new, jnp.sqrt(abs2(new - old).max(0))

    return iterate(advance, start, start.real[0], MAX_SWEEPS)


@jax.custom_jvp
def _solve(tree: Tree, scaled: Array) -> tuple[Array, Array]:
    def sweep(shift: Array) -> Array:
        return voltage_drop(tree, _current(scaled, tree.no_load[:, None] + shift))

    # The first sweep is never the last, so it is not checked.
    return _fixed_point(sweep, voltage_drop(tree, scaled * (1 / jnp.conj(tree.no_load))[:, None]))


@_solve.defjvp
def _solve_jvp(primals: tuple, tangents: tuple) -> tuple:
    """Differentiate the fixed point itself, not the iterations that found it."""
    tree, scaled = primals
    shift, converged = _solve(tree, scaled)
    inverse = 1 / jnp.conj(tree.no_load[:, None] + jnp.where(converged, shift, 0))
    feedback = jnp.where(converged, scaled * inverse**2, 0)

    def invert(matvec: Callable[[Array], Array], rhs: Array) -> Array:
        size = jnp.sqrt(abs2(rhs).max(0))
        size = jnp.where(size > 0, size, 1)
        return size * _fixed_point(lambda x: rhs / size + x - matvec(x), rhs / size)[0]

    tangent = lax.custom_linear_solve(
        lambda x: x + voltage_drop(tree, feedback * jnp.conj(x)),
        voltage_drop(tree, tangents[1] * inverse),
        invert,
        invert,
    )
    return (shift, converged), (tangent, jnp.zeros(converged.shape, jax.dtypes.float0))


def solve(tree: Tree, demand_kva: Complex[Array, "node flow"]) -> tuple[Array, Bool[Array, " flow"]]:
    """Return the voltages' deviation from no load, and which flows converged."""
    shift, converged = _solve(tree, _scaled(tree, demand_kva))
    return tree.scale[:, None] * shift, converged
