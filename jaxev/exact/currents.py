"""What is known of a grid before any schedule: whether it can be relaxed, and how large its currents can be."""

import numpy as np
from jaxtyping import Float
from scipy import sparse
from scipy.sparse.linalg import splu

from jaxev.conic.programme import Span
from jaxev.model.grid import Grid
from jaxev.model.pytrees import Array

LOWEST_PU = 1e-3  # by which a demand is ever divided
ROUNDING_KVA = 1e-6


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


def most_current(grid: Grid, demand_kva: Float[Array, "node slot"], vm_pu: Span) -> Float[Array, "branch slot"]:
    """No series current can exceed this while the voltages keep their limits."""
    most = _current_by_voltage(grid, vm_pu.highest)
    if grid.generators or len(grid.reference) == grid.slacks:
        return most
    return np.minimum(most, _current_by_demand(grid, demand_kva / vm_pu.lowest.clip(LOWEST_PU)))


def _current_by_demand(grid: Grid, drawn: Float[Array, "node slot"]) -> Float[Array, "branch slot"]:
    """Series currents are linear in the currents drawn at the nodes, so the triangle inequality bounds them."""
    branches = grid.branches
    start, finish = branches.node
    nodes = len(grid.reference)
    held = grid.slacks
    row, column = np.broadcast_arrays(branches.node[:, None], branches.node[None, :])
    admittance = sparse.csc_array((branches.admittance.ravel(), (row.ravel(), column.ravel())), (nodes, nodes))
    admittance = sparse.csc_array(admittance + sparse.diags_array(grid.shunt))

    per_voltage = np.zeros((len(start), nodes), complex)
    np.add.at(per_voltage, (np.arange(len(start)), start), 1 / (branches.ratio * branches.impedance))
    np.add.at(per_voltage, (np.arange(len(start)), finish), -1 / branches.impedance)
    per_current = splu(sparse.csc_array(admittance[held:, held:].T)).solve(per_voltage[:, held:].T.copy()).T
    idle = (per_voltage[:, :held] - per_current @ admittance[held:, :held].toarray()) @ grid.reference[:held]
    return abs(per_current) @ drawn[held:] + abs(idle)[:, None] + ROUNDING_KVA
