"""What is known of a grid before any schedule: whether it can be relaxed, and how large its currents can be."""

import numpy as np
from jaxtyping import Complex, Float, Int
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from jaxev.conic.programme import Span
from jaxev.exact.sparse_lu import factorised
from jaxev.model.grid import Grid
from jaxev.model.pytrees import Array
from jaxev.physics.factorise import bus_matrix

LOWEST_PU = 1e-3  # by which a demand is ever divided
ROUNDING_KVA = 1e-6
MOST_DENSE_BRANCHES = 300  # up to here, each branch's current is worked out against each node's


def passive(grid: Grid) -> bool:
    """Whether no branch or shunt can produce active power."""
    stamps = np.moveaxis(grid.branches.admittance, -1, 0)
    lowest = np.linalg.eigvalsh(stamps + stamps.conj().mT)[:, 0]
    return bool((lowest >= -1e-9 * abs(stamps).max((1, 2))).all() and (grid.shunt.real >= 0).all())


def reciprocal(grid: Grid) -> bool:
    """Whether each branch has one series impedance for both directions."""
    branches = grid.branches
    return np.allclose(branches.admittance[1, 0] * branches.ratio * branches.impedance, -1)


def _current_by_voltage(grid: Grid, highest_pu: Float[Array, "node slot"]) -> Float[Array, "branch slot"]:
    """The series current, in kVA at 1 pu, with the highest voltages in opposition."""
    branches = grid.branches
    start, finish = branches.node
    return (highest_pu[start] / abs(branches.ratio[:, None]) + highest_pu[finish]) / abs(branches.impedance[:, None])


def charging(grid: Grid) -> Complex[Array, "end branch 1"]:
    """The admittance to earth at each end."""
    branches = grid.branches
    own = np.stack([branches.admittance[0, 0] * abs(branches.ratio) ** 2, branches.admittance[1, 1]])
    return (own - 1 / branches.impedance)[..., None]


def most_current(grid: Grid, demand_kva: Float[Array, "node slot"], vm_pu: Span) -> Float[Array, "branch slot"]:
    """No series current can exceed this while the voltages keep their limits."""
    most = _current_by_voltage(grid, vm_pu.highest)
    if grid.generators or len(grid.reference) == grid.slacks:
        return most
    drawn = demand_kva / vm_pu.lowest.clip(LOWEST_PU)
    if len(most) <= MOST_DENSE_BRANCHES:
        return np.minimum(most, _current_by_demand(grid, drawn, np.arange(len(most))))
    return np.minimum(most, _current_by_subtree(grid, drawn, vm_pu.highest))


def _current_by_demand(grid: Grid, drawn: Float[Array, "node slot"], chosen: Array) -> Float[Array, "chosen slot"]:
    """Series currents are linear in the currents drawn at the nodes, so the triangle inequality bounds them."""
    branches = grid.branches
    start, finish = branches.node[:, chosen]
    held = grid.slacks
    admittance = bus_matrix(branches.node, branches.admittance, grid.shunt)

    per_voltage = np.zeros((len(start), len(grid.reference)), complex)
    np.add.at(per_voltage, (np.arange(len(start)), start), 1 / (branches.ratio * branches.impedance)[chosen])
    np.add.at(per_voltage, (np.arange(len(start)), finish), -1 / branches.impedance[chosen])
    per_current = factorised(admittance[held:, held:].T).solve(per_voltage[:, held:].T.copy()).T
    idle = (per_voltage[:, :held] - per_current @ admittance[held:, :held].toarray()) @ grid.reference[:held]
    return abs(per_current) @ drawn[held:] + abs(idle)[:, None] + ROUNDING_KVA


def _spanning_branches(grid: Grid) -> tuple[Int[Array, " tree_branch"], Int[Array, " tree_branch"]]:
    """A branch that feeds each node but the slacks, and at which of its ends that node is."""
    merged = (grid.branches.node - grid.slacks + 1).clip(0)  # the slacks become one root
    nodes = len(grid.reference) - grid.slacks + 1
    graph = sparse.csr_array((np.ones(merged.shape[1]), tuple(merged)), (nodes, nodes))
    parent = breadth_first_order(graph, 0, directed=False)[1]
    end, branch = np.nonzero(parent[merged] == merged[::-1])
    first = np.unique(merged[end, branch], return_index=True)[1]
    return branch[first], end[first]


def _current_by_subtree(grid: Grid, drawn: Array, highest_pu: Array) -> Float[Array, "branch slot"]:
    """A branch of a tree carries no more than all that is drawn beyond it. The other branches count as drawn."""
    branches = grid.branches
    nodes = len(grid.reference)
    in_tree, fed_end = _spanning_branches(grid)
    closing = np.setdiff1d(np.arange(len(branches.kind)), in_tree)
    per_series = np.stack([1 / abs(branches.ratio), np.ones(len(branches.kind))])  # the current at each end

    most = np.zeros((len(branches.kind), drawn.shape[1]))
    most[closing] = _current_by_demand(grid, drawn, closing)
    to_earth = abs(grid.shunt)
    np.add.at(to_earth, branches.node, abs(charging(grid)[..., 0]) * per_series**2)
    drawn = drawn + to_earth[:, None] * highest_pu
    np.add.at(drawn, branches.node[:, closing], per_series[:, closing, None] * most[closing])

    # At each node, the feeding branch brings what is drawn there and what the other branches take on.
    sign = np.where(np.arange(2)[:, None] == fed_end, 1, -1)
    places = branches.node[:, in_tree].ravel(), np.tile(np.arange(len(in_tree)), 2)
    balance = sparse.csc_array(((sign * per_series[:, in_tree]).ravel(), places), (nodes, len(in_tree)))
    most[in_tree] = factorised(balance[grid.slacks :]).solve(drawn[grid.slacks :]) + ROUNDING_KVA
    return most
