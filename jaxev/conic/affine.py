"""Arrays of affine functions of a programme's variables."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from jaxev.model.pytrees import Array

if TYPE_CHECKING:
    from jaxev.conic.programme import Programme

Axis = int | tuple[int, ...] | None


class Affine:
    """It broadcasts and indexes as NumPy arrays do, so that one piece of code can serve for both.

    `abs`, `max`, `clip(lowest)` and `** 2` are not affine. Each gives new variables that may lie above the true value,
    but never below. That is a relaxation however they are used, and it is exact where a higher value costs more.
    """

    __array_ufunc__ = None  # so that `array * affine` comes here

    def __init__(self, matrix: sparse.csr_array, constant: Array, programme: "Programme | None" = None) -> None:
        self.matrix = matrix  # a row for each entry
        self.constant = np.asarray(constant, float)
        self.programme = programme

    @classmethod
    def of(cls, value: Any) -> "Affine":
        if isinstance(value, Affine):
            return value
        return cls(sparse.csr_array((np.size(value), 0)), value)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    @property
    def ndim(self) -> int:
        return self.constant.ndim

    def widened(self, columns: int) -> sparse.csr_array:
        """The matrix, with columns for the variables that were added since."""
        matrix = self.matrix
        return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], columns))

    def at(self, x: Array) -> Array:
        return (self.widened(len(x)) @ x).reshape(self.shape) + self.constant

    # Rearranging

    def _positions(self) -> Array:
        return np.arange(self.constant.size).reshape(self.shape)

    def _take(self, positions: Array) -> "Affine":
        return Affine(self.matrix[np.ravel(positions)], self.constant.ravel()[positions], self.programme)

    def __getitem__(self, index: Any) -> "Affine":
        return self._take(self._positions()[index])

    def broadcast(self, shape: tuple[int, ...]) -> "Affine":
        if shape == self.shape:
            return self
        return self._take(np.broadcast_to(self._positions(), shape))

    def gathered(self, target: Array, shape: tuple[int, ...]) -> "Affine":
        """Add each entry into the flat position `target` of a new array."""
        size = self.constant.size
        rows = np.broadcast_to(target, self.shape).ravel()
        adder = sparse.csr_array((np.ones(size), (rows, np.arange(size))), (int(np.prod(shape)), size))
        return Affine(adder @ self.matrix, (adder @ self.constant.ravel()).reshape(shape), self.programme)

    def into_rows(self, row: Array, rows: int) -> "Affine":
        """Add the rows of a two-dimensional array into other rows."""
        columns = self.shape[1]
        return self.gathered(row[:, None] * columns + np.arange(columns), (rows, columns))

    def sum(self, axis: Axis = None) -> "Affine":
        kept = self.constant.sum(axis, keepdims=True)
        target = np.arange(kept.size).reshape(kept.shape)
        return self.gathered(target, kept.squeeze(axis).shape)

    def mean(self, axis: Axis = None) -> "Affine":
        total = self.sum(axis)
        return total * (total.constant.size / self.constant.size)

    # Arithmetic

    def __add__(self, other: Any) -> "Affine":
        other = Affine.of(other)
        shape = np.broadcast_shapes(self.shape, other.shape)
        columns = max(self.matrix.shape[1], other.matrix.shape[1])
        matrix = self.broadcast(shape).widened(columns) + other.broadcast(shape).widened(columns)
        return Affine(matrix, self.constant + other.constant, self.programme or other.programme)

    def __mul__(self, factor: Any) -> "Affine":
        factor = np.asarray(factor, float)
        whole = self.broadcast(np.broadcast_shapes(self.shape, factor.shape))
        scaling = sparse.diags_array(np.broadcast_to(factor, whole.shape).ravel())
        return Affine(scaling @ whole.matrix, whole.constant * factor, self.programme)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Affine":
        return self * (1 / np.asarray(divisor, float))

    def __neg__(self) -> "Affine":
        return self * -1

    def __sub__(self, other: Any) -> "Affine":
        return self + -Affine.of(other)

    def __rsub__(self, other: Any) -> "Affine":
        return -self + other

    # A variable has no value yet, so code that looks at one must fail rather than go on with a wrong answer.

    def _no_value(self, *_: Any, **__: Any) -> Any:
        raise TypeError("it multiplies or compares two values of the state, or hands one to NumPy or JAX")

    __array__ = __bool__ = __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _no_value
    __hash__ = object.__hash__

    # Convex functions

    def clip(self, lowest: Array) -> "Affine":
        if self.programme is None:
            return Affine.of(self.constant.clip(lowest))
        return self.programme.positive_part(self - lowest) + lowest

    def __abs__(self) -> "Affine":
        return 2 * self.clip(0) - self

    def max(self, axis: Axis = None) -> "Affine":
        if self.programme is None:
            return Affine.of(self.constant.max(axis))
        return self.programme.largest(self, axis)

    def __pow__(self, exponent: float) -> "Affine":
        if exponent != 2:
            raise TypeError("it has a power other than 2")
        if self.programme is None:
            return Affine.of(self.constant**2)
        return self.programme.square(self)


def side_by_side(parts: list[Any]) -> Affine:
    """Broadcast, and stack on a new last axis."""
    affines = [Affine.of(part) for part in parts]
    shape = np.broadcast_shapes(*(part.shape for part in affines))
    whole = [part.broadcast(shape) for part in affines]
    columns = max(part.matrix.shape[1] for part in whole)
    matrix = sparse.vstack([part.widened(columns) for part in whole], "csr")
    joined = Affine(matrix, np.stack([part.constant for part in whole]))
    return joined._take(np.moveaxis(joined._positions(), 0, -1))
