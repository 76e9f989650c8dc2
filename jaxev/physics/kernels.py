"""The two forms of a kernel. A CPU loops over nodes, in place; any other device takes all nodes at once."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import wraps
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata

from jaxev.model.pytrees import Array

# XLA's own mark for a call that becomes one machine-code function. Without it, the runtime dispatches each operation
# of each pass through a loop, which gives the same results several times more slowly.
ONE_KERNEL = {"xla_cpu_small_call": "true", "inlineable": "false"}
_FORCED_WIDE = jax.make_user_context(default_value=False)  # a part of the key of every compiled function

Loop = Callable[[Any, Any], Any]


def is_wide() -> bool:
    """Whether to build programs for a GPU: few large operations, and no loop over nodes or slots."""
    return _FORCED_WIDE.value or jax.default_backend() != "cpu"


def as_on_a_gpu() -> AbstractContextManager:
    """Make this thread take the wide forms on a CPU too, which is how they are tested."""
    return _FORCED_WIDE(True)


def row(array: Array, index: Array) -> Array:
    return lax.dynamic_index_in_dim(array, index, 0, keepdims=False, allow_negative_indices=False)


def with_row(array: Array, index: Array, values: Array) -> Array:
    return lax.dynamic_update_index_in_dim(array, values, index, 0, allow_negative_indices=False)


def cpu_loop(loop: Loop) -> Loop:
    """Compile `loop(constants, values)` as one kernel. The values and the results have the flows on their last axis.

    It may use `row`, `with_row` and arithmetic, but no scatter, sum or matrix product. Each write must depend on
    every earlier read of that array, or XLA copies the whole array in each pass. It has no derivative: see `linear`.
    """
    compiled = jax.jit(loop)

    @jax.custom_batching.custom_vmap
    @wraps(loop)
    def kernel(constants: Any, values: Any) -> Any:
        return set_xla_metadata(compiled(constants, values), **ONE_KERNEL)

    @kernel.def_vmap
    def mapped(size: int, batched: list, *arguments: Any) -> tuple[Any, Any]:
        """JAX's own rule would turn `with_row` into a scatter."""

        def with_axis(is_batched: bool, array: Array) -> Array:
            return array if is_batched else jnp.broadcast_to(array, (size, *array.shape))

        constants, values = jax.tree.map(with_axis, tuple(batched), arguments)
        if any(jax.tree.leaves(batched[0])):
            found = lax.map(lambda each: kernel(*each), (constants, values))
        else:
            found = _as_more_flows(lambda folded: kernel(arguments[0], folded), values, size)
        return found, jax.tree.map(lambda _: True, found)

    return kernel


def _as_more_flows(function: Callable[[Any], Any], values: Any, size: int) -> Any:
    """Map a function over the first axis, by folding that axis into the flows."""

    def fold(array: Array) -> Array:
        return lax.collapse(jnp.moveaxis(array, 0, -2), -2)

    def unfold(array: Array) -> Array:
        return jnp.moveaxis(array.reshape(*array.shape[:-1], size, array.shape[-1] // size), -2, 0)

    return jax.tree.map(unfold, function(jax.tree.map(fold, values)))


def linear(function: Callable[[Array], Array], transposed: Callable[[Array], Array], values: Array) -> Array:
    """`function(values)` for a square linear map. JAX takes its derivatives from these two, without looking inside."""
    return lax.custom_linear_solve(lambda x: x, values, lambda _, x: function(x), lambda _, x: transposed(x))
