"""Tighten the cone relaxation on a small meshed grid.

A semidefinite constraint on each clique of a chordal extension (Jabr 2012) restores the angles round the loops.
"""

from itertools import combinations
from typing import Any, NamedTuple

from jaxtyping import Float

from jaxev.conic.affine import Affine
from jaxev.conic.programme import Programme
from jaxev.model.grid import Grid
from jaxev.model.pytrees import Array

MAX_CLIQUE = 4
MAX_CLIQUE_SLOTS = 3000
MAX_NODE_SLOTS = 60_000  # above this, cliques are not even looked for


class Product(NamedTuple):
    """V_a conj(V_b)."""

    real: Any
    imaginary: Any

    def conjugate(self) -> "Product":
        return Product(self.real, -self.imaginary)


def _cliques(node: Array, nodes: int) -> list[list[int]]:
    """Cliques of three or more in a chordal extension, by eliminating the node with the fewest neighbours."""
    neighbours: dict[int, set[int]] = {k: set() for k in range(nodes)}
    for a, b in node.T:
        neighbours[a].add(b)
        neighbours[b].add(a)
    found: list[set[int]] = []
    while neighbours:
        eliminated = min(neighbours, key=lambda k: len(neighbours[k]))
        others = neighbours.pop(eliminated) - {eliminated}
        for other in others:
            neighbours[other] = (neighbours[other] | others) - {eliminated, other}
        clique = others | {eliminated}
        if len(clique) > 2 and not any(clique <= earlier for earlier in found):
            found.append(clique)
    return [sorted(clique) for clique in found]


def small_cliques(grid: Grid, slots: int) -> list[list[int]]:
    """Those that are worth a constraint; none on a radial grid or a large one."""
    nodes = len(grid.reference)
    is_meshed = len(grid.branches.kind) > nodes - grid.slacks
    if not is_meshed or nodes * slots >= MAX_NODE_SLOTS:
        return []
    cliques = [clique for clique in _cliques(grid.branches.node, nodes) if len(clique) <= MAX_CLIQUE]
    return cliques if len(cliques) * slots <= MAX_CLIQUE_SLOTS else []


def close_loops(
    programme: Programme,
    grid: Grid,
    cliques: list[list[int]],
    squared_pu: Affine,
    across: Product,
    highest_pu: Float[Array, "node slot"],
) -> None:
    """`across` is the product of each branch's two ends."""
    products = {}
    for branch, (a, b) in enumerate(grid.branches.node.T):
        products[a, b] = Product(across.real[branch], across.imaginary[branch])
        products[b, a] = products[a, b].conjugate()
    for clique in cliques:
        for a, b in combinations(clique, 2):
            if (a, b) not in products:
                most = highest_pu[a] * highest_pu[b]
                products[a, b] = Product(*(programme.variable(-most, most, implied=True) for _ in Product._fields))
                products[b, a] = products[a, b].conjugate()
        matrix = [[Product(squared_pu[a], 0.0) if a == b else products[a, b] for b in clique] for a in clique]
        programme.semidefinite(_real_form(matrix))


def _real_form(matrix: list[list[Product]]) -> list[list[Any]]:
    top = [[x.real for x in row] + [-x.imaginary for x in row] for row in matrix]
    bottom = [[x.imaginary for x in row] + [x.real for x in row] for row in matrix]
    return top + bottom
