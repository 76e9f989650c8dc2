"""Factorise a grid's matrices once, in float64, into what the load flows multiply by.

Throughout, `node` holds each branch's two ends, and `stamps` its 2 x 2 admittance matrix.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Int
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from jaxev.model.grid import Entries, Inverse, Loops, Mesh, Tree
from jaxev.model.pytrees import Array
from jaxev.physics.sweeps import ROOT

NO_PARENT = -1


class _Factors(NamedTuple):
    """A tree's LU factors, as the scales under which both sweeps are plain sums."""

    current_scale: Complex[Array, " node"]
    voltage_scale: Complex[Array, " node"]
    impedance: Complex[Array, " node"]


def bus_matrix(node: Array, stamps: Array, shunt: Array) -> sparse.csr_array:
    """Sum the branches' 2 x 2 stamps and the nodes' shunts."""
    nodes = len(shunt)
    row, column = np.broadcast_arrays(node[:, None], node[None, :])
    matrix = sparse.coo_array((stamps.ravel(), (row.ravel(), column.ravel())), shape=(nodes, nodes))
    return sparse.csr_array(matrix + sparse.diags_array(shunt))


def spanning_order(node: Array, nodes: int, slacks: Array) -> tuple[Array, Array]:
    """Nodes breadth first from the slacks, and each node's parent; -1 for slacks and their neighbours."""
    hub = nodes  # one more node, joined to every slack, so that a single search covers all islands
    start = np.r_[node[0], np.full(len(slacks), hub)]
    finish = np.r_[node[1], slacks]
    graph = sparse.csr_array((np.ones(len(start)), (start, finish)), shape=(nodes + 1, nodes + 1))
    order, parent = breadth_first_order(graph, hub, directed=False)
    parent = parent[:nodes]
    at_the_top = np.isin(parent, np.r_[slacks, hub])
    return order[order != hub], np.where(at_the_top, NO_PARENT, parent)


def loop_branches(node: Array, parent: Array, slacks: int) -> Array:
    """Branches outside the spanning tree. One that ends at a slack is a mere shunt to the other nodes."""
    start, finish = node
    ends_at_slack = node.min(0) < slacks
    in_tree = (parent[start] == finish) | (parent[finish] == start)
    return np.flatnonzero(~ends_at_slack & ~in_tree)


def solve_free(matrix: sparse.csr_array, slacks: int, rhs: Array) -> Array:
    """Solve for the nodes that are not slacks; the slacks' rows are zero."""
    found = np.zeros(rhs.shape, np.result_type(matrix.dtype, rhs.dtype))
    if slacks < len(rhs) and rhs.size:
        # A grid's factors are so sparse that blocks of them only make `solve` wake BLAS's threads for nothing.
        factors = splu(sparse.csc_array(matrix[slacks:, slacks:]), "MMD_AT_PLUS_A", relax=1, panel_size=1)
        found[slacks:] = factors.solve(rhs[slacks:].astype(found.dtype))
    return found


def _ancestors(parent: Array) -> Int[Array, "jump node"]:
    """Each node's 1st, 2nd, 4th, 8th ... ancestor, until all have reached the root."""
    jumps = []
    ancestor = parent
    while (ancestor != ROOT).any():
        jumps.append(ancestor)
        ancestor = ancestor[ancestor]
    return np.array(jumps, int).reshape(-1, len(parent))


def _eliminate(matrix: sparse.csr_array, parent: Array, slacks: int) -> _Factors:
    """Eliminate from the leaves up, which fills nothing in."""
    children = np.flatnonzero(parent != NO_PARENT)
    pivot = matrix.diagonal()
    to_parent = np.zeros_like(pivot)
    to_child = np.zeros_like(pivot)
    if len(children):
        to_parent[children] = matrix[children, parent[children]]
        to_child[children] = matrix[parent[children], children]
    for node in children[::-1]:
        pivot[parent[node]] -= to_parent[node] * to_child[node] / pivot[node]

    current_scale = np.ones_like(pivot)
    voltage_scale = np.ones_like(pivot)
    for node in children:
        current_scale[node] = -current_scale[parent[node]] * to_child[node] / pivot[node]
        voltage_scale[node] = -voltage_scale[parent[node]] * to_parent[node] / pivot[node]
    impedance = np.zeros_like(pivot)
    impedance[slacks:] = 1 / (current_scale * voltage_scale * pivot)[slacks:]
    return _Factors(current_scale, voltage_scale, impedance)


def _paths_to_root(parent: Array, ends: Array) -> tuple[Array, Array]:
    """Every node on the way up from each end, and the position of that end."""
    node, end = ends, np.arange(len(ends))
    found = [(node, end)]
    while len(node):
        goes_on = parent[node] != NO_PARENT
        node, end = parent[node[goes_on]], end[goes_on]
        found.append((node, end))
    path_node, path_end = np.concatenate(found, axis=1)
    return path_node, path_end


def _loop_coupling(tree_matrix: sparse.csr_array, node: Array, stamps: Array, slacks: int) -> Array:
    """What puts the given branches back into the inverse of a tree's matrix, by Woodbury's identity."""
    ends, local_node = np.unique(node, return_inverse=True)
    unit_currents = (np.arange(tree_matrix.shape[0])[:, None] == ends).astype(float)
    response = solve_free(tree_matrix, slacks, unit_currents)[ends]
    if not len(ends):
        return response
    closing = bus_matrix(local_node.reshape(2, -1), stamps, np.zeros(len(ends))).toarray()
    return np.linalg.solve(np.eye(len(ends)) + closing @ response, closing)


def factorise_tree(node: Array, stamps: Array, shunt: Array, parent: Array, slacks: int, no_load: Array) -> Tree:
    """Factorise the spanning tree, and add an update for the loops. Parents must come before their children."""
    loops = loop_branches(node, parent, slacks)
    tree_matrix = bus_matrix(np.delete(node, loops, -1), np.delete(stamps, loops, -1), shunt)
    factors = _eliminate(tree_matrix, parent, slacks)
    scale = factors.voltage_scale
    ends = np.unique(node[:, loops])
    coupling = _loop_coupling(tree_matrix, node[:, loops], stamps[..., loops], slacks)
    parent_or_root = parent.clip(ROOT)
    return Tree(
        parent=parent_or_root,
        ancestors=_ancestors(parent_or_root),
        impedance=factors.impedance,
        scale=scale,
        demand_scale=factors.current_scale / np.conj(scale),
        no_load=no_load / scale,
        loops=Loops(*_paths_to_root(parent, ends), factors.current_scale[ends, None] * coupling * scale[ends]),
    )


def invert(matrix: Array, pattern: Array) -> Inverse:
    """Eliminate the unknown with the fewest neighbours first (Tinney and Walker's second scheme).

    Only the symmetric `pattern` of entries picks the order, so that all settings of a grid share one compiled program.
    """
    left = matrix.copy()
    linked = pattern & ~np.eye(len(matrix), dtype=bool)
    neighbours = linked.sum(1).astype(float)
    lower, upper = [], []
    for _ in range(len(matrix)):
        pivot = neighbours.argmin()
        others = np.flatnonzero(linked[pivot])
        pivots = np.full_like(others, pivot)
        factors = -left[others, pivot] / left[pivot, pivot]
        left[np.ix_(others, others)] += np.outer(factors, left[pivot, others])
        lower.append((others, pivots, factors))
        upper.append((pivots, others))

        linked[np.ix_(others, others)] = others[:, None] != others
        linked[others, pivot] = False
        neighbours[others] = linked[others].sum(1)
        neighbours[pivot] = np.inf

    scale = 1 / left.diagonal()
    substitutions = [(row, column, -left[row, column] * scale[column]) for row, column in reversed(upper)]
    steps = Entries(*map(np.concatenate, zip(*lower, *substitutions, strict=True)))
    return Inverse(steps, scale, dense=np.linalg.inv(matrix))


def factorise_mesh(node: Array, matrix: sparse.csr_array, reference: Array, slacks: int, generators: int) -> Mesh:
    """Invert the polar Jacobian at the reference voltages, in the unknowns of `physics.meshed`."""
    y = matrix.toarray()
    first_load = slacks + generators
    current = y @ reference
    own = np.diag(reference * np.conj(current))
    mutual = reference[:, None] * np.conj(y * reference)
    power_by_angle = 2j * (own - mutual)[:, slacks:]  # 2, since the unknown is the tangent of half the angle
    power_by_magnitude = (own + mutual)[:, first_load:]
    power_by_unknown = np.hstack([power_by_angle, power_by_magnitude])
    jacobian = np.vstack([power_by_unknown.real[slacks:], power_by_unknown.imag[first_load:]])
    linked = np.eye(len(y), dtype=bool)
    linked[node, node[::-1]] = True
    row, column = np.nonzero(linked)
    node_of_unknown = np.r_[slacks : len(y), first_load : len(y)]
    return Mesh(
        reference=reference,
        reference_current=current,
        admittance=Entries(row, column, y[row, column]),
        inverse_jacobian=invert(jacobian, linked[np.ix_(node_of_unknown, node_of_unknown)]),
        slacks=slacks,
        generators=generators,
    )


def self_impedance(tree: Tree) -> Array:
    """The impedance that each node sees, with the loops left open."""
    up_to_root = tree.impedance
    for ancestor in tree.ancestors:
        up_to_root = up_to_root + up_to_root[ancestor]
    return np.abs(up_to_root * tree.scale**2 * tree.demand_scale)
