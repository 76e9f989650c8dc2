"""AC load flow on radial and weakly meshed grids: a backward and a forward sweep, repeated to a fixed point."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Bool, Complex

from jaxev.model.grid import Tree
from jaxev.model.pytrees import Array
from jaxev.physics.convergence import abs2, iterate, largest

MAX_SWEEPS = 200
LOOP_FROM_FLOWS = 48  # with fewer flows, a loop over steps is all overhead


def _sweep_by_steps(tree: Tree, current: Array) -> Array:
    """A few nodes at a time, in place, with the flows on the last axis: the fastest form on a CPU."""

    def read(array: Array, index: Array) -> Array:
        return array.at[index].get(mode="clip", wrap_negative_indices=False)

    def backward(x: Array, step: Array) -> tuple[Array, None]:
        node, parent = step
        return x.at[parent].add(read(x, node), mode="drop", wrap_negative_indices=False), None

    def forward(x: Array, step: Array) -> tuple[Array, None]:
        node, parent = step
        drop = read(tree.impedance, node)[:, None] * read(x, node) + read(x, parent)
        return x.at[node].set(drop, mode="drop", wrap_negative_indices=False), None

    current, _ = lax.scan(backward, current, tree.steps, reverse=True)
    return lax.scan(forward, current.at[0].set(0), tree.steps)[0]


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
        return lax.platform_dependent(tree, current, cpu=_sweep_by_steps, default=_sweep_by_jumps)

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
        return new, jnp.sqrt(largest(abs2(new - old)))

    return iterate(advance, start, start.real[0], MAX_SWEEPS)


@jax.custom_jvp
def _solve(tree: Tree, scaled: Array, start: Array) -> tuple[Array, Array]:
    def sweep(shift: Array) -> Array:
        return voltage_drop(tree, _current(scaled, tree.no_load[:, None] + shift))

    # The first sweep is never the last, so it is not checked.
    return _fixed_point(sweep, voltage_drop(tree, scaled * (1 / jnp.conj(tree.no_load + start))[:, None]))


@_solve.defjvp
def _solve_jvp(primals: tuple, tangents: tuple) -> tuple:
    """Differentiate the fixed point itself, not the iterations that found it."""
    tree, scaled, start = primals
    shift, converged = _solve(tree, scaled, start)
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


def solve(
    tree: Tree, demand_kva: Complex[Array, "node flow"], guess: Complex[Array, " node"] | float = 0.0
) -> tuple[Array, Bool[Array, " flow"]]:
    """Return the voltages' deviation from no load, and which flows converged. A `guess` of it saves a sweep."""
    shift, converged = _solve(tree, _scaled(tree, demand_kva), guess / tree.scale)
    return tree.scale[:, None] * shift, converged
