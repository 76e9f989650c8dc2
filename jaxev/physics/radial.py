"""AC load flow on radial and weakly meshed grids: a backward and a forward sweep, repeated to a fixed point.

The sweeps work on the `Tree`'s rescaled voltage, w = v / scale. A *shift* is w less its value at no load.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Complex

from jaxev.model.grid import Tree
from jaxev.model.pytrees import Array
from jaxev.physics.convergence import Solution, Step, abs2, iterate, largest

MAX_SWEEPS = 200
LOOP_FROM_FLOWS = 48  # with fewer flows, a loop over steps is all overhead
MAX_UNROLLED_LOOP_NODES = 4  # a sum of so few terms fuses with its neighbours, which a matrix product does not


def _sweep_by_steps(tree: Tree, current: Array) -> Array:
    """A few nodes at a time, in place, with the flows on the last axis: the fastest form on a CPU."""

    def read(array: Array, index: Array) -> Array:
        return array.at[index].get(mode="clip", wrap_negative_indices=False)

    def backward(current: Array, step: Array) -> tuple[Array, None]:
        node, parent = step
        return current.at[parent].add(read(current, node), mode="drop", wrap_negative_indices=False), None

    def forward(values: Array, step: Array) -> tuple[Array, None]:
        """`values` holds the drop at the nodes swept so far, and still the current at the others."""
        node, parent = step
        drop = read(tree.impedance, node)[:, None] * read(values, node) + read(values, parent)
        return values.at[node].set(drop, mode="drop", wrap_negative_indices=False), None

    current, _ = lax.scan(backward, current, tree.steps, reverse=True)
    no_drop_at_root = current.at[0].set(0)
    drop, _ = lax.scan(forward, no_drop_at_root, tree.steps)
    return drop


def _sweep_by_jumps(tree: Tree, current: Array) -> Array:
    """All nodes at once, doubling the reach each time: for GPUs and for few flows."""
    for ancestor in tree.ancestors:
        current = current.at[ancestor].add(current, mode="promise_in_bounds", wrap_negative_indices=False)
    drop = tree.impedance[:, None] * current
    for ancestor in tree.ancestors:
        drop = drop + drop.at[ancestor].get(mode="promise_in_bounds", wrap_negative_indices=False)
    return drop


def _close_loops(tree: Tree, drop: Array) -> Array:
    """Correct the spanning tree's drop for the branches that it leaves out."""
    loop_nodes = len(tree.loop_node)
    if not loop_nodes:
        return drop
    if loop_nodes > MAX_UNROLLED_LOOP_NODES:
        return drop - jnp.matmul(tree.loop_update, drop[tree.loop_node], precision="highest")
    return drop - sum(tree.loop_update[:, k, None] * drop[tree.loop_node[k]] for k in range(loop_nodes))


def voltage_drop(tree: Tree, current: Complex[Array, "node flow"]) -> Array:
    """Multiply by the bus impedance matrix."""

    def sweep(_: object, current: Array) -> Array:
        if current.shape[1] < LOOP_FROM_FLOWS:
            return _sweep_by_jumps(tree, current)
        return lax.platform_dependent(tree, current, cpu=_sweep_by_steps, default=_sweep_by_jumps)

    # The sweep is linear and symmetric. Told so, JAX uses it as its own derivative and transpose.
    drop = lax.custom_linear_solve(lambda x: x, current, sweep, symmetric=True)
    return _close_loops(tree, drop)


def _injection(tree: Tree, demand_kva: Array) -> Array:
    """The conjugate of the power that each node injects, rescaled."""
    return -tree.demand_scale[:, None] * jnp.conj(demand_kva)


def _current(injection: Array, w: Array) -> Array:
    """injection / conj(w), without a complex division."""
    product = injection * w
    inverse = 1 / abs2(w)
    return lax.complex(product.real * inverse, product.imag * inverse)


def step(tree: Tree, demand_kva: Array, deviation: Array) -> Array:
    """One sweep with the currents drawn at the given voltages. It is linear in the demand."""
    w = tree.no_load[:, None] + deviation * (1 / tree.scale)[:, None]
    return tree.scale[:, None] * voltage_drop(tree, _current(_injection(tree, demand_kva), w))


def _fixed_point(sweep: Callable[[Array], Array], start: Array) -> Solution:
    def advance(old: Array) -> Step:
        new = sweep(old)
        return Step(new, change=jnp.sqrt(largest(abs2(new - old))))

    return iterate(advance, start, like=start.real[0], max_steps=MAX_SWEEPS)


@jax.custom_jvp
def _solve_shift(tree: Tree, injection: Array, guess: Array) -> Solution:
    def sweep(shift: Array) -> Array:
        w = tree.no_load[:, None] + shift
        return voltage_drop(tree, _current(injection, w))

    # The first sweep is never the last, so it is not checked.
    first_current = injection * (1 / jnp.conj(tree.no_load + guess))[:, None]
    return _fixed_point(sweep, voltage_drop(tree, first_current))


def _invert_by_sweeps(matvec: Callable[[Array], Array], rhs: Array) -> Array:
    """Solve matvec(x) = rhs for a `matvec` near the identity. The tolerance is absolute, so `rhs` is scaled to 1."""
    size = jnp.sqrt(abs2(rhs).max(0))
    size = jnp.where(size > 0, size, 1)

    def sweep(x: Array) -> Array:
        return rhs / size + x - matvec(x)

    return size * _fixed_point(sweep, rhs / size).value


@_solve_shift.defjvp
def _solve_shift_jvp(primals: tuple, tangents: tuple) -> tuple[Solution, Solution]:
    """Differentiate the fixed point itself, not the iterations that found it."""
    tree, injection, guess = primals
    _, injection_tangent, _ = tangents
    shift, converged = _solve_shift(tree, injection, guess)
    inverse = 1 / jnp.conj(tree.no_load[:, None] + jnp.where(converged, shift, 0))
    feedback = jnp.where(converged, injection * inverse**2, 0)

    def with_feedback(x: Array) -> Array:
        return x + voltage_drop(tree, feedback * jnp.conj(x))

    direct = voltage_drop(tree, injection_tangent * inverse)
    tangent = lax.custom_linear_solve(with_feedback, direct, solve=_invert_by_sweeps, transpose_solve=_invert_by_sweeps)
    no_tangent = jnp.zeros(converged.shape, jax.dtypes.float0)
    return Solution(shift, converged), Solution(tangent, no_tangent)


def solve(
    tree: Tree, demand_kva: Complex[Array, "node flow"], guess: Complex[Array, " node"] | float = 0.0
) -> Solution:
    """Solve for the voltages' deviation from no load. A `guess` of it saves a sweep."""
    shift, converged = _solve_shift(tree, _injection(tree, demand_kva), guess / tree.scale)
    return Solution(tree.scale[:, None] * shift, converged)
