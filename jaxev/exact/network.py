"""Relaxations of the AC grid: every AC solution is a point of theirs, so their optimum is a lower bound.

The cone relaxation is the branch flow model of Farivar and Low (2013). On a small meshed grid it is tightened by a
semidefinite constraint on each clique of a chordal extension (Jabr 2012), which restores the angles round the loops.
"""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from jaxev.exact.conic import Affine, Programme
from jaxev.model.grid import LINE, OTHER, Grid
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.limits import Ceilings

MAX_CLIQUE, MAX_CLIQUE_SLOTS = 4, 3000


class Room(NamedTuple):
    """The limits, as they bind the vehicles."""

    most: Ceilings
    tolerated: Ceilings  # the same with the evaluator's tolerance, for which a bound must hold too

    def __call__(self, name: str, rows: Any = slice(None), square: bool = False) -> tuple[Array, Array]:
        most, tolerated = self.most[name][rows], self.tolerated[name][rows]
        return (most * abs(most), tolerated * abs(tolerated) - most * abs(most)) if square else (most, tolerated - most)


class Network(NamedTuple):
    supply_kw: Affine
    loss_kw: Any
    loading: Affine | None  # of the two-winding transformers
    most_loading: Array
    method: str


def passive(grid: Grid) -> bool:
    """Whether no branch or shunt can produce active power."""
    stamps = np.moveaxis(grid.branches.admittance, -1, 0)
    lowest = np.linalg.eigvalsh(stamps + stamps.conj().mT)[:, 0]
    return bool((lowest >= -1e-9 * abs(stamps).max((1, 2))).all() and (grid.shunt.real >= 0).all())


def reciprocal(grid: Grid) -> bool:
    branches = grid.branches
    return np.allclose(branches.admittance[1, 0] * branches.ratio * branches.impedance, -1)


def copper_plate(scenario: Scenario, bus_kw: Affine) -> Network:
    """All demand at one point, without losses."""
    fixed_kw = 0 if scenario.grid is None else scenario.grid.fixed_kva.real.sum()
    supply_kw = bus_kw.column_sums() + scenario.site.load_kw.sum(0) + fixed_kw
    return Network(supply_kw, 0.0, None, 0.0, "convex programme" if scenario.grid is None else "lossless relaxation")


def _most_current(grid: Grid, demand_kva: Array, low: Array, high: Array) -> Array:
    """No series current can exceed this, in kVA at 1 pu, while the voltages keep their limits."""
    branches, (start, finish) = grid.branches, grid.branches.node
    most = (high[start] / abs(branches.ratio[:, None]) + high[finish]) / abs(branches.impedance[:, None])
    if grid.generators or len(low) == grid.slacks:
        return most
    nodes, count = len(low), len(start)
    row, column = np.broadcast_arrays(branches.node[:, None], branches.node[None, :])
    matrix = sparse.csc_array((branches.admittance.ravel(), (row.ravel(), column.ravel())), (nodes, nodes))
    matrix = sparse.csc_array(matrix + sparse.diags_array(grid.shunt))
    across = np.zeros((count, nodes), complex)
    np.add.at(across, (np.arange(count), start), 1 / (branches.ratio * branches.impedance))
    np.add.at(across, (np.arange(count), finish), -1 / branches.impedance)
    held = grid.slacks
    transfer = splu(sparse.csc_array(matrix[held:, held:].T)).solve(across[:, held:].T.copy()).T
    idle = (across[:, :held] - transfer @ matrix[held:, :held].toarray()) @ grid.reference[:held]
    return np.minimum(most, abs(transfer) @ (demand_kva / low.clip(1e-3))[held:] + abs(idle)[:, None] + 1e-6)


def _cliques(node: Array, nodes: int) -> list[list[int]]:
    """Cliques of three or more in a chordal extension, by eliminating the node with the fewest neighbours."""
    near: dict[int, set[int]] = {k: set() for k in range(nodes)}
    for a, b in node.T:
        near[a].add(b)
        near[b].add(a)
    found: list[set[int]] = []
    while near:
        k = min(near, key=lambda n: len(near[n]))
        others = near.pop(k) - {k}
        for other in others:
            near[other] = (near[other] | others) - {k, other}
        if len(others) > 1 and not any(others | {k} <= clique for clique in found):
            found.append(others | {k})
    return [sorted(clique) for clique in found]


def _close_loops(programme: Programme, grid: Grid, v: Affine, product: tuple[Affine, Affine], high: Array) -> bool:
    """`product` is V_start conj(V_finish) for each branch."""
    node, slots = grid.branches.node, v.shape[1]
    cliques = [clique for clique in _cliques(node, len(high)) if len(clique) <= MAX_CLIQUE]
    if not cliques or len(cliques) * slots > MAX_CLIQUE_SLOTS:
        return False
    known: dict[tuple[int, int], tuple[Any, Any]] = {}
    for branch, (a, b) in enumerate(node.T):
        known[a, b], known[b, a] = (product[0][branch], product[1][branch]), (product[0][branch], -product[1][branch])
    for clique in cliques:
        for a, b in combinations(clique, 2):
            if (a, b) not in known:
                real, imaginary = (
                    programme.variable(-high[a] * high[b], high[a] * high[b], implied=True) for _ in "ri"
                )
                known[a, b], known[b, a] = (real, imaginary), (real, -imaginary)
        entries = [[(v[a], 0.0) if a == b else known[a, b] for b in clique] for a in clique]
        top = [[x[0] for x in row] + [-x[1] for x in row] for row in entries]
        programme.semidefinite(top + [[x[1] for x in row] + [x[0] for x in row] for row in entries])
    return True


def cone(programme: Programme, scenario: Scenario, room: Room, bus_kw: Affine, span_kw: Array, loops: bool) -> Network:
    """`span_kw` holds the lowest and highest that `bus_kw` can be; `loops` adds the semidefinite constraints."""
    grid, site = scenario.grids[0], scenario.site
    branches, nodes, held = grid.branches, len(grid.reference), grid.slacks + grid.generators
    start, finish = branches.node

    def at_nodes(by_bus: Array) -> Array:
        total = np.zeros((nodes, by_bus.shape[1]), by_bus.dtype)
        np.add.at(total, grid.bus_node, by_bus * grid.energised[:, None])
        return total

    other_kva = at_nodes(site.load_kw + 1j * site.load_kvar) + grid.fixed_kva[:, None]
    low, high = (-room.tolerated["low voltage"]).clip(0), room.tolerated["high voltage"].copy()
    low[:held] = high[:held] = abs(grid.reference[:held, None])
    most_kva = np.maximum(*(abs(other_kva + at_nodes(x)) for x in span_kw))
    current = _most_current(grid, most_kva, low, high)
    z, ratio2 = branches.impedance[:, None], abs(branches.ratio[:, None]) ** 2
    charging = branches.admittance[0, 0][:, None] * ratio2 - 1 / z, branches.admittance[1, 1][:, None] - 1 / z
    rating, by_current = branches.rating_kva[..., None], (branches.kind == LINE)[:, None]
    allowed = room.tolerated["loading"] * rating[1] / np.where(by_current, 1, low[finish].clip(1e-3))
    current = np.minimum(current, allowed + abs(charging[1]) * high[finish])
    size = np.minimum(current, most_kva.sum(0).max() + 1e-3).max(1, keepdims=True)

    v = programme.variable(low**2, high**2, implied=True, size=1.0)
    most_flow = current * high[start] / ratio2**0.5
    p, q = (programme.variable(-most_flow, most_flow, implied=True, size=size) for _ in "pq")
    squared = programme.variable(0, current**2, implied=True, size=size**2)
    if (site.price < 0).any() and scenario.weight("loss_cost"):  # there, invented losses would pay
        programme.at_most(squared[:, site.price < 0], current[:, site.price < 0] ** 2)
    sending, receiving = v[start] * (1 / ratio2), v[finish]
    programme.equal(receiving, sending - 2 * (z.real * p + z.imag * q) + abs(z) ** 2 * squared)
    programme.norm_at_most([p * (2 / size), q * (2 / size), squared * size**-2 - sending], squared * size**-2 + sending)
    series = (p, q), (z.real * squared - p, z.imag * squared - q)  # into the impedance, at each end
    ends = [
        (a + y.real * at, b - y.imag * at) for (a, b), y, at in zip(series, charging, (sending, receiving), strict=True)
    ]
    demand_kw = (
        (bus_kw * grid.energised[:, None]).into_rows(grid.bus_node, nodes)
        + other_kva.real
        + grid.shunt.real[:, None] * v
    )
    outflow = [ends[0][part].into_rows(start, nodes) + ends[1][part].into_rows(finish, nodes) for part in (0, 1)]
    programme.equal((outflow[0] + demand_kw - grid.generation_kw[:, None])[grid.slacks :], 0)
    programme.equal((outflow[1] + other_kva.imag - grid.shunt.imag[:, None] * v)[held:], 0)
    programme.at_most(-v[held:], *room("low voltage", slice(held, None), square=True))
    programme.at_most(v[held:], *room("high voltage", slice(held, None), square=True))

    # A limit that no current can reach would only slow the solver.
    reach = (
        (current + abs(charging[0]) * 2)
        * np.maximum(high[start], high[finish]).clip(1)
        / ratio2.clip(None, 1)
        / rating.min(0)
    )
    binding = (reach > room("loading")[0]).any(1)
    lines = np.flatnonzero(binding & by_current[:, 0])
    for end, (y, (a, b), at) in enumerate(zip(charging, series, (sending, receiving), strict=True)):
        current2 = (squared + abs(y) ** 2 * at + 2 * (y.real * a - y.imag * b)) * (1 / ratio2 if end == 0 else 1)
        programme.at_most((current2 * rating[end] ** -2.0)[lines], *room("loading", lines, square=True))
    trafos = grid.transformers.branch
    rated = np.r_[trafos, np.setdiff1d(np.flatnonzero(binding & ~by_current[:, 0]), trafos)]
    most_loading = np.minimum(reach, room.tolerated["loading"])[rated]
    loading = programme.variable(0, most_loading, implied=True, size=1.0)
    programme.at_most(loading, np.minimum(room("loading", rated)[0], reach[rated]), room("loading", rated)[1])
    for end in range(2):
        programme.norm_at_most([(part * (1 / rating[end]))[rated] for part in ends[end]], loading)

    method = "second-order cone relaxation"
    if loops and len(start) > nodes - grid.slacks and nodes * len(site.price) < 20 * MAX_CLIQUE_SLOTS:
        real, imaginary = sending - z.real * p - z.imag * q, z.imag * p - z.real * q
        turn = branches.ratio[:, None]
        product = turn.real * real - turn.imag * imaginary, turn.real * imaginary + turn.imag * real
        method = "semidefinite relaxation" if _close_loops(programme, grid, v, product, high) else method
    lost_kw = ends[0][0] + ends[1][0]
    loss_kw = (lost_kw * (branches.kind != OTHER)[:, None]).column_sums()
    supply_kw = demand_kw.column_sums() + lost_kw.column_sums()
    return Network(supply_kw, loss_kw, loading[: len(trafos)], most_loading[: len(trafos)], method)
