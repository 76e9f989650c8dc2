"""The lines with which MATPOWER's distribution cases convert kW, ohms and a power factor.

Each is recognised by its form, and only its names and numbers are taken from the file.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

_HEADERS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
}
COLUMNS = {table: header.split() for table, header in _HEADERS.items()}
# What these functions return first. In another order, the names would mean other columns.
_FIRST_NAMES = {
    "idx_bus": ["PQ", "PV", "REF", "NONE", *COLUMNS["bus"]],
    "idx_gen": COLUMNS["gen"],
    "idx_brch": COLUMNS["branch"][:-2],  # results come before the limits on the angle
}
_COLUMN_NAMES = {name for names in COLUMNS.values() for name in names}

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_NAME = r"[A-Za-z]\w*"
_VALUE = rf"(?:{_NUMBER}|mpc\.baseMVA|{_NAME})"
_FRACTION = re.compile(rf"([-+]?{_NUMBER})/(?:({_NUMBER})|sqrt\(({_NUMBER})\))")


@dataclass
class Workspace:
    """What the statements so far have given."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    numbers: dict[str, float] = field(default_factory=dict)
    power_factor: float | None = None  # from which the reactive loads have been set, and the active ones not yet

    def value(self, word: str) -> float:
        return float(word) if re.fullmatch(_NUMBER, word) else self.numbers[word]


def number_of(cell: str) -> float:
    """A number, or a fraction such as 50/3 or 12/sqrt(3)."""
    fraction = _FRACTION.fullmatch(cell) if "/" in cell else None
    if not fraction:
        return float(cell)
    above, below, squared_below = fraction.groups()
    divisor = float(below) if below else math.sqrt(float(squared_below))
    return float(above) / divisor if divisor else math.nan


def apply_conversion(statement: str, workspace: Workspace) -> bool:
    """Return whether it is one, and has all that it needs."""
    compact = _compact(statement)
    for pattern, apply in _CONVERSIONS.items():
        if found := re.fullmatch(pattern, compact):
            try:
                apply(workspace, *found.groups())
            except (LookupError, ValueError, ArithmeticError):
                return False
            return True
    return compact == "define_constants"


def _compact(statement: str) -> str:
    """With commas between the names of a list, no white space, and one sign for each operation."""
    with_commas = re.sub(r"(?<=\w)\s+(?=\w)", ",", statement)
    return re.sub(r"\s+|\.(?=[*/^])", "", with_commas)


def _name_columns(workspace: Workspace, names: str, function: str) -> None:
    given = names.split(",")
    usual = _FIRST_NAMES[function]
    is_reordered = given[: len(usual)] != usual[: len(given)]
    if is_reordered or set(given[len(usual) :]) & {*workspace.numbers, *usual}:
        raise ValueError("the names are not MATPOWER's")


def _set_number(workspace: Workspace, name: str, value: float, factor: str | None) -> None:
    if name == "mpc" or name in _COLUMN_NAMES:
        raise ValueError("the name means something else")
    workspace.numbers[name] = value * float(factor or 1)


def _set_value(workspace: Workspace, name: str, word: str, factor: str | None) -> None:
    _set_number(workspace, name, workspace.value(word), factor)


def _set_base_voltage(workspace: Workspace, name: str, row: str, factor: str | None) -> None:
    _set_number(workspace, name, float(workspace.tables["bus"].BASE_KV[int(row) - 1]), factor)


def _from_ohms(workspace: Workspace, voltage: str, power: str) -> None:
    workspace.tables["branch"][["BR_R", "BR_X"]] /= workspace.value(voltage) ** 2 / workspace.value(power)


def _from_kilowatts(workspace: Workspace, per_megawatt: str) -> None:
    workspace.tables["bus"][["PD", "QD"]] /= workspace.value(per_megawatt)


def _reactive_from_apparent(workspace: Workspace, power_factor: str) -> None:
    buses = workspace.tables["bus"]
    workspace.power_factor = workspace.value(power_factor)
    buses["QD"] = buses.PD * math.sin(math.acos(workspace.power_factor))


def _active_from_apparent(workspace: Workspace, power_factor: str) -> None:
    if workspace.value(power_factor) != workspace.power_factor:
        raise ValueError("the factor is not the power factor")
    workspace.tables["bus"]["PD"] *= workspace.power_factor
    workspace.power_factor = None


_IMPEDANCES = r"mpc\.branch\(:,\[BR_R,BR_X\]\)"
_LOADS = r"mpc\.bus\(:,\[PD,QD\]\)"
_ACTIVE = r"mpc\.bus\(:,PD\)"
_REACTIVE = r"mpc\.bus\(:,QD\)"
_FACTOR = rf"(?:\*({_NUMBER}))?"

_CONVERSIONS: dict[str, Callable[..., None]] = {
    r"\[([\w,]+)\]=(idx_\w+)": _name_columns,
    rf"({_NAME})=({_VALUE}){_FACTOR}": _set_value,
    rf"({_NAME})=mpc\.bus\((\d+),BASE_KV\){_FACTOR}": _set_base_voltage,
    rf"{_IMPEDANCES}={_IMPEDANCES}/\(({_VALUE})\^2/({_VALUE})\)": _from_ohms,
    rf"{_LOADS}={_LOADS}/({_VALUE})": _from_kilowatts,
    rf"{_REACTIVE}={_ACTIVE}\*sin\(acos\(({_VALUE})\)\)": _reactive_from_apparent,
    rf"{_ACTIVE}={_ACTIVE}\*({_VALUE})": _active_from_apparent,
}
