"""Random numbers from a hash of each element's position.

They are several times cheaper than Threefry on a CPU, and an element's value does not depend on the array's shape, so
padding a fleet changes no draw.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxev.model.pytrees import Array

_STRIDES = (0x9E3779B1, 0x85EBCA77, 0xC2B2AE3D)  # odd, and unrelated to each other
_FLOAT_BITS = 24
_FOUR_BYTES_MEAN = 510
_FOUR_BYTES_SD = 147.8


@jax.jit  # so that it is traced once for each shape
def _mix(x: Array) -> Array:
    """The finaliser of MurmurHash3."""
    x = (x ^ (x >> 16)) * jnp.uint32(0x85EBCA6B)
    x = (x ^ (x >> 13)) * jnp.uint32(0xC2B2AE35)
    return x ^ (x >> 16)


def _as_float(bits: Array) -> Array:
    """By way of signed integers, whose conversion vectorises."""
    return bits.astype(jnp.int32).astype(jnp.float32)


class Noise(NamedTuple):
    key: Array  # uint32

    def child(self, label: Array) -> "Noise":
        """An independent stream for each integer label."""
        return Noise(_mix(_mix(self.key) + jnp.asarray(label).astype(jnp.uint32) + 1))

    def _bits(self, label: int, shape: tuple[int, ...]) -> Array:
        position = self.child(label).key
        for axis in range(len(shape)):
            position = position + lax.broadcasted_iota(jnp.uint32, shape, axis) * jnp.uint32(_STRIDES[axis])
        return _mix(position)

    def uniform(self, label: int, shape: tuple[int, ...]) -> Array:
        return _as_float(self._bits(label, shape) >> (32 - _FLOAT_BITS)) * 2.0**-_FLOAT_BITS

    def below(self, label: int, shape: tuple[int, ...], count: Array) -> Array:
        return jnp.minimum((self.uniform(label, shape) * count).astype(jnp.int32), count - 1)

    def normal(self, label: int, shape: tuple[int, ...]) -> Array:
        """The sum of four uniform bytes: close enough to a Gaussian for mutation."""
        bits = self._bits(label, shape)
        total = (bits & 255) + ((bits >> 8) & 255) + ((bits >> 16) & 255) + (bits >> 24)
        return (_as_float(total) - _FOUR_BYTES_MEAN) / _FOUR_BYTES_SD
