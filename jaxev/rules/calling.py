"""Call the tickets of a sorted line, slot by slot. A ticket is one bit, so the work is mostly for those served."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Int, UInt32

from jaxev.model.pytrees import Array, picked

BITS = 32  # of a word
LARGEST_CALL = 4096  # tickets at a time
ROW = 16  # words; every padded size is a multiple


class Line(NamedTuple):
    """A *position* is a ticket's number in the sorted line. The last one is always empty."""

    ticket: Int[Array, " position"]
    position: Int[Array, " ticket"]
    steps: Int[Array, "2 ticket"]  # to its car's next ticket, later and in the slot of arrival; 0 for none
    first: UInt32[Array, "digit word"]  # the binary digits of the first slot of its car's stay, the lowest first
    end: UInt32[Array, "digit word"]
    held: UInt32[Array, " word"]  # at the start
    group_edges: Int[Array, " edge"]  # positions


class _Calling(NamedTuple):
    held: UInt32[Array, " word"]
    slot: Int[Array, " ticket"]  # in which it was served


class _Waiting(NamedTuple):
    """The tickets that are held by cars that are there. A *rank* counts only those."""

    words: UInt32[Array, " word"]
    before: Int[Array, " word"]  # the rank at which each word starts
    newcomers: UInt32[Array, " word"]  # of the cars whose first slot this is


def _bit(index: Array) -> Array:
    return jnp.uint32(1) << index.astype(jnp.uint32)


def _set_below(word: Array, index: Array) -> Array:
    return lax.population_count(word & (_bit(index) - 1)).astype(jnp.int32)


def _before(digits: UInt32[Array, "digit word"], slot: Array) -> UInt32[Array, " word"]:
    """Which of these numbers are less than `slot`. The highest digit that differs decides."""
    less = jnp.zeros_like(digits[0])
    for place, digit in enumerate(digits):
        less = jnp.where(slot >> place & 1, less | ~digit, less & ~digit)
    return less


def _sum_before(count: Array) -> Int[Array, " word"]:
    """Within rows as a product, which on a CPU is three times as fast as one long `cumsum`."""
    rows = count.astype(jnp.int32).reshape(-1, ROW)
    in_row = jnp.dot(rows.astype(jnp.float32), jnp.triu(jnp.ones((ROW, ROW), jnp.float32), 1), precision="highest")
    totals = rows.sum(1)
    return (in_row.astype(jnp.int32) + (totals.cumsum() - totals)[:, None]).ravel()


def _waiting(line: Line, held: Array, slot: Array) -> _Waiting:
    words = held & _before(line.first, slot + 1) & ~_before(line.end, slot + 1)
    return _Waiting(words, _sum_before(lax.population_count(words)), words & ~_before(line.first, slot))


def _rank(waiting: _Waiting, position: Array) -> Array:
    word = position // BITS
    return picked(waiting.before, word) + _set_below(picked(waiting.words, word), position % BITS)


def _last_up_to(rising: Array, values: Array) -> Array:
    """The last index at which `rising` is at most each value, by bisection. It is so at the first."""
    last = len(rising) - 1

    def halve(step: Array, index: Array) -> Array:
        further = jnp.minimum(index + ((1 << last.bit_length()) >> (step + 1)), last)
        return jnp.where(picked(rising, further) <= values, further, index)

    return lax.fori_loop(0, last.bit_length(), halve, jnp.zeros_like(values))


def _position(waiting: _Waiting, rank: Array) -> tuple[Array, Array]:
    """The inverse of `_rank`, as a word and a bit."""
    word = _last_up_to(waiting.before, rank)
    bits = picked(waiting.words, word)
    in_word = rank - picked(waiting.before, word)
    bit = jnp.zeros_like(rank)
    for stride in (16, 8, 4, 2, 1):
        bit += stride * (_set_below(bits, bit + stride) <= in_word)
    return word, bit


def _serve(line: Line, waiting: _Waiting, state: _Calling, slot: Array, rank: Array, counts: Array) -> _Calling:
    """Each car hands in its ticket, and takes its next one. Those that do not `count` are padding."""
    word, bit = _position(waiting, rank)
    ticket = picked(line.ticket, word * BITS + bit)
    has_just_come = picked(waiting.newcomers, word) & _bit(bit) > 0
    step = picked(line.steps.ravel(), has_just_come * len(line.ticket) + ticket)
    following = picked(line.position, ticket + step)
    words = jnp.concatenate([word, following // BITS])
    changes = jnp.concatenate([-_bit(bit) * counts, _bit(following % BITS) * (counts & (step > 0))])
    return _Calling(
        held=state.held.at[words].add(changes, mode="promise_in_bounds"),
        slot=state.slot.at[jnp.where(counts, ticket, -1)].set(slot, mode="promise_in_bounds"),
    )


def _call_slot(line: Line, state: _Calling, moment: tuple[Array, Array]) -> tuple[_Calling, None]:
    slot, places = moment
    waiting = _waiting(line, state.held, slot)
    edges = _rank(waiting, line.group_edges)
    served = jnp.minimum(places, jnp.diff(edges))
    served_before = served.cumsum() - served
    passed_over = edges[:-1] - served_before
    total = served.sum()
    size = min(len(line.held), LARGEST_CALL)

    def call(block: Array, state: _Calling) -> _Calling:
        number = block * size + jnp.arange(size)
        group = _last_up_to(served_before, number)
        return _serve(line, waiting, state, slot, number + picked(passed_over, group), number < total)

    return lax.fori_loop(0, -(-total // size), call, state), None


@jax.jit
def called(line: Line, places: Int[Array, "slot group"]) -> Int[Array, " ticket"]:
    """The slot in which each ticket is served, or -1."""
    start = _Calling(line.held, jnp.full(len(line.ticket), -1))
    return lax.scan(partial(_call_slot, line), start, (jnp.arange(len(places)), places))[0].slot
