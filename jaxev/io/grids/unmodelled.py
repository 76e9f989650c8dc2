"""Warn of whatever a net says that could change a result, and that is not modelled."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxev.io.grids.elements import UNRATED_MVA, Net, active, column, flag, named, text
from jaxev.model.pytrees import Array

CONDUCTOR_C = 20  # the temperature at which a line's resistance is given
NO_LIMIT_MVAR = 1e6  # a reactive limit from here up is a placeholder
ROUNDING = 1e-2  # of a rating

# Tables that would matter as soon as they have a row.
UNMODELLED_TABLES = {
    "controller": "The grid's controllers are not run: taps and set points stay as saved.",
    "protection": "The grid's protection devices never trip. Give their switches an in_ka to limit the current.",
    "poly_cost": "The grid's poly_cost is not used: the prices come from price.*.",
    "pwl_cost": "The grid's pwl_cost is not used: the prices come from price.*.",
    "user_pf_options": "The grid's user_pf_options are not used: pandapower's defaults apply.",
}

Rows = Bool[Array, " row"]


class _Gap(NamedTuple):
    tables: str  # names, with spaces between them
    columns: str
    matters: Callable[[pd.DataFrame, str], Rows]  # in which rows of a table one of these columns does
    instead: str  # what is done


def _is_nonzero(frame: pd.DataFrame, name: str) -> Rows:
    return column(frame, name, 0) != 0


def _is_given(frame: pd.DataFrame, name: str) -> Rows:
    return np.isfinite(column(frame, name, np.nan))


def _is_reactive_limit(frame: pd.DataFrame, name: str) -> Rows:
    return abs(column(frame, name, np.inf)) < NO_LIMIT_MVAR


def _excludes_set_point(frame: pd.DataFrame, name: str) -> Rows:
    """For a column such as `max_p_mw`, which bounds `p_mw`. A slack's power is no set point."""
    edge, quantity = name.split("_", 1)
    scaling = 1 if quantity == "vm_pu" else column(frame, "scaling", 1)
    above = column(frame, quantity, np.nan) * scaling - column(frame, name, np.nan)
    is_result = flag(frame, "slack") & (quantity == "p_mw")
    return ~is_result & (above > 0 if edge == "max" else above < 0)


def _is_below_set_point(frame: pd.DataFrame, name: str) -> Rows:
    """For a rating, of which 0 stands for none. Any load may come upon a slack."""
    power_mva = np.hypot(column(frame, "p_mw", 0), column(frame, "q_mvar", 0)) * column(frame, "scaling", 1)
    rating_mva = column(frame, name, 0)
    return (rating_mva > 0) & (flag(frame, "slack") | (power_mva > rating_mva * (1 + ROUNDING)))


def _is_rating(frame: pd.DataFrame, name: str) -> Rows:
    return column(frame, name, np.inf) < UNRATED_MVA


def _is_placeholder(frame: pd.DataFrame, name: str) -> Rows:
    return ~_is_rating(frame, name)


def _shares_slack(frame: pd.DataFrame, name: str) -> Rows:
    return _is_nonzero(frame, name) & ~flag(frame, "slack")


def _is_other_temperature(frame: pd.DataFrame, name: str) -> Rows:
    return column(frame, name, CONDUCTOR_C) != CONDUCTOR_C


def _is_at_branch(frame: pd.DataFrame, name: str) -> Rows:
    return _is_nonzero(frame, name) & flag(frame, "closed") & (text(frame, "et") != "b")


def _is_superseded_curve(frame: pd.DataFrame, name: str) -> Rows:
    return flag(frame, name) & ("tap_dependency_table" in frame)


def _is_superseded_shifter(frame: pd.DataFrame, name: str) -> Rows:
    return flag(frame, name) & (text(frame, "tap_changer_type") != "Ideal")


def _is_no_winding(frame: pd.DataFrame, name: str) -> Rows:
    return ~np.isin(text(frame, name), ["hv", "mv", "lv"])


_PHASE_POWERS = "p_a_mw p_b_mw p_c_mw q_a_mvar q_b_mvar q_c_mvar"
_VOLTAGE_SHARES = "const_z_p_percent const_i_p_percent const_z_q_percent const_i_q_percent"
_KEPT_POWER = "The grid's storage, motors and wards keep their saved power in every slot"
_NO_REACTIVE_LIMITS = "Generators and external grids hold their voltage: reactive limits are not enforced"
_KEPT_SET_POINT = "A set point is kept even where it lies outside the element's own range"

_GAPS = (
    _Gap("load", _VOLTAGE_SHARES, _is_nonzero, "Voltage-dependent loads are treated as constant power"),
    _Gap(
        "asymmetric_load asymmetric_sgen",
        _PHASE_POWERS,
        _is_nonzero,
        "Asymmetric loads and generators are treated as balanced and constant",
    ),
    _Gap("storage", "p_mw soc_percent min_e_mwh max_e_mwh", _is_given, _KEPT_POWER),
    _Gap("motor ward xward", "pn_mech_mw ps_mw", _is_given, _KEPT_POWER),
    _Gap("gen ext_grid", "min_q_mvar max_q_mvar", _is_reactive_limit, _NO_REACTIVE_LIMITS),
    _Gap("gen", "reactive_capability_curve", flag, _NO_REACTIVE_LIMITS),
    _Gap("load sgen storage", "min_p_mw max_p_mw min_q_mvar max_q_mvar", _excludes_set_point, _KEPT_SET_POINT),
    _Gap("gen", "min_p_mw max_p_mw min_vm_pu max_vm_pu", _excludes_set_point, _KEPT_SET_POINT),
    _Gap("sgen gen storage", "sn_mva", _is_below_set_point, _KEPT_SET_POINT),
    _Gap("sgen", "reactive_capability_curve", flag, _KEPT_SET_POINT),
    _Gap("load sgen gen storage ext_grid", "controllable", flag, "The net's own elements are not dispatched"),
    _Gap("gen xward", "slack_weight", _shares_slack, "Only external grids and slack generators follow the demand"),
    _Gap("line", "temperature_degree_celsius", _is_other_temperature, "Lines keep their resistance at 20 °C"),
    _Gap("line", "tdpf", flag, "Lines keep their resistance at 20 °C"),
    _Gap("impedance", "sn_mva", _is_rating, "An impedance's rating is the base of its per-unit values, and no limit"),
    _Gap("trafo", "sn_mva", _is_placeholder, "A transformer without a real rating has no price, so it ages for free"),
    _Gap("switch", "z_ohm", _is_at_branch, "Only a switch between two buses has an impedance"),
    _Gap("trafo trafo3w", "autoTap", _is_nonzero, "Taps do not follow a voltage set point"),
    _Gap(
        "trafo trafo3w",
        "tap_dependent_impedance",
        _is_superseded_curve,
        "A tap changes the impedance only through tap_dependency_table, where the net has that column",
    ),
    _Gap("trafo trafo3w", "tap_phase_shifter", _is_superseded_shifter, "tap_changer_type says what a tap changer is"),
    _Gap("trafo3w", "loss_side", _is_no_winding, "Iron losses are left out unless they are at the hv, mv or lv side"),
)


def unmodelled_warnings(net: Net) -> list[str]:
    """One for each thing that is done instead, with the columns and elements that it concerns."""
    places: dict[str, list[str]] = {}
    for gap in _GAPS:
        for table in gap.tables.split():
            if place := _place(gap, table, net.switch if table == "switch" else active(net, table)):
                places.setdefault(gap.instead, []).append(place)
    of_columns = [f"{instead} ({'; '.join(where)})." for instead, where in places.items()]
    return of_columns + [warning for table, warning in UNMODELLED_TABLES.items() if len(net.get(table, ()))]


def _place(gap: _Gap, table: str, frame: pd.DataFrame) -> str | None:
    """Such as "min_q_mvar, max_q_mvar of gen 0, 1"."""
    rows_by_column = {name: gap.matters(frame, name) for name in gap.columns.split() if name in frame}
    columns = [name for name, rows in rows_by_column.items() if rows.any()]
    if not columns:
        return None
    rows = np.any(list(rows_by_column.values()), axis=0)
    return f"{', '.join(columns)} of {named(table, frame.index[rows])}"
