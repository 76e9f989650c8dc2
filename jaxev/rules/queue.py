"""One queue for every rule: who is served when there is not enough for all."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Float, Int

from jaxev.model.pytrees import Array

PAIRWISE_UP_TO = 512  # cars; above this, counting beats comparing each pair
DIGITS = ((21, 11), (10, 11), (0, 10))  # shift and width


def _by_pairs(key: Array, amount: Array, group: Array) -> Array:
    index = jnp.arange(len(key))
    before = (key < key[:, None]) | ((key == key[:, None]) & (index < index[:, None]))
    return jnp.where(before & (group == group[:, None]), amount, 0).sum(1)


def _by_counting(key: Array, amount: Array, group: Array, budget: Array) -> Array:
    """Find each group's last key served, digit by digit, because XLA's sort is slow on a CPU."""
    bits = lax.bitcast_convert_type(jnp.where(key == 0, 0, key), jnp.uint32)
    code = jnp.where(bits >> 31 == 1, ~bits, bits | jnp.uint32(1 << 31))  # sorts as the floats do
    groups, cutoff, served = len(budget), jnp.zeros(len(budget), jnp.uint32), jnp.zeros_like(budget)
    undecided = amount
    for shift, width in DIGITS:
        digit = ((code >> shift) & (2**width - 1)).astype(group.dtype)
        counts = jax.ops.segment_sum(undecided, group * 2**width + digit, groups * 2**width).reshape(groups, -1)
        total = served[:, None] + counts.cumsum(1)
        last = (total <= budget[:, None]).sum(1).clip(None, 2**width - 1)
        served = (total - counts)[jnp.arange(groups), last]
        cutoff |= last.astype(jnp.uint32) << shift
        undecided = jnp.where(digit == last[group], undecided, 0)
    tied = jax.ops.segment_sum(undecided, group, groups)
    among_tied = undecided.cumsum() - undecided + (served - (tied.cumsum() - tied))[group]
    return jnp.where(code < cutoff[group], 0, jnp.where(code == cutoff[group], among_tied, jnp.inf))


def left_for(
    key: Float[Array, " car"], amount: Float[Array, " car"], group: Int[Array, " car"], budget: Float[Array, " group"]
) -> Float[Array, " car"]:
    """How much of its `amount` each car gets, if each group's budget goes to the lowest keys first.

    Ties go to the earlier row. Large queues must be sorted by group. Keys are compared in float32, so that rounding
    noise does not break ties.
    """
    key = key.astype(jnp.float32)
    ahead = _by_pairs(key, amount, group) if len(key) <= PAIRWISE_UP_TO else _by_counting(key, amount, group, budget)
    return jnp.clip(budget[group] - ahead, 0, amount)


def admitted(key: Array, waiting: Array, group: Array, places: Array) -> Array:
    """Which of the waiting cars get one of their group's places."""
    return left_for(key, waiting.astype(places.dtype), group, places) > 1 - 1e-6
