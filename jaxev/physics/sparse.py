"""Products of sparse matrices, and of their inverses, with many flows."""

from functools import partial

import jax.numpy as jnp
from jax import lax
from jaxtyping import Float, Inexact

from jaxev.model.grid import Entries, Inverse
from jaxev.model.pytrees import Array, picked
from jaxev.physics.kernels import cpu_loop, is_wide, linear, row, with_row


def _add_entry(entries: Entries, entry: Array, source: Array, total: Array) -> Array:
    target = row(entries.row, entry)
    term = row(entries.value, entry) * row(source, row(entries.column, entry))
    return with_row(total, target, row(total, target) + term)


@cpu_loop
def _times_by_entries(matrix: Entries, values: Array) -> Array:
    def add(entry: Array, total: Array) -> Array:
        return _add_entry(matrix, entry, values, total)

    return lax.fori_loop(0, len(matrix.row), add, jnp.zeros_like(values))


@cpu_loop
def _after_steps(steps: Entries, values: Array) -> Array:
    def add(step: Array, values: Array) -> Array:
        return _add_entry(steps, step, values, values)

    return lax.fori_loop(0, len(steps.row), add, values) if len(steps.row) else values


def _transposed(entries: Entries) -> Entries:
    """In reverse order, as steps that build on each other need it."""
    return Entries(entries.column[::-1], entries.row[::-1], entries.value[::-1])


def times(matrix: Entries, values: Inexact[Array, "node flow"]) -> Inexact[Array, "node flow"]:
    """For a square matrix."""
    if is_wide():
        terms = matrix.value[:, None] * picked(values, matrix.column)
        return jnp.zeros_like(values).at[matrix.row].add(terms, mode="promise_in_bounds")
    return linear(partial(_times_by_entries, matrix), partial(_times_by_entries, _transposed(matrix)), values)


def times_inverse(inverse: Inverse, values: Float[Array, "unknown flow"]) -> Float[Array, "unknown flow"]:
    if is_wide():
        return jnp.matmul(inverse.dense, values, precision="highest")
    steps = inverse.steps
    unscaled = linear(partial(_after_steps, steps), partial(_after_steps, _transposed(steps)), values)
    return inverse.scale[:, None] * unscaled
