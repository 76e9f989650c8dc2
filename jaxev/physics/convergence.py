"""The stopping rule that every load flow shares."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Bool, Float

from jaxev.model.pytrees import Array
from jaxev.physics.kernels import is_wide

FOLD = 8  # slices that one pass of `largest` combines
FLOAT64_TOLERANCE_PU = 1e-9
FLOAT32_TOLERANCE_PU = 4e-6  # well clear of its rounding, which no iteration could get below
# A change this far within the tolerance counts even if it has stopped shrinking, as it does once only rounding is left.
NOISE_MARGIN = 4
GRACE_STEPS = 8  # in which a change may grow without the flow being given up


class Solution(NamedTuple):
    value: Array  # with the flows on the last axis
    converged: Bool[Array, " flow"]


class Step(NamedTuple):
    value: Array
    change: Float[Array, " flow"]  # each flow's largest


class _Progress(NamedTuple):
    steps: Array
    value: Array
    change: Float[Array, " flow"]
    converged: Bool[Array, " flow"]
    all_decided: Bool[Array, ""]


def abs2(z: Array) -> Array:
    return z.real * z.real + z.imag * z.imag


def largest(values: Array) -> Array:
    """The maximum over the first axis, as maxima of slices: on a CPU these fuse with what makes the values."""
    if is_wide():
        return values.max(0)
    while len(values) > FOLD:
        size = -(-len(values) // FOLD)
        last = len(values) - size  # this slice may overlap the one before, which changes no maximum
        firsts = [*range(0, last, size), last]
        values = reduce(jnp.maximum, [values[first : first + size] for first in firsts])
    return reduce(jnp.maximum, [values[row] for row in range(len(values))])


def tolerance_pu(dtype: Any) -> float:
    return FLOAT64_TOLERANCE_PU if jnp.finfo(dtype).bits == 64 else FLOAT32_TOLERANCE_PU


def _has_converged(change: Array, change_before: Array, tolerance: float) -> Array:
    """A contraction by the rate r has change * r / (1 - r) still to go, and that is what must be small."""
    little_to_go = change * change < tolerance * (change_before - change)
    return little_to_go | (change < tolerance / NOISE_MARGIN)


def _is_hopeless(change: Array, change_before: Array, steps: Array) -> Array:
    blown_up = ~jnp.isfinite(change)
    growing = (steps > GRACE_STEPS) & (change > change_before)
    return blown_up | growing


def iterate(advance: Callable[[Array], Step], start: Array, max_steps: int, *, from_guess: bool = False) -> Solution:
    """Repeat `advance` until every flow has converged or diverged.

    The first change `from_guess` says how good the guess was, and not how fast the steps contract.
    """
    no_change = jnp.zeros_like(start[0].real)
    tolerance = tolerance_pu(no_change.dtype)

    def goes_on(progress: _Progress) -> Array:
        return (progress.steps < max_steps) & ~progress.all_decided

    def take_step(before: _Progress) -> _Progress:
        value, change = advance(before.value)
        change_before = jnp.where(before.steps > 1, before.change, 0) if from_guess else before.change
        converged = _has_converged(change, change_before, tolerance)
        hopeless = _is_hopeless(change, before.change, before.steps)
        return _Progress(before.steps + 1, value, change, converged, all_decided=(converged | hopeless).all())

    first = _Progress(
        steps=0,
        value=start,
        change=no_change,
        converged=jnp.zeros(no_change.shape, bool),
        all_decided=False,
    )
    last = lax.while_loop(goes_on, take_step, first)
    return Solution(last.value, last.converged)
