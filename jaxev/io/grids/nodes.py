"""The nodes of a net on which pandapower has run, in the order that its load flow needs."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Complex, Float, Int
from pandapower.pypower import idx_bus

from jaxev.errors import InputError
from jaxev.io.grids.branches import ends_of, live_branches
from jaxev.io.grids.elements import Net
from jaxev.model.pytrees import Array
from jaxev.physics import factorise

MAX_DENSE_NODES = 3_000  # a mesh's matrices grow with the square of this
MAX_TREE_LOOPS = 32  # each loop adds dense columns to a tree's sweeps


@dataclass(frozen=True)
class Nodes:
    """Slacks come first. In a tree, parents then come before their children; in a mesh, generators before loads."""

    matrix: Float[Array, "node column"]  # the supplied rows of pandapower's bus matrix
    of_row: Int[Array, " row"]  # the node that each of those rows has become
    of_branch: Int[Array, "end branch"]
    parent: Int[Array, " node"] | None  # None for a mesh
    slacks: int
    generators: int

    def __len__(self) -> int:
        return len(self.matrix)

    @property
    def voltage(self) -> Complex[Array, " node"]:
        return self.matrix[:, idx_bus.VM] * np.exp(1j * np.radians(self.matrix[:, idx_bus.VA]))

    @property
    def shunt(self) -> Complex[Array, " node"]:
        return 1e3 * (self.matrix[:, idx_bus.GS] + 1j * self.matrix[:, idx_bus.BS])

    @property
    def demand_kva(self) -> Complex[Array, " node"]:
        return 1e3 * (self.matrix[:, idx_bus.PD] + 1j * self.matrix[:, idx_bus.QD])


def ordered_nodes(solved: Net) -> Nodes:
    every_row = solved._ppc["bus"].real
    matrix = every_row[every_row[:, idx_bus.BUS_TYPE] != idx_bus.NONE]
    kind = matrix[:, idx_bus.BUS_TYPE]
    ends = ends_of(live_branches(solved))
    slack_rows = np.flatnonzero(kind == idx_bus.REF)
    slacks = len(slack_rows)
    generators = int((kind == idx_bus.PV).sum())

    order, parent_row = factorise.spanning_order(ends, len(matrix), slack_rows)
    of_row = np.argsort(order)
    parent = np.where(parent_row >= 0, of_row[parent_row], -1)[order]
    loops = len(factorise.loop_branches(of_row[ends], parent, slacks))
    if _is_solved_as_tree(len(matrix), loops, generators):
        return Nodes(matrix[order], of_row, of_row[ends], parent, slacks, generators)

    order = np.argsort(-kind, kind="stable")  # pandapower's codes fall from slack to generator to load
    of_row = np.argsort(order)
    return Nodes(matrix[order], of_row, of_row[ends], None, slacks, generators)


def _is_solved_as_tree(nodes: int, loops: int, generators: int) -> bool:
    """A tree's sweeps can close any number of loops, but cannot hold a generator's voltage."""
    if nodes <= MAX_DENSE_NODES:
        return not generators and loops <= MAX_TREE_LOOPS
    if generators:
        raise InputError(
            f"The grid has generator buses and {nodes:,} nodes, above the limit of {MAX_DENSE_NODES:,}. "
            "Reduce it, or replace its gen and xward elements by static generators."
        )
    return True


@dataclass(frozen=True)
class BusMap:
    """Where the rows of `net.bus` lie among the nodes. Closed switches fuse several into one."""

    energised: Bool[Array, " bus"]
    node: Int[Array, " bus"]  # 0 for a bus without supply
    nodes: int

    @classmethod
    def of(cls, solved: Net, nodes: Nodes) -> "BusMap":
        row = solved._pd2ppc_lookups["bus"][solved.bus.index.to_numpy()]
        energised = (row >= 0) & (row < len(nodes))
        node = np.where(energised, nodes.of_row[row.clip(0, len(nodes) - 1)], 0)
        return cls(energised, node, len(nodes))

    def first_buses(self) -> Int[Array, " node"]:
        """-1 for a node that pandapower has added."""
        first = np.full(self.nodes, -1)
        backwards = np.flatnonzero(self.energised)[::-1]  # the last write wins
        first[self.node[backwards]] = backwards
        return first

    def folded(self, operation: np.ufunc, start: Array, by_bus: Array) -> Array:
        """Combine a starting value for each node with the values of its buses."""
        by_node = np.full(self.nodes, start)
        operation.at(by_node, self.node[self.energised], by_bus[self.energised])
        return by_node
