"""Solve a programme without whole numbers, by Clarabel's interior-point method, and certify its bound."""

from typing import Any

import numpy as np
from scipy import sparse

from jaxev.conic.affine import Affine
from jaxev.conic.programme import Cone, Programme
from jaxev.conic.solution import SHORTEST_SECONDS, ScaledBlock, Solution, Stop, scaled_blocks, typical_slope
from jaxev.model.pytrees import Array

LINEAR_ACCURACY = 1e-10  # a linear programme gets there in a step or two more
CONE_ACCURACY = 1e-8
_STOPS = {
    "Solved": Stop.SOLVED,
    "AlmostSolved": Stop.NEARLY_SOLVED,
    "MaxTime": Stop.TIME_LIMIT,
    "PrimalInfeasible": Stop.INFEASIBLE,
    "DualInfeasible": Stop.INFEASIBLE,
    "AlmostPrimalInfeasible": Stop.INFEASIBLE,
    "AlmostDualInfeasible": Stop.INFEASIBLE,
}


def solve(programme: Programme, cost: Affine, seconds: float, accuracy: float | None = None) -> Solution:
    import clarabel

    if not programme.variables:
        duals = [np.zeros(block.rows.shape) for block in programme.blocks]
        return Solution(np.zeros(0), float(cost.constant), Stop.SOLVED, duals)
    blocks = scaled_blocks(programme)
    slope = cost.widened(programme.variables).toarray()[0]
    cost_scale = typical_slope(slope)
    found = clarabel.DefaultSolver(
        sparse.csc_matrix((len(slope), len(slope))),
        slope / cost_scale,
        sparse.csc_matrix(-sparse.vstack([block.matrix for block in blocks], "csr")),
        np.concatenate([block.constant for block in blocks]),
        [cone for block in blocks for cone in _cones(block)],
        _settings(seconds, accuracy or (LINEAR_ACCURACY if programme.linear else CONE_ACCURACY)),
    ).solve()
    x = np.array(found.x)
    stop = _STOPS.get(str(found.status), Stop.STALLED)
    duals = _duals(blocks, np.nan_to_num(found.z) * cost_scale)
    if stop is Stop.INFEASIBLE or not np.isfinite(x).all():
        return Solution(None, -np.inf, stop, duals)
    return Solution(x, programme.certified(cost, duals), stop, duals)


def _settings(seconds: float, accuracy: float) -> Any:
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.time_limit = max(seconds, SHORTEST_SECONDS)
    settings.max_threads = 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = accuracy
    settings.chordal_decomposition_enable = False
    return settings


def _cones(scaled: ScaledBlock) -> list[Any]:
    import clarabel

    cone = scaled.block.cone
    rows = len(scaled.used)
    if not rows:
        return []
    if cone is Cone.ZERO:
        return [clarabel.ZeroConeT(rows)]
    if cone is Cone.NONNEGATIVE:
        return [clarabel.NonnegativeConeT(rows)]
    width = scaled.block.rows.shape[-1]
    one = clarabel.SecondOrderConeT(width) if cone is Cone.SECOND_ORDER else clarabel.PSDTriangleConeT(_side(width))
    return [one] * (rows // width)


def _duals(blocks: list[ScaledBlock], flat: Array) -> list[Array]:
    """By block and unscaled. They are moved into their cones, so that the certificate need not trust the solver."""
    ends = np.cumsum([len(scaled.used) for scaled in blocks])
    duals = []
    for scaled, part in zip(blocks, np.split(flat, ends[:-1]), strict=True):
        dual = np.zeros(scaled.block.rows.constant.size)
        dual[scaled.used] = part * scaled.scale
        duals.append(_into_dual_cone(scaled.block.cone, dual.reshape(scaled.block.rows.shape)))
    return duals


def _into_dual_cone(cone: Cone, dual: Array) -> Array:
    if cone is Cone.ZERO:
        return dual
    if cone is Cone.NONNEGATIVE:
        return dual.clip(0)
    if cone is Cone.SECOND_ORDER:
        head, tail = dual[..., :1], dual[..., 1:]
        return np.concatenate([np.maximum(head, np.linalg.norm(tail, axis=-1, keepdims=True)), tail], -1)
    side = _side(dual.shape[-1])
    row, column = np.tril_indices(side)
    matrix = np.zeros((*dual.shape[:-1], side, side))
    matrix[..., row, column] = dual / np.where(row == column, 1, 2**0.5)
    lowest_eigenvalue = np.linalg.eigvalsh(matrix)[..., :1]
    return dual - lowest_eigenvalue.clip(None, 0) * (row == column)


def _side(entries: int) -> int:
    """Of a matrix whose lower triangle has this many entries."""
    return int((2 * entries) ** 0.5)
