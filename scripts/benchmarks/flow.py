"""The AC load flow against power-grid-model and lightsim2grid, through plain `jaxev.load_flow` on NumPy arrays."""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import power_grid_model as pgm
from lightsim2grid.injectionSweep import InjectionSweepCPP
from lightsim2grid.network import init_from_pandapower

import jaxev
from benchmarks.timing import agree, heading, in_turn, row, seconds
from benchmarks.trees import REACH, random_tree
from jaxev.build.notes import Notes
from jaxev.build.tables import typed_table
from jaxev.config.compose import compose
from jaxev.io.grids.convert import convert, nominal_kva
from jaxev.io.grids.nets import named_net
from jaxev.io.grids.study_net import NetTables, build_net
from jaxev.model.grid import Grid
from jaxev.physics.threads import cores

VALUES = 4_000_000  # buses times flows
TREE_BUSES = 26, 116, 449
PEER_TOLERANCE = 1e-6  # loose, in the peers' favour
Peer = dict[str, Callable[[], np.ndarray]]


def _table(kind: str, first_id: int, **columns: Any) -> np.ndarray:
    table = pgm.initialize_array("input", kind, max(np.size(x) for x in columns.values()))
    for name, values in (columns | {"id": first_id + np.arange(len(table))}).items():
        table[name] = values
    return table


def grid_model(grid: Grid, net: Any, kva: np.ndarray) -> Peer:
    """The same pi models, at 1 kV. It gets columnar input, and returns voltage magnitudes alone."""
    branches, loaded = grid.branches, np.flatnonzero(kva.any(0))
    ohm, siemens = branches.impedance * 1e3, 2e-3 * (branches.admittance[1, 1] - 1 / branches.impedance)
    ends = {"from_node": branches.node[0], "to_node": branches.node[1], "from_status": 1, "to_status": 1}
    model = pgm.PowerGridModel(
        {
            "node": _table("node", 0, u_rated=np.full(len(grid.reference), 1e3)),
            "generic_branch": _table(
                "generic_branch",
                10**5,
                r1=ohm.real,
                x1=ohm.imag,
                g1=siemens.real,
                b1=siemens.imag,
                k=abs(branches.ratio),
                theta=np.angle(branches.ratio),
                sn=1e6,
                **ends,
            ),
            "source": _table(
                "source",
                2 * 10**5,
                node=np.arange(grid.slacks),
                status=1,
                u_ref=abs(grid.reference[: grid.slacks]),
                sk=1e20,
            ),
            "sym_load": _table(
                "sym_load", 3 * 10**5, node=grid.bus_node[loaded], status=1, type=0, p_specified=0, q_specified=0
            ),
        }
    )
    watts = {
        name: np.ascontiguousarray(1e3 * part[:, loaded])
        for name, part in (("p_specified", kva.real), ("q_specified", kva.imag))
    }

    def solve(method: str) -> np.ndarray:
        options = {"calculation_method": method, "error_tolerance": PEER_TOLERANCE, "threading": cores()}
        return model.calculate_power_flow(
            update_data={"sym_load": watts}, output_component_types={"node": ["u_pu"]}, **options
        )["node"]["u_pu"]

    return {method: partial(solve, method) for method in ("iterative_current", "newton_raphson")}


def injection_sweep(grid: Grid, net: Any, kva: np.ndarray) -> Peer:
    model, found = init_from_pandapower(net), {}
    start = model.ac_pf(np.ones(len(net.bus), complex), 30, 1e-8)
    mva = kva[:, net.bus.index.get_indexer(net.load.bus)] / 1e3
    generation = np.tile([generator.target_p_mw for generator in model.get_generators()], (len(kva), 1))
    inputs = generation, np.zeros((len(kva), 0)), np.ascontiguousarray(mva.real), np.ascontiguousarray(mva.imag)

    def solve(sweep: Any) -> np.ndarray:
        sweep.compute_Vs(*inputs, start, 40, 1e-5)
        return sweep.get_voltages()

    for name in InjectionSweepCPP(model).available_algorithm_names():
        if name.endswith("KLU") and name.startswith(("NR", "FDPF")):
            model.change_algorithm(name)  # which prepares the fast-decoupled matrices
            sweep = InjectionSweepCPP(model)
            sweep.change_algorithm(name)
            sweep.nb_thread = cores()
            found[name] = partial(solve, sweep)
    return found


def study_net(study: str) -> Any:
    return build_net(typed_table(NetTables, "grid.tables", compose([f"study={study}"]).grid.tables, Notes()))


def compare(name: str, net: Any, peer: Callable[[Grid, Any, np.ndarray], Peer]) -> None:
    grid, nominal = convert(net), nominal_kva(net, "load")
    flows, span = VALUES // len(net.bus), (0.2, 1.2) if peer is grid_model else (0.8, 1.2)
    kva = nominal * np.random.default_rng(0).uniform(*span, (flows, len(nominal)))
    methods = peer(grid, net, kva)
    fastest = min(methods, key=lambda method: min(seconds(methods[method]) for _ in range(2)))
    ours = {
        bits: partial(jaxev.load_flow, grid, *(np.ascontiguousarray(x, f"float{bits}") for x in (kva.real, kva.imag)))
        for bits in ("32", "64")
    }
    warm, compiling = in_turn({"peer": methods[fastest]} | ours, rounds=9)
    theirs = abs(methods[fastest]())[:, grid.bus_node if peer is grid_model else slice(len(net.bus))]
    errors = [agree(name, abs(work().vm_pu - theirs).max(), 1e-5) for work in ours.values()]
    per_flow, ratios = [1e6 * x / flows for x in warm.values()], [warm["peer"] / warm[bits] for bits in ours]
    row(name, len(net.bus), fastest, *per_flow, *ratios, f"{max(errors):.0e}", compiling["32"])


warnings.simplefilter("ignore")
heading(
    "AC load flow, µs per flow",
    "Grid",
    "Buses",
    "Peer's method",
    "Peer",
    "float32",
    "float64",
    "Ratio, 32",
    "Ratio, 64",
    "Error (pu)",
    "Compile (s)",
)
compare("village", study_net("village"), grid_model)
for known in ("case33bw", "dorfnetz", "vorstadtnetz_kabel_1"):
    compare(known, named_net(known), grid_model)
compare("feeder", study_net("feeder"), grid_model)
for buses, shape in product(TREE_BUSES, REACH):
    compare(f"random tree, {shape}", random_tree(buses, shape), grid_model)
compare("lv_schutterwald", named_net("lv_schutterwald"), grid_model)
for known in ("case14", "case118"):
    meshed = named_net(known)
    meshed.trafo["i0_percent"] = 0.0  # case118 has negative values, on which lightsim2grid and pandapower differ
    compare(known, meshed, injection_sweep)
