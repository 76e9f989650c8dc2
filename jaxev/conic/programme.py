"""Variables, constraints, and the certificate of a lower bound.

For min c'x with b - Ax in a cone K and x in a box, any z in K's dual gives c'x >= (c + A'z)'x - b'z. Every variable
here has a finite box, so the right side has a least value, which is a bound whatever the solver's status was.
"""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from jaxev.conic.affine import Affine, Axis, side_by_side
from jaxev.model.pytrees import Array

SMALLEST_SIZE = 1e-9


class Cone(Enum):
    ZERO = auto()
    NONNEGATIVE = auto()
    SECOND_ORDER = auto()
    SEMIDEFINITE = auto()

    @property
    def linear(self) -> bool:
        return self in (Cone.ZERO, Cone.NONNEGATIVE)


class Block(NamedTuple):
    """Rows that must lie in a cone. Where it is not linear, each run of the last axis is one cone."""

    cone: Cone
    rows: Affine
    tolerance: Array = 0.0  # by how much the evaluator lets them be broken
    is_box: bool = False  # it only repeats the variables' box


class Span(NamedTuple):
    lowest: Array
    highest: Array


@dataclass(eq=False)
class Programme:
    """Variables are held divided by their size, so that a tiny battery and a large grid solve alike."""

    lower: Array = field(default_factory=lambda: np.zeros(0))
    upper: Array = field(default_factory=lambda: np.zeros(0))
    integer: Array = field(default_factory=lambda: np.zeros(0, bool))
    blocks: list[Block] = field(default_factory=list)

    @property
    def variables(self) -> int:
        return len(self.lower)

    @property
    def linear(self) -> bool:
        return all(block.cone.linear for block in self.blocks)

    def variable(
        self, lower: Array, upper: Array, *, implied: bool = False, size: Array = None, integer: bool = False
    ) -> Affine:
        """An array of variables. An `implied` box holds for all feasible schedules; only the certificate uses it."""
        lower, upper = np.broadcast_arrays(np.asarray(lower, float), np.asarray(upper, float))
        free = upper > lower
        if integer:
            size = 1.0
        elif size is None:
            size = np.maximum(abs(lower), abs(upper))
        size = np.broadcast_to(size, lower.shape)[free]
        column = self.variables + np.arange(len(size))
        self.lower = np.r_[self.lower, lower[free] / size]
        self.upper = np.r_[self.upper, upper[free] / size]
        self.integer = np.r_[self.integer, np.full(len(size), integer)]
        matrix = sparse.csr_array((size, (np.flatnonzero(free), column)), (lower.size, self.variables))
        found = Affine(matrix, np.where(free, 0, lower), self)
        if not implied and len(size):
            self._add(Block(Cone.NONNEGATIVE, (found - lower)[free], is_box=True))
            self._add(Block(Cone.NONNEGATIVE, (upper - found)[free], is_box=True))
        return found

    def span(self, x: Affine) -> Span:
        """What the variables' boxes allow."""
        matrix = x.widened(self.variables)
        middle = matrix @ ((self.upper + self.lower) / 2)
        radius = abs(matrix) @ ((self.upper - self.lower) / 2)
        return Span(x.constant + (middle - radius).reshape(x.shape), x.constant + (middle + radius).reshape(x.shape))

    # Constraints. The linear ones return their block's number, by which its duals are found.

    def _add(self, block: Block) -> int:
        self.blocks.append(block)
        return len(self.blocks) - 1

    def equal(self, left: Any, right: Any) -> int:
        return self._add(Block(Cone.ZERO, Affine.of(left) - right))

    def at_most(self, left: Any, right: Any, tolerance: Array = 0.0) -> int:
        return self._add(Block(Cone.NONNEGATIVE, Affine.of(right) - left, tolerance))

    def norm_at_most(self, parts: list[Any], most: Any, tolerance: Array = 0.0) -> None:
        """Entry by entry, the root of the parts' summed squares."""
        is_head = np.arange(1 + len(parts)) == 0
        self._add(Block(Cone.SECOND_ORDER, side_by_side([most, *parts]), np.multiply.outer(tolerance, is_head)))

    def length_at_most(self, vector: Affine, most: Affine) -> None:
        size = vector.shape[0] + 1
        rows = most.gathered(0, (size,)) + vector.gathered(np.arange(1, size), (size,))
        self._add(Block(Cone.SECOND_ORDER, rows))

    def semidefinite(self, matrix: list[list[Any]]) -> None:
        pairs = zip(*np.tril_indices(len(matrix)), strict=True)
        triangle = [matrix[row][column] * (1 if row == column else 2**0.5) for row, column in pairs]
        self._add(Block(Cone.SEMIDEFINITE, side_by_side(triangle)))

    # Variables that lie at or above a convex function.

    def positive_part(self, x: Affine) -> Affine:
        span = self.span(x)
        either_sign = (span.lowest < 0) & (span.highest > 0)
        part = self.variable(0, span.highest * either_sign, implied=True, size=_size_of(x))
        self.at_most(0, part)
        self.at_most(x * either_sign, part)
        return part + x * (span.lowest >= 0)

    def largest(self, x: Affine, axis: Axis, size: float | None = None) -> Affine:
        lowest, highest = (edge.max(axis, keepdims=True) for edge in self.span(x))
        top = self.variable(lowest, highest, implied=True, size=size or _size_of(x))
        self.at_most(x, top)
        return top.sum(axis)

    def square(self, x: Affine, size: float | None = None) -> Affine:
        size = size or _size_of(x)
        farthest = np.abs(self.span(x)).max(0)
        scaled = self.variable(0, (farthest / size) ** 2, implied=True, size=1.0)
        self.norm_at_most([x * (2 / size), scaled - 1], scaled + 1)
        return scaled * size**2

    def certified(self, cost: Affine, duals: list[Array], skip: Array = ()) -> float:
        """The bound that these duals prove. The variables in `skip` are left for the caller to minimise over."""
        slope = cost.widened(self.variables).toarray()[0]
        value = float(cost.constant)
        for block, dual in zip(self.blocks, duals, strict=True):
            if block.is_box:  # minimising over the box, below, is at least as good as any dual
                continue
            slope = slope - dual.ravel() @ block.rows.widened(self.variables)
            value -= (dual * (block.rows.constant + block.tolerance)).sum()
        least = np.minimum(slope * self.lower, slope * self.upper)
        return value + np.delete(least, np.asarray(skip, int)).sum()


def _size_of(x: Affine) -> float:
    """Its mean magnitude with every variable at its own size."""
    total = abs(x.matrix).sum() + abs(x.constant).sum()
    return max(total / max(x.constant.size, 1), SMALLEST_SIZE)
