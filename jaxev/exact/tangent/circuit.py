"""A grid's linear maps, and how large its currents and losses can be within the limits."""

import copy

import numpy as np
from jaxtyping import Bool, Complex, Float
from scipy import sparse

from jaxev.conic.programme import Span
from jaxev.exact.currents import charging, most_current
from jaxev.exact.network import at_nodes, current_by_rating, voltage_span
from jaxev.exact.sparse_lu import factorised
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.physics.factorise import bus_matrix
from jaxev.physics.flow import FINISH, START
from jaxev.scoring.ceilings import Ceilings

ByEnd = Complex[Array, "end branch slot"]


class Circuit:
    """The scenario's first grid. It has no generator that holds a voltage."""

    def __init__(self, scenario: Scenario, tolerated: Ceilings, bus_kw: Span) -> None:
        grid = scenario.grids[0]
        branches = grid.branches
        site = scenario.site
        self.grid = grid
        self.admittance = bus_matrix(branches.node, branches.admittance, grid.shunt)
        self.series = np.stack([1 / branches.ratio, -np.ones_like(branches.ratio)]) / branches.impedance
        self.other_kva = at_nodes(grid, site.load_kw + 1j * site.load_kvar)
        self.other_kva += (grid.fixed_kva - grid.generation_kw)[:, None]

        self.vm_pu = voltage_span(grid, tolerated)
        most_kva = np.maximum(*(abs(self.other_kva + at_nodes(grid, edge_kw)) for edge_kw in bus_kw))
        rated = current_by_rating(grid, tolerated, self.vm_pu)
        self.most_current = np.minimum(most_current(grid, most_kva, self.vm_pu), rated)

        ends = branches.node.size
        self._ends = sparse.csr_array(
            (np.ones(ends), (branches.node.ravel(), np.arange(ends))), (len(grid.shunt), ends)
        )
        self._factors = factorised(self.admittance[grid.slacks :, grid.slacks :].conj().T)

    def in_slots(self, chosen: Bool[Array, " slot"]) -> "Circuit":
        part = copy.copy(self)
        part.other_kva = self.other_kva[:, chosen]
        part.vm_pu = Span(*(edge[:, chosen] for edge in self.vm_pu))
        part.most_current = self.most_current[:, chosen]
        return part

    def end_currents(self, voltage: Complex[Array, "node slot"]) -> ByEnd:
        """Into each branch."""
        branches = self.grid.branches
        y = branches.admittance[..., None]
        return y[:, START] * voltage[branches.node[START]] + y[:, FINISH] * voltage[branches.node[FINISH]]

    def pulled_back(self, on_current: ByEnd) -> ByEnd:
        """The adjoint of `end_currents`, before the sum at the nodes."""
        y = self.grid.branches.admittance.conj()[..., None]
        return y[START] * on_current[START] + y[FINISH] * on_current[FINISH]

    def series_currents(self, voltage: Complex[Array, "node slot"]) -> Complex[Array, "branch slot"]:
        return (self.series[..., None] * voltage[self.grid.branches.node]).sum(0)

    def at_nodes(self, by_end: ByEnd) -> Complex[Array, "node slot"]:
        return self._ends @ by_end.reshape(-1, by_end.shape[-1])

    def solve_adjoint(self, by_free_node: Array) -> Array:
        return self._factors.solve(by_free_node)

    def most_loss_kw(self) -> Float[Array, " slot"]:
        """In the branches and the shunts."""
        branches = self.grid.branches
        squared_pu = self.vm_pu.highest**2
        at_ends = abs(charging(self.grid).real) * squared_pu[branches.node]
        at_ends[START] /= abs(branches.ratio[:, None]) ** 2
        in_series = abs(branches.impedance.real) @ self.most_current**2
        return in_series + at_ends.sum((0, 1)) + self.grid.shunt.real @ squared_pu
