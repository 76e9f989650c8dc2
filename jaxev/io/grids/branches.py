"""The branches of a net on which pandapower has run: their admittances, ratings and thermal constants."""

from dataclasses import fields
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Complex, Float, Int
from pandapower.pypower import idx_brch, idx_bus

from jaxev.io.grids.elements import UNRATED_MVA, Net, column
from jaxev.model.grid import IMPEDANCE, LINE, NO_LIMIT, OTHER, TRAFO, TRAFO3W, Branches, Transformers
from jaxev.model.pytrees import Array

THERMAL_COLUMNS = tuple(one.name for one in fields(Transformers) if one.name not in ("branch", "rated_kva", "derating"))
_KIND_OF_TABLE = {"line": LINE, "trafo": TRAFO, "trafo3w": TRAFO3W, "impedance": IMPEDANCE}


class PiModels(NamedTuple):
    admittance: Complex[Array, "end end branch"]
    impedance: Complex[Array, " branch"]  # in series
    ratio: Complex[Array, " branch"]


class _Ratings(NamedTuple):
    kind: Int[Array, " branch"]
    element: Int[Array, " branch"]
    rating_kva: Float[Array, "end branch"]
    max_loading: Float[Array, " branch"]


def live_branches(solved: Net) -> Float[Array, "branch column"]:
    """The rows of pandapower's branch matrix that are in service."""
    return solved._ppc["branch"][solved._ppc["internal"]["branch_is"]].real


def ends_of(matrix: Float[Array, "branch column"]) -> Int[Array, "end branch"]:
    """Each branch's rows in pandapower's bus matrix."""
    return matrix[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(int).T


def pi_models(solved: Net) -> PiModels:
    matrix = live_branches(solved)
    base_kva = 1e3 * solved._ppc["baseMVA"]

    def complex_of(real: int, imaginary: int) -> Array:
        return matrix[:, real] + 1j * matrix[:, imaginary]

    impedance = complex_of(idx_brch.BR_R, idx_brch.BR_X) / base_kva
    backward_impedance = impedance + complex_of(idx_brch.BR_R_ASYM, idx_brch.BR_X_ASYM) / base_kva
    near_shunt = complex_of(idx_brch.BR_G, idx_brch.BR_B) * base_kva / 2
    far_shunt = near_shunt + complex_of(idx_brch.BR_G_ASYM, idx_brch.BR_B_ASYM) * base_kva / 2
    tap = matrix[:, idx_brch.TAP]  # 0 where there is no transformer
    ratio = np.where(tap == 0, 1, tap) * np.exp(1j * np.radians(matrix[:, idx_brch.SHIFT]))
    forward = 1 / impedance
    backward = 1 / backward_impedance
    admittance = [
        [(forward + near_shunt) / abs(ratio) ** 2, -forward / np.conj(ratio)],
        [-backward / ratio, backward + far_shunt],
    ]
    return PiModels(np.array(admittance), impedance, ratio)


def _rating_kva(table: str, frame: pd.DataFrame, base_kv: Float[Array, "end branch"], by_current: bool) -> Array:
    """A rated current is given as its power at the bus's voltage, which need not be the winding's rated voltage."""
    if table == "line":
        return 3**0.5 * 1e3 * base_kv * (frame.max_i_ka * frame.df * frame.parallel).to_numpy()
    if table == "trafo":
        rated_kv = frame[["vn_hv_kv", "vn_lv_kv"]].to_numpy(float).T if by_current else base_kv
        return 1e3 * (frame.sn_mva * frame.df * frame.parallel).to_numpy() * base_kv / rated_kv
    rating_kva = np.full(base_kv.shape, NO_LIMIT)
    if table == "trafo3w":  # each winding is rated at its own terminal, not at the star point
        terminal = np.repeat([0, 1, 1], len(frame)), np.arange(3 * len(frame))
        rated_kv = np.r_[frame.vn_hv_kv, frame.vn_mv_kv, frame.vn_lv_kv] if by_current else base_kv[terminal]
        rated_mva = np.r_[frame.sn_hv_mva, frame.sn_mv_mva, frame.sn_lv_mva]
        rating_kva[terminal] = 1e3 * rated_mva * base_kv[terminal] / rated_kv
    return rating_kva


def _ratings(solved: Net, trafos_by_current: bool) -> _Ratings:
    """Of every branch that pandapower made, in service or not."""
    base_kv = solved._ppc["bus"][ends_of(solved._ppc["branch"].real), idx_bus.BASE_KV].real
    count = len(solved._ppc["branch"])
    kind = np.full(count, OTHER)
    element = np.zeros(count, int)
    rating_kva = np.full((2, count), NO_LIMIT)
    max_loading = np.full(count, NO_LIMIT)
    for table, rows in solved._pd2ppc_lookups["branch"].items():
        if table not in _KIND_OF_TABLE:
            continue
        span = slice(*rows)
        frame = solved[table]
        windings = 3 if table == "trafo3w" else 1
        kind[span] = _KIND_OF_TABLE[table]
        element[span] = np.tile(frame.index, windings)
        rating_kva[:, span] = _rating_kva(table, frame, base_kv[:, span], trafos_by_current)
        max_loading[span] = np.tile(column(frame, "max_loading_percent", 100 * NO_LIMIT), windings) / 100
    is_rated = np.isfinite(rating_kva) & (rating_kva > 0)
    return _Ratings(kind, element, np.where(is_rated, rating_kva, NO_LIMIT), max_loading)


def branches_of(
    solved: Net,
    node: Int[Array, "end branch"],
    models: PiModels,
    reference: Complex[Array, " node"],
    trafo_loading: str,
) -> Branches:
    trafos_by_current = trafo_loading == "current"
    ratings = _ratings(solved, trafos_by_current)
    live = solved._ppc["internal"]["branch_is"]
    return Branches(
        node=node,
        admittance=models.admittance,
        reference_current=np.einsum("ijb,jb->ib", models.admittance, reference[node]),
        impedance=models.impedance,
        ratio=models.ratio,
        rating_kva=ratings.rating_kva[:, live],
        max_loading=ratings.max_loading[live],
        by_current=(ratings.kind[live] == LINE) | (np.isin(ratings.kind[live], [TRAFO, TRAFO3W]) & trafos_by_current),
        kind=ratings.kind[live],
        element=ratings.element[live],
    )


def transformers_of(net: Net, branches: Branches) -> Transformers:
    branch = np.flatnonzero(branches.kind == TRAFO)
    rows = net.trafo.loc[branches.element[branch]]
    rated_mva = column(rows, "sn_mva", 0)
    return Transformers(
        branch=branch,
        rated_kva=1e3 * np.where(rated_mva < UNRATED_MVA, rated_mva, 0) * column(rows, "parallel", 1),
        derating=column(rows, "df", 1),
        **{name: column(rows, name, np.nan) for name in THERMAL_COLUMNS},
    )
