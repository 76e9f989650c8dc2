"""Solve a programme with whole numbers, by HiGHS's branch and bound.

HiGHS takes no cones. Tangent planes stand in for them, which is a relaxation, so its bound still holds.
"""

import time
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from jaxev.conic import continuous
from jaxev.conic.affine import Affine
from jaxev.conic.programme import Block, Cone, Programme
from jaxev.conic.solution import SHORTEST_SECONDS, Solution, Stop, scaled_blocks
from jaxev.model.pytrees import Array

TANGENT_ROUNDS = 12
_OPTIMAL, _LIMIT_REACHED, _INFEASIBLE = 0, 1, 2  # SciPy's statuses


def solve(programme: Programme, cost: Affine, seconds: float, nodes: int = 100_000, gap: float = 1e-6) -> Solution:
    """A count of nodes ends the search, if the time does not, so that it repeats exactly."""
    if programme.linear:
        return _branched(programme, cost, seconds, nodes, gap)
    return _with_tangents(programme, cost, time.monotonic() + seconds, nodes, gap)


def _branched(programme: Programme, cost: Affine, seconds: float, nodes: int, gap: float) -> Solution:
    from scipy.optimize import Bounds, LinearConstraint, milp

    if not programme.variables:
        return Solution(np.zeros(0), float(cost.constant), Stop.SOLVED, [])
    blocks = scaled_blocks(programme)
    lowest = -np.concatenate([scaled.constant for scaled in blocks])
    equal = np.concatenate([np.full(len(scaled.used), scaled.block.cone is Cone.ZERO) for scaled in blocks])
    matrix = sparse.vstack([scaled.matrix for scaled in blocks], "csr")
    # HiGHS measures its gap against the cost, so the constant goes in too, on a variable that is held at 1.
    found = milp(
        np.r_[cost.widened(programme.variables).toarray()[0], cost.constant],
        integrality=np.r_[programme.integer, False],
        bounds=Bounds(np.r_[programme.lower, 1], np.r_[programme.upper, 1]),
        constraints=LinearConstraint(
            sparse.hstack([matrix, np.zeros((len(lowest), 1))]), lowest, np.where(equal, lowest, np.inf)
        ),
        options={"time_limit": max(seconds, SHORTEST_SECONDS), "node_limit": nodes, "mip_rel_gap": gap},
    )
    bound = found.mip_dual_bound
    if bound is None:
        bound = found.fun if found.status == _OPTIMAL else -np.inf
    return Solution(None if found.x is None else found.x[:-1], bound, _stop(found, nodes), [])


def _stop(found: Any, nodes: int) -> Stop:
    if found.status == _OPTIMAL:
        return Stop.SOLVED
    if found.status == _INFEASIBLE:
        return Stop.INFEASIBLE
    if (found.mip_node_count or 0) >= nodes:  # SciPy has no status of its own for this
        return Stop.NODE_LIMIT
    return Stop.TIME_LIMIT if found.status == _LIMIT_REACHED else Stop.STALLED


def _with_tangents(programme: Programme, cost: Affine, deadline: float, nodes: int, gap: float) -> Solution:
    """Outer approximation (Duran and Grossmann 1986).

    Each round takes whole numbers from the tangents so far, solves the real cones with those held, and adds the
    tangents there.
    """
    cones = [block for block in programme.blocks if not block.cone.linear]
    outer = replace(programme, blocks=[block for block in programme.blocks if block.cone.linear])
    points = [continuous.solve(programme, cost, deadline - time.monotonic()).x]
    best_x, best_cost = None, np.inf
    bound = -np.inf
    for _ in range(TANGENT_ROUNDS):
        outer.blocks += [_tangents(cone, x) for cone in cones for x in points if x is not None]
        rough = _branched(outer, cost, deadline - time.monotonic(), nodes // TANGENT_ROUNDS, gap)
        bound = max(bound, rough.bound)
        if rough.x is None:
            return Solution(best_x, bound, rough.stop, [])
        held_x = continuous.solve(_held(programme, rough.x), cost, deadline - time.monotonic()).x
        if held_x is not None and cost.at(held_x) < best_cost:
            best_x, best_cost = held_x, float(cost.at(held_x))
        if best_x is not None and best_cost - bound <= 10 * gap * abs(best_cost):
            return Solution(best_x, bound, Stop.SOLVED, [])
        points = [rough.x, held_x]
    return Solution(best_x, bound, Stop.TIME_LIMIT if time.monotonic() > deadline else Stop.NODE_LIMIT, [])


def _tangents(cone: Block, x: Array) -> Block:
    """For head >= |tail|, and a unit vector u along the tail at `x`: head >= u . tail."""
    tail = cone.rows.at(x)[..., 1:]
    direction = tail / np.linalg.norm(tail, axis=-1, keepdims=True).clip(np.finfo(float).tiny)
    return Block(Cone.NONNEGATIVE, cone.rows[..., 0] - (cone.rows[..., 1:] * direction).sum(-1))


def _held(programme: Programme, x: Array) -> Programme:
    """A copy with the whole numbers fixed."""
    chosen = sparse.eye_array(programme.variables, format="csr")[np.flatnonzero(programme.integer)]
    fixed = Block(Cone.ZERO, Affine(chosen, -x[programme.integer].round()))
    return replace(programme, blocks=[*programme.blocks, fixed])
