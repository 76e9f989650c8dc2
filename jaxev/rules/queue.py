"""One queue for every rule: who is served when there is not enough for all."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Bool, Float, Int

from jaxev.model.ladder import Ladder
from jaxev.model.pytrees import Array

PAIRWISE_UP_TO = 512  # cars; above this, counting beats comparing each pair
DIGITS = ((21, 11), (10, 11), (0, 10))  # of a 32-bit key: shift and width
TINY = 1e-9


def _ahead_by_pairs(key: Array, amount: Array, group: Array) -> Array:
    index = jnp.arange(len(key))
    before = (key < key[:, None]) | ((key == key[:, None]) & (index < index[:, None]))
    return jnp.where(before & (group == group[:, None]), amount, 0).sum(1)


def _sortable(key: Array) -> Array:
    """Unsigned whole numbers that sort as the floats do."""
    bits = lax.bitcast_convert_type(jnp.where(key == 0, 0, key), jnp.uint32)
    is_negative = bits >> 31 == 1
    return jnp.where(is_negative, ~bits, bits | jnp.uint32(1 << 31))


def _ahead_by_counting(key: Array, amount: Array, group: Array, budget: Array) -> Array:
    """Find each group's last key served, digit by digit, because XLA's sort is slow on a CPU.

    The amount ahead is exact only for the cars with that key. It is 0 before them, and infinite after.
    """
    code = _sortable(key)
    groups = len(budget)
    cutoff = jnp.zeros(groups, jnp.uint32)
    served = jnp.zeros_like(budget)  # before the cutoff
    undecided = amount
    for shift, width in DIGITS:
        digit = ((code >> shift) & (2**width - 1)).astype(group.dtype)
        by_digit = jax.ops.segment_sum(undecided, group * 2**width + digit, groups * 2**width).reshape(groups, -1)
        total = served[:, None] + by_digit.cumsum(1)
        last = (total <= budget[:, None]).sum(1).clip(None, 2**width - 1)
        served = (total - by_digit)[jnp.arange(groups), last]
        cutoff |= last.astype(jnp.uint32) << shift
        undecided = jnp.where(digit == last[group], undecided, 0)
    tied = jax.ops.segment_sum(undecided, group, groups)
    in_earlier_groups = tied.cumsum() - tied
    among_tied = undecided.cumsum() - undecided + (served - in_earlier_groups)[group]
    return jnp.select([code < cutoff[group], code == cutoff[group]], [0, among_tied], jnp.inf)


def left_for(
    key: Float[Array, " car"], amount: Float[Array, " car"], group: Int[Array, " car"], budget: Float[Array, " group"]
) -> Float[Array, " car"]:
    """How much of its `amount` each car gets, if each group's budget goes to the lowest keys first.

    Ties go to the earlier row. Large queues must be sorted by group. Keys are compared in float32, so that rounding
    noise does not break ties.
    """
    key = key.astype(jnp.float32)
    if len(key) <= PAIRWISE_UP_TO:
        ahead = _ahead_by_pairs(key, amount, group)
    else:
        ahead = _ahead_by_counting(key, amount, group, budget)
    return jnp.clip(budget[group] - ahead, 0, amount)


def admitted(key: Array, waiting: Array, group: Array, places: Array) -> Bool[Array, " car"]:
    """Which of the waiting cars get one of their group's places."""
    return left_for(key, waiting.astype(places.dtype), group, places) > 1 - 1e-6


class Requests(NamedTuple):
    """What each car asks for, and how much of one limit that would use."""

    most_kw: Float[Array, " car"]
    least_kw: Float[Array, " car"]  # if it gets any
    per_kw: Float[Array, " car"]
    per_start: Float[Array, " car"]
    step_kw: Float[Array, " car"] = 0.0  # by which it can go up from its least; 0 for any amount

    def use(self, power_kw: Array) -> Array:
        return self.per_kw * power_kw + self.per_start * (power_kw > 0)


class _Serving(NamedTuple):
    got_kw: Array
    waiting: Array
    budget: Array


def shared_out(key: Array, requests: Requests, budget: Array) -> Float[Array, " car"]:
    """Serve the lowest keys first. A car that cannot start on what is left does not hold up those behind it."""
    wanted = requests.use(requests.most_kw)
    to_start = requests.per_kw * requests.least_kw + requests.per_start
    ladder = Ladder(requests.least_kw, requests.step_kw, requests.most_kw)

    def can_start(budget: Array) -> Array:
        return (to_start <= budget + TINY) & (budget > TINY)

    def serve(state: _Serving) -> _Serving:
        share = left_for(key, wanted * state.waiting, jnp.zeros(len(key), int), state.budget[None])
        part_kw = (share - requests.per_start) / jnp.where(requests.per_kw > 0, requests.per_kw, jnp.inf)
        part_kw = ladder.below(jnp.maximum(part_kw, requests.least_kw))
        served = state.waiting & (share > 0) & (share >= to_start - TINY)
        got_kw = jnp.where(share >= wanted - TINY, requests.most_kw, part_kw) * served
        budget = state.budget - requests.use(got_kw).sum()
        waiting = state.waiting & ~served & can_start(budget) & served.any()
        return _Serving(state.got_kw + got_kw, waiting, budget)

    start = _Serving(requests.most_kw * (wanted <= 0), (wanted > 0) & can_start(budget), budget)
    return lax.while_loop(lambda state: state.waiting.any(), serve, start).got_kw
