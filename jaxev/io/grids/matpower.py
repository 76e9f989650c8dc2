"""Read a MATPOWER case as data. No code is run: a statement that is neither data nor a known conversion is refused."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxev.errors import InputError
from jaxev.io.grids.matpower_units import COLUMNS, Workspace, apply_conversion, number_of

_BUS_ASSIGNMENT = re.compile(r"(^|[\r;])[ \t]*mpc\.bus\s*=", re.MULTILINE)
_BLOCK_COMMENT = re.compile(r"^\s*%\{\s*$.*?^\s*%\}\s*$", re.MULTILINE | re.DOTALL)
_TEXT = r"""'[^'\n]*'|"[^"\n]*\""""
_TEXT_OR_COMMENT = re.compile(rf"(?P<text>{_TEXT})|(?P<continuation>\.\.\..*\n)|[%#].*")
_STATEMENT = re.compile(r"(?:\[[^\[\]]*\]|\{[^{}]*\}|[^;\n])+")
_FIELD = re.compile(r"mpc\.(\w+)\s*=\s*(\[[^\[\]]*\]|\{[^{}]*\}|''|[-+.\d][-+./()\w]*)")
_HEADER = re.compile(r"function\s+(mpc|\[\s*mpc\s*\])\s*=[^,]*")
_ENDINGS = ("return", "end", "endfunction")

_FEWEST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11}
_MAY_BE_INFINITE = ["QMAX", "QMIN", "PMAX", "PMIN", "VMAX", "RATE_A", "RATE_B", "RATE_C", "MBASE"]
_LABELS = ("version", "areas", "bus_name", "gen_name", "branch_name", "gentype", "genfuel")
_SHOWN_CHARACTERS = 80
_REMEDY = "In MATLAB or Octave, run savecase('plain.m', loadcase(...)) and use that."


class MatpowerCase(NamedTuple):
    """The tables' columns have MATPOWER's names."""

    path: Path
    base_mva: float
    bus: pd.DataFrame
    gen: pd.DataFrame
    branch: pd.DataFrame
    unused_fields: list[str]


def looks_like_case(text: str) -> bool:
    is_json = text.lstrip().startswith("{")
    return not is_json and _BUS_ASSIGNMENT.search(text) is not None


def read_case(path: Path, text: str) -> MatpowerCase:
    workspace = Workspace()
    unused_fields = []
    for statement in _statements(text):
        if field := _FIELD.fullmatch(statement):
            name, literal = field.groups()
            if not _take_field(path, name, literal, workspace):
                unused_fields.append(name)
        elif not apply_conversion(statement, workspace):
            raise _code_error(path, statement)

    for name in ("baseMVA", *_FEWEST_COLUMNS):
        if name not in workspace.tables and f"mpc.{name}" not in workspace.numbers:
            raise InputError(f"{path} has no mpc.{name}. Save it as a version 2 case with savecase.")
    for name, table in workspace.tables.items():
        _check_finite(path, name, table)
    return MatpowerCase(path, workspace.numbers["mpc.baseMVA"], unused_fields=unused_fields, **workspace.tables)


def _statements(text: str) -> Iterator[str]:
    """Those of the file's first function, without comments, and with every text emptied."""
    code = re.sub(r"\r\n?", "\n", text)
    code = _BLOCK_COMMENT.sub("", code)
    code = _TEXT_OR_COMMENT.sub(_blanked, code)
    for found in _STATEMENT.findall(code):
        statement = found.strip()
        if statement in _ENDINGS:  # whatever else an `end` could close has been refused before
            return
        if statement and not _HEADER.fullmatch(statement):
            yield statement


def _blanked(found: re.Match) -> str:
    return "''" if found.lastgroup == "text" else " "


def _code_error(path: Path, statement: str) -> InputError:
    shown = " ".join(statement.split())[:_SHOWN_CHARACTERS]
    return InputError(
        f"{path} has MATLAB code that may change its data (`{shown}`). No code is run, and only MATPOWER's own lines "
        f"that convert kW, ohms and a power factor are understood. {_REMEDY}"
    )


def _take_field(path: Path, name: str, literal: str, workspace: Workspace) -> bool:
    """Return whether nothing that could matter was passed over."""
    is_empty = not literal.strip("[]{} \t\n;")
    if name == "dcline" and not is_empty:
        raise InputError(f"{path} has DC lines, which are not modelled. Replace them by generators.")
    if name == "baseMVA":
        workspace.numbers["mpc.baseMVA"] = _base_mva(path, literal)
    elif name in _FEWEST_COLUMNS:
        workspace.tables[name] = _table(path, name, literal)
    else:
        return is_empty or name in _LABELS
    return True


def _base_mva(path: Path, literal: str) -> float:
    try:
        base_mva = number_of(literal.strip("[] "))
    except ValueError as error:
        raise _code_error(path, f"mpc.baseMVA = {literal}") from error
    if not 0 < base_mva < np.inf:
        raise InputError(f"{path} has an mpc.baseMVA of {base_mva:g}. It must be above 0.")
    return base_mva


def _table(path: Path, name: str, literal: str) -> pd.DataFrame:
    """Without the columns that hold results, or that only an optimal power flow reads."""
    rows = [row.replace(",", " ").split() for row in re.split(r"[;\n]", literal.strip("[]"))]
    try:
        matrix = np.array([[number_of(cell) for cell in row] for row in rows if row], float)
    except ValueError as error:
        raise InputError(f"{path}: mpc.{name} is not a plain table of numbers ({error}). {_REMEDY}") from error
    if matrix.ndim != 2 or matrix.shape[1] < _FEWEST_COLUMNS[name]:
        raise InputError(f"{path}: mpc.{name} needs at least {_FEWEST_COLUMNS[name]} columns. Save it with savecase.")
    return pd.DataFrame(dict(zip(COLUMNS[name], matrix.T, strict=False)))


def _check_finite(path: Path, name: str, table: pd.DataFrame) -> None:
    needed = table.drop(columns=_MAY_BE_INFINITE, errors="ignore")
    rows, columns = np.nonzero(~np.isfinite(needed.to_numpy()))
    if len(rows):
        raise InputError(
            f"{path}: row {rows[0] + 1} of mpc.{name} has no finite {needed.columns[columns[0]]}. Correct it, or the "
            "base that it is divided by."
        )
