"""What the solvers take and give."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy import sparse

from jaxev.conic.programme import Block, Programme
from jaxev.model.pytrees import Array

SHORTEST_SECONDS = 1e-3  # the solvers take 0 for no limit


class Stop(Enum):
    SOLVED = auto()
    NEARLY_SOLVED = auto()
    TIME_LIMIT = auto()
    NODE_LIMIT = auto()
    STALLED = auto()
    INFEASIBLE = auto()

    @property
    def words(self) -> str:
        return self.name.lower().replace("_", " ")


class Solution(NamedTuple):
    x: Array | None
    bound: float
    stop: Stop
    duals: list[Array]  # by block: the cost's fall per unit added to its rows


class ScaledBlock(NamedTuple):
    """A block's rows that hold a variable, each scaled to a largest coefficient of 1."""

    block: Block
    used: Array
    scale: Array
    matrix: sparse.csr_array
    constant: Array


def scaled_blocks(programme: Programme) -> list[ScaledBlock]:
    return [_scaled(block, programme.variables) for block in programme.blocks]


def _scaled(block: Block, variables: int) -> ScaledBlock:
    matrix = block.rows.widened(variables)
    largest = np.zeros(block.rows.shape)
    if matrix.nnz:
        largest = abs(matrix).max(1).toarray().reshape(block.rows.shape)
    if not block.cone.linear:  # a cone's rows share one scale
        largest = np.broadcast_to(largest.max(-1, keepdims=True), block.rows.shape)
    used = np.flatnonzero(largest)
    scale = 1 / largest.ravel()[used]
    constant = scale * block.rows.constant.ravel()[used]
    return ScaledBlock(block, used, scale, sparse.diags_array(scale) @ matrix[used], constant)


def typical_slope(slope: Array) -> float:
    """What the cost is divided by, so that its unit does not matter to a solver's tolerances."""
    return float(np.median(abs(slope[slope != 0]))) if slope.any() else 1.0
