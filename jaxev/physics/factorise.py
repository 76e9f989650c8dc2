"""Factorise a grid's matrices once, in float64, into what the load flows multiply by."""

import heapq

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from jaxev.model.grid import Mesh, Tree
from jaxev.model.pytrees import Array

MAX_STEP_NODES = 16


def bus_matrix(node: Array, stamps: Array, shunt: Array) -> sparse.csr_array:
    """Sum the branches' 2 x 2 stamps and the nodes' shunts."""
    row, column = np.broadcast_arrays(node[:, None], node[None, :])
    matrix = sparse.coo_array((stamps.ravel(), (row.ravel(), column.ravel())), shape=(len(shunt),) * 2)
    return sparse.csr_array(matrix + sparse.diags_array(shunt))


def spanning_order(node: Array, nodes: int, slacks: Array) -> tuple[Array, Array]:
    """Nodes breadth first from the slacks, and each node's parent; -1 for slacks and their neighbours."""
    start, finish = np.r_[node[0], np.full(len(slacks), nodes)], np.r_[node[1], slacks]
    graph = sparse.csr_array((np.ones(len(start)), (start, finish)), shape=(nodes + 1,) * 2)
    order, parent = breadth_first_order(graph, nodes, directed=False)
    parent = parent[:nodes]
    return order[1:], np.where(np.isin(parent, np.r_[slacks, nodes]), -1, parent)


def loop_branches(node: Array, parent: Array, slacks: int) -> Array:
    """Branches outside the spanning tree. One that ends at a slack is a mere shunt to the other nodes."""
    return np.flatnonzero((node.min(0) >= slacks) & (parent[node[0]] != node[1]) & (parent[node[1]] != node[0]))


def solve_free(matrix: sparse.csr_array, slacks: int, rhs: Array) -> Array:
    """Solve for the nodes that are not slacks; the slacks' rows are zero."""
    found = np.zeros(rhs.shape, np.result_type(matrix.dtype, rhs.dtype))
    if slacks < len(rhs) and rhs.size:
        found[slacks:] = splu(sparse.csc_array(matrix[slacks:, slacks:])).solve(rhs[slacks:].astype(found.dtype))
    return found


def sweep_steps(parent: Array) -> Array:
    """Group all nodes but the root, node 0, so that each follows its parent. Long branches go first (Hu 1961)."""
    nodes = len(parent)
    height, children = np.zeros(nodes, int), [list[int]() for _ in parent]
    for k in range(nodes - 1, 0, -1):
        height[parent[k]] = max(height[parent[k]], height[k] + 1)
        children[parent[k]].append(k)
    width = min(nodes // max(height[0], 1), MAX_STEP_NODES)
    ready, steps, taken = list[tuple[int, int]](), [], [0]
    while True:
        for k in (child for one in taken for child in children[one]):
            heapq.heappush(ready, (-height[k], k))
        if not ready:
            break
        taken = [heapq.heappop(ready)[1] for _ in range(min(width, len(ready)))]
        steps.append(taken + [nodes] * (width - len(taken)))
    node = np.array(steps, int).reshape(-1, width)
    return np.stack([node, np.r_[parent, nodes][node]], 1)


def factorise_tree(node: Array, stamps: Array, shunt: Array, parent: Array, slacks: int, no_load: Array) -> Tree:
    """Eliminate from the leaves up, which fills nothing in. Parents must come before their children."""
    nodes, loops = len(shunt), loop_branches(node, parent, slacks)
    matrix = bus_matrix(np.delete(node, loops, -1), np.delete(stamps, loops, -1), shunt)
    child, up = np.flatnonzero(parent >= 0), parent.clip(0)
    to_parent, to_child = np.zeros((2, nodes), matrix.dtype)
    if len(child):
        to_parent[child], to_child[child] = matrix[child, up[child]], matrix[up[child], child]
    pivot = matrix.diagonal()
    for k in child[::-1]:
        pivot[up[k]] -= to_parent[k] * to_child[k] / pivot[k]
    current_scale, scale = np.ones((2, nodes), matrix.dtype)
    for k in child:
        current_scale[k] = -current_scale[up[k]] * to_child[k] / pivot[k]
        scale[k] = -scale[up[k]] * to_parent[k] / pivot[k]
    impedance = np.zeros_like(pivot)
    impedance[slacks:] = 1 / (current_scale * scale * pivot)[slacks:]
    ancestors, reach = [], up
    while reach.any():
        ancestors.append(reach)
        reach = reach[reach]
    # Woodbury's identity puts the loop branches back.
    ends, local = np.unique(node[:, loops], return_inverse=True)
    closing = bus_matrix(local.reshape(2, -1), stamps[..., loops], np.zeros(len(ends))).toarray() if len(ends) else 0
    columns = solve_free(matrix, slacks, (np.arange(nodes)[:, None] == ends).astype(float))
    update = columns @ np.linalg.solve(np.eye(len(ends)) + closing @ columns[ends], closing) if len(ends) else columns
    return Tree(
        steps=sweep_steps(up),
        ancestors=np.array(ancestors, int).reshape(-1, nodes),
        impedance=impedance,
        scale=scale,
        demand_scale=current_scale / np.conj(scale),
        no_load=no_load / scale,
        loop_node=ends,
        loop_update=update * scale[ends] / scale[:, None],
    )


def factorise_mesh(matrix: sparse.csr_array, reference: Array, slacks: int, generators: int) -> Mesh:
    """Invert the polar Jacobian at the reference voltages, in the unknowns of `physics.meshed`."""
    y, held = matrix.toarray(), slacks + generators
    current = y @ reference
    own, mutual = np.diag(reference * np.conj(current)), reference[:, None] * np.conj(y * reference)
    columns = np.hstack([2j * (own - mutual)[:, slacks:], (own + mutual)[:, held:]])
    return Mesh(
        reference=reference,
        reference_current=current,
        admittance=np.block([[y.real, -y.imag], [y.imag, y.real]]),
        inverse_jacobian=np.linalg.inv(np.vstack([columns.real[slacks:], columns.imag[held:]])),
        slacks=slacks,
        generators=generators,
    )


def self_impedance(tree: Tree) -> Array:
    """The impedance that each node sees, with the loops left open."""
    total = tree.impedance
    for ancestor in tree.ancestors:
        total = total + total[ancestor]
    return np.abs(total * tree.scale**2 * tree.demand_scale)
