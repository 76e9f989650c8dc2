"""Steer how XLA joins the small steps of a move into loops."""

import jax.numpy as jnp
from jax import lax

from jaxev.model.pytrees import Array
from jaxev.physics.kernels import is_wide

NEVER = -(2**30)  # no index, energy or cost is exactly this


def stored(values: Array) -> Array:
    """The same values, worked out once.

    On a CPU, XLA works an array out again in every loop that reads it, and ignores `optimization_barrier`. For a chain
    of look-ups that takes ten times as long. It cannot see through a loop, so the values pass one that never runs.
    """
    if is_wide():
        return values
    turns = (values.ravel()[0] == NEVER).astype(jnp.int32)
    return lax.fori_loop(0, turns, lambda _, unchanged: -unchanged, values)


def total(values: Array) -> Array:
    """Over a short first axis. Written out, the sum joins the loop that makes its parts."""
    return sum(values[1:], values[0])
