"""Turn a pandapower net into a `Grid`, through pandapower's own element models."""

import copy
import warnings
from typing import Any

import numpy as np
import pandapower as pp
from pandapower.pypower import idx_brch as br
from pandapower.pypower import idx_bus as bu
from pandapower.pypower import idx_gen as ge
from pandapower.toolbox import element_bus_tuples

from jaxev.errors import InputError
from jaxev.model.grid import OTHER, Branches, DcModel, Grid, Transformers
from jaxev.model.pytrees import Array
from jaxev.physics import factorise

MAX_BUSES, MAX_DENSE_NODES, MAX_TREE_LOOPS = 50_000, 3_000, 32
BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance")
THERMAL_COLUMNS = tuple(name for name in Transformers.__annotations__ if name != "branch")
NO_LIMIT = 1e9  # finite, so that gradients stay finite
_REFUSED = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "dcline", "line_dc", "load_dc", "source_dc")


def _active(net: Any, table: str) -> Any:
    frame = net.get(table)
    return frame[frame.in_service.astype(bool)] if frame is not None and "in_service" in frame else ()


def column(frame: Any, name: str, default: float) -> Array:
    return frame[name].astype(float).fillna(default).to_numpy() if name in frame else np.full(len(frame), default)


def nominal_kva(net: Any, table: str) -> Array:
    """The power of the `load` or `sgen` table at each row of `net.bus`."""
    rows, total = _active(net, table), np.zeros(len(net.bus), complex)
    power = 1e3 * (rows.p_mw + 1j * rows.q_mvar) * rows.scaling
    np.add.at(total, net.bus.index.get_indexer(rows.bus), power.to_numpy(complex))
    return total


def unmodelled(net: Any) -> list[str]:
    """Refuse what would change the answer outright, and name what is simplified."""
    if len(net.bus) > MAX_BUSES:
        raise InputError(f"The grid has {len(net.bus):,} buses, above the limit of {MAX_BUSES:,}. Split it by feeder.")
    for table in _REFUSED:
        if len(_active(net, table)):
            raise InputError(
                f"The grid's {table} elements are not modelled. Take them out of service, or replace them."
            )
    loads, gens = _active(net, "load"), _active(net, "gen")
    found = {
        "Voltage-dependent loads are treated as constant power.": loads.filter(like="const_").fillna(0).any(axis=None),
        "Asymmetric loads and generators are treated as balanced and constant.": len(_active(net, "asymmetric_load"))
        + len(_active(net, "asymmetric_sgen")),
        "Generators hold their voltage: reactive limits are not enforced.": gens.filter(like="_q_mvar")
        .notna()
        .any(axis=None),
        "The grid's controllers are not run: taps and set points stay as saved.": len(net.get("controller", ())),
        "The grid's storage, motors and wards keep their saved power in every slot.": sum(
            len(_active(net, table)) for table in ("storage", "motor", "ward", "xward")
        ),
        "The grid's user_pf_options are not used: pandapower's defaults apply.": len(net.get("user_pf_options", ())),
    }
    return [note for note, applies in found.items() if applies]


def _check_buses(net: Any) -> None:
    """pandapower uses bus indices as positions in arrays, unchecked: a wrong one loses a load or ends the process."""
    buses = net.bus.index
    if len(bad := buses[buses.duplicated() | (buses < 0)]):
        raise InputError(f"The grid's bus index {bad[0]} is negative or repeated. Renumber the buses from 0.")
    for table, name in element_bus_tuples():
        rows = _active(net, table)
        if len(rows) and len(lost := rows[name][~rows[name].isin(buses)]):
            raise InputError(
                f"The grid's {table} {lost.index[0]} has {name} {lost.iloc[0]}, which is not in net.bus. Correct it, "
                "or take it out of service."
            )


def _solved_copy(net: Any) -> Any:
    """A copy on which pandapower has run, with its loads scaled down until it converges."""
    work = copy.deepcopy(net)
    work.user_pf_options = {}
    work.load[[name for name in work.load if name.startswith("const_")]] = 0.0
    for factor in (1.0, 0.5, 0.0):
        for table in ("load", "sgen"):
            work[table]["scaling"] *= factor
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                pp.runpp(work, numba=False, lightsim2grid=False, max_iteration=30, tolerance_mva=1e-7)
            return work
        except pp.LoadflowNotConverged:
            continue
        except Exception as error:  # pandapower raises many kinds for a broken net
            raise InputError(
                f"pandapower cannot model this grid: {error}. Check it with pandapower.diagnostic."
            ) from error
    raise InputError("The grid has no load-flow solution, even without its loads. Check it with pandapower.diagnostic.")


def _ratings(net: Any, base_kv: Array) -> tuple[Array, ...]:
    """Kind, element, rating at both ends and loading limit of every branch that pandapower made."""
    count = base_kv.shape[1]
    kind, element = np.full(count, OTHER), np.zeros(count, int)
    rating, limit = np.full((2, count), NO_LIMIT), np.full(count, NO_LIMIT)
    for code, table in enumerate(BRANCH_TABLES):
        if table not in net._pd2ppc_lookups["branch"]:
            continue
        span, frame = slice(*net._pd2ppc_lookups["branch"][table]), net[table]
        windings = 3 if table == "trafo3w" else 1
        kind[span], element[span] = code, np.tile(frame.index, windings)
        limit[span] = np.tile(column(frame, "max_loading_percent", 100 * NO_LIMIT), windings) / 100
        if table == "line":
            rating[:, span] = 3**0.5 * 1e3 * base_kv[:, span] * (frame.max_i_ka * frame.df * frame.parallel).to_numpy()
        elif table == "trafo":
            rating[:, span] = 1e3 * (frame.sn_mva * frame.df * frame.parallel).to_numpy()
        elif table == "trafo3w":  # each winding is rated at its own terminal, not at the star point
            outer = np.repeat([0, 1, 1], len(frame))
            rating[outer, np.arange(span.start, span.stop)] = (
                1e3 * np.r_[frame.sn_hv_mva, frame.sn_mv_mva, frame.sn_lv_mva]
            )
    return kind, element, np.where(np.isfinite(rating) & (rating > 0), rating, NO_LIMIT), limit


def _stamps(branch: Array, base_kva: float) -> tuple[Array, Array, Array]:
    """Each branch's admittance matrix, series impedance and complex ratio."""

    def pair(real: int, imaginary: int) -> Array:
        return branch[:, real] + 1j * branch[:, imaginary]

    impedance, charging = pair(br.BR_R, br.BR_X) / base_kva, pair(br.BR_G, br.BR_B) * base_kva / 2
    forward, backward = 1 / impedance, 1 / (impedance + pair(br.BR_R_ASYM, br.BR_X_ASYM) / base_kva)
    ratio = np.where(branch[:, br.TAP] == 0, 1, branch[:, br.TAP]) * np.exp(1j * np.radians(branch[:, br.SHIFT]))
    far_charging = charging + pair(br.BR_G_ASYM, br.BR_B_ASYM) * base_kva / 2
    stamps = [
        [(forward + charging) / abs(ratio) ** 2, -forward / np.conj(ratio)],
        [-backward / ratio, backward + far_charging],
    ]
    return np.array(stamps), impedance, ratio


def _dc_model(branches: Branches, angle: Array, parent: Array | None, slacks: int) -> DcModel:
    reactance, node = branches.impedance.imag, branches.node
    susceptance = 1 / (np.where(reactance == 0, np.abs(branches.impedance), reactance) * np.abs(branches.ratio))
    stamps, none = np.array([[1, -1], [-1, 1]])[..., None] * susceptance, np.zeros(len(angle))
    matrix = factorise.bus_matrix(node, stamps, none)
    driven = susceptance * np.angle(np.exp(1j * (angle[node[0]] - angle[node[1]])) / branches.ratio)
    outflow = np.bincount(node[0], driven, len(angle)) - np.bincount(node[1], driven, len(angle))
    relief = factorise.solve_free(matrix, slacks, -outflow)
    if parent is None:
        solver = factorise.solve_free(matrix, slacks, np.eye(len(angle)))
    else:
        solver = factorise.factorise_tree(node, stamps, none, parent, slacks, none)
    return DcModel(solver, susceptance, driven + susceptance * (relief[node[0]] - relief[node[1]]))


def convert(net: Any) -> Grid:
    """Convert a net, which is left unchanged. Limits and thermal constants are read from its tables, where present."""
    _check_buses(net)
    work = _solved_copy(net)
    ppc, base_kva = work._ppc, 1e3 * work._ppc["baseMVA"]
    bus = ppc["bus"][ppc["bus"][:, bu.BUS_TYPE] != bu.NONE].real
    nodes, live = len(bus), ppc["internal"]["branch_is"]
    all_ends = ppc["branch"][:, [br.F_BUS, br.T_BUS]].real.astype(int).T
    ends, slack_rows = all_ends[:, live], np.flatnonzero(bus[:, bu.BUS_TYPE] == bu.REF)
    slacks, generators = len(slack_rows), int((bus[:, bu.BUS_TYPE] == bu.PV).sum())

    order, parent = factorise.spanning_order(ends, nodes, slack_rows)
    position = np.argsort(order)
    parent = np.where(parent >= 0, position[parent], -1)[order]
    loops = len(factorise.loop_branches(position[ends], parent, slacks))
    radial = not generators and (loops <= MAX_TREE_LOOPS or nodes > MAX_DENSE_NODES)
    if not radial:
        if nodes > MAX_DENSE_NODES:
            raise InputError(
                f"The grid has generator buses and {nodes:,} nodes, above the limit of {MAX_DENSE_NODES:,}. "
                "Reduce it, or replace its gen and xward elements by static generators."
            )
        order = np.argsort(-bus[:, bu.BUS_TYPE], kind="stable")
        position = np.argsort(order)
    bus, node = bus[order], position[ends]

    stamps, impedance, ratio = _stamps(ppc["branch"][live].real, base_kva)
    shunt = 1e3 * (bus[:, bu.GS] + 1j * bus[:, bu.BS])
    matrix = factorise.bus_matrix(node, stamps, shunt)
    reference = bus[:, bu.VM] * np.exp(1j * np.radians(bus[:, bu.VA]))
    solver: Any
    if radial:
        reference[slacks:] = 0
        reference = reference - factorise.solve_free(matrix, slacks, matrix @ reference)
        solver = factorise.factorise_tree(node, stamps, shunt, parent, slacks, reference)
        seen = factorise.self_impedance(solver)
    else:
        solver = factorise.factorise_mesh(matrix, reference, slacks, generators)
        seen = np.abs(factorise.solve_free(matrix, slacks, np.eye(nodes)).diagonal())

    row = work._pd2ppc_lookups["bus"][work.bus.index.to_numpy()]
    energised = (row >= 0) & (row < nodes)
    bus_node, fed = np.where(energised, position[row.clip(0, nodes - 1)], 0), np.flatnonzero(energised)
    node_bus = np.full(nodes, -1)
    node_bus[bus_node[fed[::-1]]] = fed[::-1]
    fixed = 1e3 * (bus[:, bu.PD] + 1j * bus[:, bu.QD])
    np.subtract.at(fixed, bus_node[fed], (nominal_kva(work, "load") - nominal_kva(work, "sgen"))[fed])
    gen = ppc["gen"][ppc["internal"]["gen_is"]].real
    generation = np.bincount(position[gen[:, ge.GEN_BUS].astype(int)], 1e3 * gen[:, ge.PG], nodes)
    generation[:slacks] = 0
    min_vm_pu, max_vm_pu = np.zeros(nodes), np.full(nodes, 2.0)
    np.maximum.at(min_vm_pu, bus_node[fed], column(work.bus, "min_vm_pu", 0)[fed])
    np.minimum.at(max_vm_pu, bus_node[fed], column(work.bus, "max_vm_pu", 2)[fed])

    kind, element, rating, limit = (x[..., live] for x in _ratings(work, ppc["bus"][all_ends, bu.BASE_KV].real))
    current = np.einsum("ijb,jb->ib", stamps, reference[node])
    branches = Branches(node, stamps, current, impedance, ratio, rating, limit, kind, element)
    trafo = np.flatnonzero(kind == BRANCH_TABLES.index("trafo"))
    constants = {name: column(work.trafo.loc[element[trafo]], name, np.nan) for name in THERMAL_COLUMNS}
    return Grid(
        bus_id=work.bus.index.to_numpy(),
        bus_node=bus_node,
        energised=energised,
        max_p_kw=column(work.bus, "max_p_kw", NO_LIMIT) if "max_p_kw" in work.bus else None,
        node_bus=node_bus,
        fused_bus=np.setdiff1d(fed, node_bus),
        reference=reference,
        fixed_kva=np.where(np.abs(fixed) > 1e-9, fixed, 0),
        generation_kw=generation,
        shunt=shunt,
        min_vm_pu=min_vm_pu,
        max_vm_pu=max_vm_pu,
        kw_per_pu=1 / np.where(seen > 0, seen, seen.max() or 1.0),
        branches=branches,
        transformers=Transformers(trafo, **constants),
        solver=solver,
        dc=_dc_model(branches, np.angle(reference), parent if radial else None, slacks),
        slacks=slacks,
        generators=generators,
    )
