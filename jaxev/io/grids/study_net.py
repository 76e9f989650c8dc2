"""Build a study's pandapower net from the tables in its config."""

from typing import Any

import numpy as np
import pandapower as pp


def _with_feeders(spec: dict[str, Any]) -> dict[str, list]:
    """Repeat the low-voltage feeder at each of its buses, numbering the new buses on from the last."""
    tables = {name: list(spec.get(name) or []) for name in ("lines", "transformers", "loads")}
    feeder = spec.get("feeder", {})
    for k, bus in enumerate(feeder.get("at", ())):
        first = feeder["first_bus"] + k * (len(feeder["lines"]) + 1)
        tables["transformers"].append(feeder["transformer"] | {"hv_bus": bus, "lv_bus": first})
        tables["lines"] += [[first + a, first + b, *rest] for a, b, *rest in feeder["lines"]]
        tables["loads"] += [[first + node, feeder["house_kw"]] for node in range(len(feeder["lines"]) + 1)]
    return tables


def build_net(spec: dict[str, Any], scale: float = 1.0) -> Any:
    """`scale` multiplies every load and rating and divides every impedance, which leaves the voltages as they are.

    Lines are [from, to, ohm, ohm reactive, kVA at nominal voltage]. Loads are [bus, peak kW], and may go on with
    weights for charging at home, at work and in public.
    """
    tables, slack = _with_feeders(spec), spec["slack"]
    net, lines = pp.create_empty_network(sn_mva=spec["base_mva"] * scale), np.array(tables["lines"], float)
    kv = {slack["bus"]: slack["kv"]} | {trafo["lv_bus"]: trafo["vn_lv_kv"] for trafo in tables["transformers"]}
    for start, finish in lines[:, :2].astype(int):
        kv[finish] = kv[start]
    pp.create_buses(net, len(kv), [kv[bus] for bus in sorted(kv)], index=sorted(kv))
    pp.create_ext_grid(net, slack["bus"], slack["vm_pu"])
    start, finish = lines[:, :2].astype(int).T
    max_i_ka = scale * lines[:, 4] / (3**0.5 * 1e3 * net.bus.vn_kv[start].to_numpy())
    index = np.arange(len(lines)) + 1
    pp.create_lines_from_parameters(
        net, start, finish, 1.0, lines[:, 2] / scale, lines[:, 3] / scale, 0.0, max_i_ka, index=index
    )
    for trafo in tables["transformers"]:
        sized = {name: trafo[name] * scale for name in ("sn_mva", "pfe_kw")}
        pp.create_transformer_from_parameters(
            net, **trafo | sized, vn_hv_kv=kv[trafo["hv_bus"]], i0_percent=trafo["pfe_kw"] / trafo["sn_mva"] / 10
        )
    loads = np.array(tables["loads"], float)
    p_mw = loads[:, 1] * scale / 1e3
    weights = dict(zip(("home_weight", "work_weight", "public_weight"), loads[:, 2:].T, strict=False))
    pp.create_loads(net, loads[:, 0].astype(int), p_mw, p_mw * np.tan(np.arccos(spec["power_factor"])), **weights)
    for bus, p_mw, vm_pu in spec.get("generators") or ():
        pp.create_gen(net, bus, p_mw * scale, vm_pu)
    for bus, kvar in spec.get("capacitors") or ():
        pp.create_shunt(net, bus, -kvar * scale / 1e3, step=0, max_step=1)
    return net
