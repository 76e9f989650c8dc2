"""Turn a pandapower net into a `Grid`, through pandapower's own element models."""

import copy
import warnings
from typing import NamedTuple

import numpy as np
import pandapower as pp
from jaxtyping import Complex, Float

from jaxev.errors import InputError
from jaxev.io.grids.branches import PiModels, branches_of, pi_models, transformers_of
from jaxev.io.grids.checks import check_buses
from jaxev.io.grids.elements import NO_MAX_VM_PU, NO_MIN_VM_PU, Net, active, column, nominal_kva
from jaxev.io.grids.nodes import BusMap, Nodes, ordered_nodes
from jaxev.io.grids.sources import sources_of
from jaxev.io.grids.switches import switches_of
from jaxev.io.grids.taps import check_tap_tables, separate_tap_tables
from jaxev.model.grid import NO_LIMIT, Branches, DcModel, Grid, Mesh, Tree
from jaxev.model.pytrees import Array
from jaxev.physics import factorise

LOAD_FACTORS = (1.0, 0.5, 0.0)  # tried in turn: only the net's matrices are needed, which any solution gives
ROUNDING_KVA = 1e-9


class _Factorised(NamedTuple):
    solver: Tree | Mesh
    reference: Complex[Array, " node"]
    self_impedance: Float[Array, " node"]


def convert(net: Net, trafo_loading: str = "current") -> Grid:
    """Convert a net, which is left unchanged. Limits and thermal constants are read from its tables, where present."""
    check_buses(net)
    check_tap_tables(net)
    solved = _solved_copy(net)
    nodes = ordered_nodes(solved)
    buses = BusMap.of(solved, nodes)
    node_bus = buses.first_buses()
    models = pi_models(solved)
    factorised = _as_mesh(nodes, models) if nodes.parent is None else _as_tree(nodes, models)
    branches = branches_of(solved, nodes.of_branch, models, factorised.reference, trafo_loading)
    generation_kw = _generation_kw(solved, buses)
    return Grid(
        bus_id=solved.bus.index.to_numpy(),
        bus_node=buses.node,
        energised=buses.energised,
        max_p_kw=column(solved.bus, "max_p_kw", NO_LIMIT) if "max_p_kw" in solved.bus else None,
        node_bus=node_bus,
        fused_bus=np.setdiff1d(np.flatnonzero(buses.energised), node_bus),
        reference=factorised.reference,
        fixed_kva=_fixed_kva(solved, nodes, buses),
        generation_kw=generation_kw,
        own_generation_kw=np.asarray(generation_kw.sum()),
        shunt=nodes.shunt,
        min_vm_pu=buses.folded(np.maximum, NO_MIN_VM_PU, column(solved.bus, "min_vm_pu", NO_MIN_VM_PU)),
        max_vm_pu=buses.folded(np.minimum, NO_MAX_VM_PU, column(solved.bus, "max_vm_pu", NO_MAX_VM_PU)),
        kw_per_pu=_kw_per_pu(factorised.self_impedance),
        branches=branches,
        transformers=transformers_of(solved, branches),
        sources=sources_of(solved, buses),
        switches=switches_of(solved, buses, branches.node),
        solver=factorised.solver,
        dc=_dc_model(nodes, branches, np.angle(factorised.reference)),
        slacks=nodes.slacks,
        generators=nodes.generators,
    )


def simplify_as_modelled(net: Net) -> None:
    """Make plain pandapower solve the net as we do: with its default options, and loads of constant power."""
    net.user_pf_options = {}
    net.load[[name for name in net.load if name.startswith("const_")]] = 0.0
    separate_tap_tables(net)


def _solved_copy(net: Net) -> Net:
    """A copy on which pandapower has run, with its loads scaled down until it converges."""
    work = copy.deepcopy(net)
    simplify_as_modelled(work)
    for factor in LOAD_FACTORS:
        for table in ("load", "sgen"):
            work[table]["scaling"] *= factor
        if _converges(work):
            return work
    raise InputError("The grid has no load-flow solution, even without its loads. Check it with pandapower.diagnostic.")


def _converges(net: Net) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            pp.runpp(net, numba=False, lightsim2grid=False, max_iteration=30, tolerance_mva=1e-7)
    except pp.LoadflowNotConverged:
        return False
    except Exception as error:  # pandapower raises many kinds for a broken net
        raise InputError(f"pandapower cannot model this grid: {error}. Check it with pandapower.diagnostic.") from error
    return True


def _as_tree(nodes: Nodes, models: PiModels) -> _Factorised:
    """The reference is the voltage without any demand."""
    matrix = factorise.bus_matrix(nodes.of_branch, models.admittance, nodes.shunt)
    at_slacks = nodes.voltage
    at_slacks[nodes.slacks :] = 0
    no_load = at_slacks - factorise.solve_free(matrix, nodes.slacks, matrix @ at_slacks)
    tree = factorise.factorise_tree(
        nodes.of_branch, models.admittance, nodes.shunt, nodes.parent, nodes.slacks, no_load
    )
    return _Factorised(tree, no_load, factorise.self_impedance(tree))


def _as_mesh(nodes: Nodes, models: PiModels) -> _Factorised:
    """The reference is pandapower's solution."""
    matrix = factorise.bus_matrix(nodes.of_branch, models.admittance, nodes.shunt)
    mesh = factorise.factorise_mesh(nodes.of_branch, matrix, nodes.voltage, nodes.slacks, nodes.generators)
    inverse = factorise.solve_free(matrix, nodes.slacks, np.eye(len(nodes)))
    return _Factorised(mesh, mesh.reference, np.abs(inverse.diagonal()))


def _kw_per_pu(self_impedance: Float[Array, " node"]) -> Float[Array, " node"]:
    """A slack sees no impedance. It takes the weakest node's, to stay finite."""
    weakest = self_impedance.max() or 1.0
    return 1 / np.where(self_impedance > 0, self_impedance, weakest)


def _fixed_kva(solved: Net, nodes: Nodes, buses: BusMap) -> Complex[Array, " node"]:
    """What is left of pandapower's demand without the loads and static generators, which change from slot to slot."""
    changing_kva = nominal_kva(solved, "load") - nominal_kva(solved, "sgen")
    fixed_kva = buses.folded(np.subtract, nodes.demand_kva, changing_kva)
    return np.where(np.abs(fixed_kva) > ROUNDING_KVA, fixed_kva, 0)


def _generation_kw(solved: Net, buses: BusMap) -> Float[Array, " node"]:
    """A slack's power is a result, and is left out."""
    generators = active(solved, "gen")
    generators = generators[~generators.slack.astype(bool)]
    power_kw = 1e3 * column(generators, "p_mw", 0) * column(generators, "scaling", 1)
    by_bus = np.bincount(solved.bus.index.get_indexer(generators.bus), power_kw, len(solved.bus))
    return buses.folded(np.add, 0.0, by_bus)


def _dc_model(nodes: Nodes, branches: Branches, angle: Float[Array, " node"]) -> DcModel:
    reactance = np.where(branches.impedance.imag == 0, np.abs(branches.impedance), branches.impedance.imag)
    susceptance = 1 / (reactance * np.abs(branches.ratio))
    stamps = np.array([[1, -1], [-1, 1]])[..., None] * susceptance
    zeros = np.zeros(len(nodes))
    matrix = factorise.bus_matrix(branches.node, stamps, zeros)
    if nodes.parent is None:
        solver = factorise.solve_free(matrix, nodes.slacks, np.eye(len(nodes)))
    else:
        solver = factorise.factorise_tree(branches.node, stamps, zeros, nodes.parent, nodes.slacks, zeros)

    # Without demand, what the reference angles drive out of each node must be undone by a change of the angles.
    start, finish = branches.node
    driven_kw = susceptance * np.angle(np.exp(1j * (angle[start] - angle[finish])) / branches.ratio)
    outflow_kw = np.bincount(start, driven_kw, len(nodes)) - np.bincount(finish, driven_kw, len(nodes))
    change = factorise.solve_free(matrix, nodes.slacks, -outflow_kw)
    return DcModel(solver, susceptance, idle_kw=driven_kw + susceptance * (change[start] - change[finish]))
