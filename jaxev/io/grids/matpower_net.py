"""Build the pandapower net that has a MATPOWER case's load flow.

In MATPOWER a branch is an ideal transformer at its from-bus, followed by a pi section, in per unit of the case's base.
"""

import numpy as np
import pandapower as pp
import pandas as pd

from jaxev.errors import InputError
from jaxev.io.grids.elements import Net, column, named
from jaxev.io.grids.matpower import MatpowerCase

PQ, PV, REFERENCE, ISOLATED = range(1, 5)  # bus types
NO_RATING = 99999.0  # in kA or MVA, since pandapower needs one
ANY_BASE_KV = 1.0  # a per-unit case may leave it out, and any value gives the same flows
LEAST_X_OVER_R = 1e-6  # pandapower starts from a DC flow, which divides by the reactance
FULL_TURN_DEGREE = 360
_RANGES = {"PMIN": "min_p_mw", "PMAX": "max_p_mw", "QMIN": "min_q_mvar", "QMAX": "max_q_mvar"}


def net_of_case(case: MatpowerCase) -> tuple[Net, list[str]]:
    """Return the net, whose bus indices are the case's bus numbers, and warnings."""
    _check_consistent(case)
    buses = case.bus.set_index(case.bus.BUS_I.to_numpy(int))
    buses["BASE_KV"] = buses.BASE_KV.where(buses.BASE_KV > 0, ANY_BASE_KV)
    branches = _with_ends(case.branch, buses)
    is_line = (branches.from_kv == branches.to_kv) & (branches.ratio == 1) & (branches.SHIFT == 0)

    net = pp.create_empty_network(sn_mva=case.base_mva)
    _add_buses(net, buses)
    notes = _add_generators(net, case, buses)
    _add_lines(net, branches[is_line])
    _add_transformers(net, branches[~is_line])
    _add_charging(net, branches[~is_line & (branches.BR_B != 0)])
    return net, notes + _warnings(case, branches, is_line)


def _check_consistent(case: MatpowerCase) -> None:
    buses = case.bus
    branches = case.branch
    is_shorted = (branches.BR_R == 0) & (branches.BR_X == 0) & (branches.BR_STATUS > 0)
    faults = {
        ("bus", "a BUS_I that is repeated or no whole number"): buses.BUS_I.duplicated() | (buses.BUS_I % 1 != 0),
        ("bus", "a BUS_TYPE other than 1 to 4"): ~buses.BUS_TYPE.isin([PQ, PV, REFERENCE, ISOLATED]),
        ("gen", "a bus that is not in mpc.bus"): ~case.gen.GEN_BUS.isin(buses.BUS_I),
        ("branch", "a bus that is not in mpc.bus"): ~branches.F_BUS.isin(buses.BUS_I)
        | ~branches.T_BUS.isin(buses.BUS_I),
        ("branch", "no impedance"): is_shorted,
        ("branch", "a negative TAP"): branches.TAP < 0,
    }
    for (table, fault), rows in faults.items():
        if rows.any():
            raise InputError(
                f"{case.path} is not a consistent MATPOWER case: row {rows.idxmax() + 1} of mpc.{table} has {fault}. "
                "Correct it."
            )


def _with_ends(branches: pd.DataFrame, buses: pd.DataFrame) -> pd.DataFrame:
    start = buses.loc[branches.F_BUS.astype(int)]
    finish = buses.loc[branches.T_BUS.astype(int)]
    is_connected = (start.BUS_TYPE.to_numpy() != ISOLATED) & (finish.BUS_TYPE.to_numpy() != ISOLATED)
    return branches.assign(
        F_BUS=start.index,
        T_BUS=finish.index,
        BR_X=branches.BR_X.where(branches.BR_X != 0, LEAST_X_OVER_R * branches.BR_R.abs().replace(0, 1)),
        from_kv=start.BASE_KV.to_numpy(),
        to_kv=finish.BASE_KV.to_numpy(),
        ratio=branches.TAP.replace(0, 1),
        is_rated=(branches.RATE_A > 0) & np.isfinite(branches.RATE_A),
        in_service=(branches.BR_STATUS > 0) & is_connected,
    )


def _add_buses(net: Net, buses: pd.DataFrame) -> None:
    pp.create_buses(
        net,
        len(buses),
        buses.BASE_KV.to_numpy(),
        index=buses.index,
        zone=buses.ZONE.to_numpy(),
        in_service=(buses.BUS_TYPE != ISOLATED).to_numpy(),
        min_vm_pu=buses.VMIN.to_numpy(),
        max_vm_pu=buses.VMAX.to_numpy(),
    )
    drawing = buses[(buses.PD > 0) | ((buses.PD == 0) & (buses.QD != 0))]
    pp.create_loads(net, drawing.index, drawing.PD.to_numpy(), drawing.QD.to_numpy())
    feeding = buses[buses.PD < 0]
    pp.create_sgens(net, feeding.index, -feeding.PD.to_numpy(), -feeding.QD.to_numpy())
    shunted = buses[(buses.GS != 0) | (buses.BS != 0)]
    pp.create_shunts(net, shunted.index, -shunted.BS.to_numpy(), shunted.GS.to_numpy())


def _add_generators(net: Net, case: MatpowerCase, buses: pd.DataFrame) -> list[str]:
    """Of a bus's running generators, the last sets the voltage, and at a reference bus the first is the slack."""
    running = case.gen[case.gen.GEN_STATUS > 0].astype({"GEN_BUS": int})
    running["VG"] = running.groupby("GEN_BUS").VG.transform("last")
    bus_type, notes = _bus_types(case, buses.BUS_TYPE[buses.index.isin(running.GEN_BUS)])
    kind = running.GEN_BUS.map(bus_type)
    is_slack = (kind == REFERENCE) & ~running.GEN_BUS.duplicated()
    ranges = running[list(_RANGES)].rename(columns=_RANGES).replace([-np.inf, np.inf], np.nan)

    for row, slack in running[is_slack].iterrows():
        bus = int(slack.GEN_BUS)
        pp.create_ext_grid(net, bus, slack.VG, buses.VA[bus], **ranges.loc[row])
    holding = running[kind.isin([PV, REFERENCE]) & ~is_slack]
    columns = {"buses": holding.GEN_BUS, "p_mw": holding.PG, "vm_pu": holding.VG, **ranges.loc[holding.index]}
    pp.create_gens(net, **_arrays(columns))
    fixed = running[kind == PQ]
    columns = {"buses": fixed.GEN_BUS, "p_mw": fixed.PG, "q_mvar": fixed.QG, **ranges.loc[fixed.index]}
    pp.create_sgens(net, **_arrays(columns))
    return notes


def _bus_types(case: MatpowerCase, given: pd.Series) -> tuple[pd.Series, list[str]]:
    """Of the buses with a running generator. Without a reference among them, the first PV bus becomes it."""
    if (given == REFERENCE).any():
        return given, []
    if not (given == PV).any():
        raise InputError(f"{case.path} has no running generator at a bus of type 3. Set one's GEN_STATUS to 1.")
    first = (given == PV).idxmax()
    note = f"No generator runs at a reference bus, so bus {first} is the slack, as in MATPOWER."
    return given.mask(given.index == first, REFERENCE), [note]


def _add_lines(net: Net, lines: pd.DataFrame) -> None:
    base_ohm = lines.from_kv**2 / net.sn_mva
    rated_ka = lines.RATE_A / (3**0.5 * lines.from_kv)
    columns = {
        "r_ohm_per_km": lines.BR_R * base_ohm,
        "x_ohm_per_km": lines.BR_X * base_ohm,
        "c_nf_per_km": 1e9 * lines.BR_B / base_ohm / (2 * np.pi * net.f_hz),
        "max_i_ka": rated_ka.where(lines.is_rated, NO_RATING),
        "in_service": lines.in_service,
    }
    ends = lines.F_BUS.to_numpy(), lines.T_BUS.to_numpy()
    pp.create_lines_from_parameters(net, *ends, length_km=1.0, max_loading_percent=100.0, **_arrays(columns))


def _add_transformers(net: Net, branches: pd.DataFrame) -> None:
    """The ratio is a tap at the from-bus's side, one step off neutral."""
    from_is_hv = branches.from_kv >= branches.to_kv
    rated_mva = branches.RATE_A.where(branches.is_rated, NO_RATING)
    percent_per_pu = 100 * rated_mva / net.sn_mva
    columns = {
        "hv_buses": branches.F_BUS.where(from_is_hv, branches.T_BUS),
        "lv_buses": branches.T_BUS.where(from_is_hv, branches.F_BUS),
        "sn_mva": rated_mva,
        "vn_hv_kv": np.maximum(branches.from_kv, branches.to_kv),
        "vn_lv_kv": np.minimum(branches.from_kv, branches.to_kv),
        "vkr_percent": branches.BR_R * percent_per_pu,
        "vk_percent": np.sign(branches.BR_X) * np.hypot(branches.BR_R, branches.BR_X) * percent_per_pu,
        "shift_degree": branches.SHIFT.where(from_is_hv, -branches.SHIFT),
        "tap_side": from_is_hv.map({True: "hv", False: "lv"}),
        "tap_pos": np.sign(branches.ratio - 1),
        "tap_step_percent": 100 * abs(branches.ratio - 1),
        "in_service": branches.in_service,
    }
    alike = {"pfe_kw": 0.0, "i0_percent": 0.0, "tap_neutral": 0, "tap_changer_type": "Ratio"}
    pp.create_transformers_from_parameters(net, max_loading_percent=100.0, **alike, **_arrays(columns))


def _add_charging(net: Net, transformers: pd.DataFrame) -> None:
    """pandapower's transformers cannot be capacitive, so each end gets a shunt."""
    half_mvar = -transformers.BR_B * net.sn_mva / 2
    for bus, q_mvar in ((transformers.F_BUS, half_mvar / transformers.ratio**2), (transformers.T_BUS, half_mvar)):
        columns = {"buses": bus, "q_mvar": q_mvar, "in_service": transformers.in_service}
        pp.create_shunts(net, name="transformer charging", **_arrays(columns))


def _arrays(columns: dict[str, pd.Series]) -> dict[str, np.ndarray]:
    """pandapower would align a series with the new rows by its index."""
    return {name: values.to_numpy() for name, values in columns.items()}


def _warnings(case: MatpowerCase, branches: pd.DataFrame, is_line: pd.Series) -> list[str]:
    found = []
    if case.unused_fields:
        found.append(f"Not used of the MATPOWER case: {', '.join(f'mpc.{name}' for name in case.unused_fields)}.")
    angles = abs(np.array([column(branches, name, 0) for name in ("ANGMIN", "ANGMAX")]))
    has_angle_limit = ((angles > 0) & (angles < FULL_TURN_DEGREE)).any(0)
    concerns = {
        "The limits on the angle, ANGMIN and ANGMAX, are not kept": has_angle_limit,
        "A transformer's loading leaves out its charging, BR_B": ~is_line & branches.is_rated & (branches.BR_B != 0),
    }
    for concern, applies in concerns.items():
        if (rows := branches.in_service & applies).any():
            found.append(f"{concern} (mpc.branch, {named('row', branches.index[rows] + 1)}).")
    return found
