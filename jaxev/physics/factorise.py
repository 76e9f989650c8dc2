"""Factorise a grid's matrices once, in float64, into what the load flows multiply by.

Throughout, `node` holds each branch's two ends, and `stamps` its 2 x 2 admittance matrix.
"""

import heapq
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Int
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from jaxev.model.grid import Mesh, Tree
from jaxev.model.pytrees import Array

MAX_STEP_NODES = 16  # every step is padded to the widest, so a wider one would mostly sweep padding
ROOT = 0
NO_PARENT = -1


class _Factors(NamedTuple):
    """A tree's LU factors, as the scales under which both sweeps are plain sums."""

    current_scale: Complex[Array, " node"]
    voltage_scale: Complex[Array, " node"]
    impedance: Complex[Array, " node"]


class _LoopUpdate(NamedTuple):
    node: Int[Array, " loop"]
    matrix: Complex[Array, "node loop"]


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
        factors = splu(sparse.csc_array(matrix[slacks:, slacks:]))
        found[slacks:] = factors.solve(rhs[slacks:].astype(found.dtype))
    return found


def _heights_and_children(parent: Array) -> tuple[Array, list[list[int]]]:
    """A node's height is the number of branches down to its farthest leaf."""
    height = np.zeros(len(parent), int)
    children: list[list[int]] = [[] for _ in parent]
    for node in range(len(parent) - 1, ROOT, -1):
        above = parent[node]
        height[above] = max(height[above], height[node] + 1)
        children[above].append(node)
    return height, children


def sweep_steps(parent: Array) -> Int[Array, "step 2 place"]:
    """Group all nodes but the root, node 0, so that each follows its parent. Long branches go first (Hu 1961)."""
    nodes = len(parent)
    padding = nodes  # out of range, so the sweeps drop it
    height, children = _heights_and_children(parent)
    width = min(nodes // max(height[ROOT], 1), MAX_STEP_NODES)
    ready: list[tuple[int, int]] = []

    def release_children(node: int) -> None:
        for child in children[node]:
            heapq.heappush(ready, (-height[child], child))

    release_children(ROOT)
    steps = []
    while ready:
        highest = [heapq.heappop(ready) for _ in range(min(width, len(ready)))]
        taken = [node for _, node in highest]
        steps.append(taken + [padding] * (width - len(taken)))
        for node in taken:
            release_children(node)
    step_nodes = np.array(steps, int).reshape(-1, width)
    step_parents = np.r_[parent, padding][step_nodes]
    return np.stack([step_nodes, step_parents], 1)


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


def _loop_update(tree_matrix: sparse.csr_array, node: Array, stamps: Array, slacks: int) -> _LoopUpdate:
    """Put the given branches back into the inverse of a tree's matrix, by Woodbury's identity."""
    ends, local_node = np.unique(node, return_inverse=True)
    unit_currents = (np.arange(tree_matrix.shape[0])[:, None] == ends).astype(float)
    response = solve_free(tree_matrix, slacks, unit_currents)
    if not len(ends):
        return _LoopUpdate(ends, response)
    closing = bus_matrix(local_node.reshape(2, -1), stamps, np.zeros(len(ends))).toarray()
    coupling = np.eye(len(ends)) + closing @ response[ends]
    return _LoopUpdate(ends, response @ np.linalg.solve(coupling, closing))


def factorise_tree(node: Array, stamps: Array, shunt: Array, parent: Array, slacks: int, no_load: Array) -> Tree:
    """Factorise the spanning tree, and add an update for the loops. Parents must come before their children."""
    loops = loop_branches(node, parent, slacks)
    tree_matrix = bus_matrix(np.delete(node, loops, -1), np.delete(stamps, loops, -1), shunt)
    factors = _eliminate(tree_matrix, parent, slacks)
    update = _loop_update(tree_matrix, node[:, loops], stamps[..., loops], slacks)
    scale = factors.voltage_scale
    parent_or_root = parent.clip(ROOT)
    return Tree(
        steps=sweep_steps(parent_or_root),
        ancestors=_ancestors(parent_or_root),
        impedance=factors.impedance,
        scale=scale,
        demand_scale=factors.current_scale / np.conj(scale),
        no_load=no_load / scale,
        loop_node=update.node,
        loop_update=update.matrix * scale[update.node] / scale[:, None],
    )


def factorise_mesh(matrix: sparse.csr_array, reference: Array, slacks: int, generators: int) -> Mesh:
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
    return Mesh(
        reference=reference,
        reference_current=current,
        admittance=np.block([[y.real, -y.imag], [y.imag, y.real]]),
        inverse_jacobian=np.linalg.inv(jacobian),
        slacks=slacks,
        generators=generators,
    )


def self_impedance(tree: Tree) -> Array:
    """The impedance that each node sees, with the loops left open."""
    up_to_root = tree.impedance
    for ancestor in tree.ancestors:
        up_to_root = up_to_root + up_to_root[ancestor]
    return np.abs(up_to_root * tree.scale**2 * tree.demand_scale)
