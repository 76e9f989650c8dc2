"""The stopping rule that every load flow shares."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import jax.numpy as jnp
from jax import lax

from jaxev.model.pytrees import Array

FOLD = 8


def abs2(z: Array) -> Array:
    return z.real * z.real + z.imag * z.imag


def largest(values: Array) -> Array:
    """The maximum over the first axis, as maxima of slices: on a CPU these fuse with what makes the values."""
    while len(values) > FOLD:
        size = -(-len(values) // FOLD)
        firsts = [*range(0, len(values) - size, size), len(values) - size]
        values = reduce(jnp.maximum, [values[first : first + size] for first in firsts])
    return reduce(jnp.maximum, [values[row] for row in range(len(values))])


def tolerance_pu(dtype: Any) -> float:
    return 1e-9 if jnp.finfo(dtype).bits == 64 else 4e-6


def iterate(advance: Callable[[Any], tuple[Any, Array]], start: Any, like: Array, most: int) -> tuple[Any, Array]:
    """Repeat `advance`, which returns a state and each flow's largest change, until all converge or diverge.

    A contraction by the rate r has change * r / (1 - r) still to go, and that is what must be small. `like` has the
    shape and type of the changes.
    """
    tolerance = tolerance_pu(like.dtype)

    def body(carry: tuple) -> tuple:
        count, state, before, _, _ = carry
        state, change = advance(state)
        converged = (change * change < tolerance * (before - change)) | (change < tolerance / 4)
        hopeless = ~jnp.isfinite(change) | ((count > 8) & (change > before))
        return count + 1, state, change, converged, (converged | hopeless).all()

    first = (0, start, jnp.zeros_like(like), jnp.zeros(like.shape, bool), False)
    _, state, _, converged, _ = lax.while_loop(lambda carry: (carry[0] < most) & ~carry[4], body, first)
    return state, converged
