"""Immutable pytrees, and the precision and padding of their arrays."""

import dataclasses
from typing import Any, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np

T = TypeVar("T")

# Leaves are float64 NumPy arrays on the host and tracers inside `jit`; jaxtyping names their axes.
Array = Any


def static(**options: Any) -> Any:
    """Declare a field that is part of the compiled program, so that a new value compiles again."""
    return dataclasses.field(metadata={"static": True}, **options)


@dataclass_transform(frozen_default=True, field_specifiers=(static, dataclasses.field))
def pytree(cls: type[T]) -> type[T]:
    """Make a class a frozen dataclass that JAX can trace."""
    return jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True, eq=False)(cls))


def numpy_for(*arrays: Array) -> Any:
    """`jax.numpy` for JAX's arrays, and NumPy on the host, where each JAX operation would compile."""
    return jnp if any(isinstance(array, jax.Array) for array in arrays) else np


def picked(values: Array, index: Array) -> Array:
    """`values[index]` inside `jit`, for an index that is in range. Checking that takes longer than picking."""
    return values.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def in_precision(tree: T, dtype: Any) -> T:
    """Cast every real and complex leaf to the precision of `dtype`."""
    targets = {"f": np.dtype(dtype), "c": np.result_type(dtype, np.complex64), "i": np.dtype(np.int32)}

    def cast(leaf: Any) -> Any:
        array = leaf if hasattr(leaf, "dtype") else np.asarray(leaf)
        target = targets.get(array.dtype.kind, array.dtype)
        return array if array.dtype == target else array.astype(target)

    return jax.tree.map(cast, tree)


def computed(function: Any, *args: Any, dtype: Any = np.float64) -> Any:
    """Call a compiled function in one precision, whatever JAX's own setting is, and return NumPy arrays."""
    with jax.enable_x64(dtype == np.float64):
        return jax.device_get(function(*in_precision(args, dtype)))


def stacked(trees: Any) -> Any:
    """Give trees of one shape a new first axis."""
    return jax.tree.map(lambda *leaves: numpy_for(*leaves).stack(leaves), *trees)


def padded_size(size: int) -> int:
    """Round up to 16, 32, 48, 64, 96, 128, 192 ..., so that many sizes share one compiled program."""
    power = max(16, 1 << (int(size) - 1).bit_length())
    three_quarters = power * 3 // 4
    if power >= 64 and size <= three_quarters:
        return three_quarters
    return power
