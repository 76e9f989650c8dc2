"""AC load flow on radial and weakly meshed grids: a backward and a forward sweep, repeated to a fixed point.

The sweeps work on the `Tree`'s rescaled voltage, w = v / scale. A *shift* is w less its value at no load.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Complex

from jaxev.model.grid import Tree
from jaxev.model.pytrees import Array, in_precision
from jaxev.physics.convergence import Solution, Step, abs2, iterate, largest
from jaxev.physics.sweeps import ROOT, next_drop, voltage_drop

MAX_SWEEPS = 200
# A float64 solution starts in float32, where that saves more than it takes to compile.
ROUGH_FROM_VALUES = 50_000  # nodes times flows
ROUGH_CHANGE_PU = 2e-6  # the sweep after one so small would change little more than the rounding
MAX_ROUGH_SWEEPS = 12  # since a flow may diverge


class _Rough(NamedTuple):
    shift: Complex[Array, "node flow"]
    sweeps: Array
    moves: Array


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


def _sweep(tree: Tree, injection: Array, shift: Array) -> Step:
    w = tree.no_load[:, None] + shift
    return next_drop(tree, _current(injection, w), shift)


def _roughly(tree: Tree, injection: Array, guess: Array) -> Complex[Array, "node flow"]:
    """Get as near as float32 can, at half the memory, and on most GPUs at a small part of the time."""
    tree, injection, guess = in_precision((tree, injection, guess), np.float32)

    def goes_on(rough: _Rough) -> Array:
        return rough.moves & (rough.sweeps < MAX_ROUGH_SWEEPS)

    def sweep(rough: _Rough) -> _Rough:
        shift, change = _sweep(tree, injection, rough.shift)
        return _Rough(shift, rough.sweeps + 1, moves=(change > ROUGH_CHANGE_PU).any())

    start = _Rough(jnp.broadcast_to(guess[:, None], injection.shape), sweeps=0, moves=True)
    return lax.while_loop(goes_on, sweep, start).shift


@jax.custom_jvp
def _solve_shift(tree: Tree, injection: Array, guess: Array) -> Solution:
    """The last sweeps, which alone decide whether a flow has converged, are always in the precision of the demand."""
    sweep = partial(_sweep, tree, injection)
    if injection.dtype == np.complex128 and injection.size >= ROUGH_FROM_VALUES:
        return iterate(sweep, _roughly(tree, injection, guess).astype(injection.dtype), MAX_SWEEPS)
    return iterate(sweep, jnp.broadcast_to(guess[:, None], injection.shape), MAX_SWEEPS, from_guess=True)


def _invert_by_sweeps(matvec: Callable[[Array], Array], rhs: Array) -> Array:
    """Solve matvec(x) = rhs for a `matvec` near the identity. The tolerance is absolute, so `rhs` is scaled to 1."""
    size = jnp.sqrt(abs2(rhs).max(0))
    size = jnp.where(size > 0, size, 1)

    def advance(old: Array) -> Step:
        new = rhs / size + old - matvec(old)
        return Step(new, change=jnp.sqrt(largest(abs2(new - old))))

    return size * iterate(advance, rhs / size, MAX_SWEEPS).value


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
    first_shift = jnp.where(np.arange(len(tree.scale)) == ROOT, 0, guess / tree.scale)
    shift, converged = _solve_shift(tree, _injection(tree, demand_kva), first_shift)
    return Solution(tree.scale[:, None] * shift, converged)
