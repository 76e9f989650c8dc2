"""Read a MATPOWER case as data. A case whose MATLAB code changes its matrices is refused, since no code is run."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from jaxev.errors import InputError

_ASSIGNMENT = re.compile(r"^[ \t]*mpc\.(\w+)\s*=\s*(\[[^\]]*\]|\{[^}]*\}|'[^'\n]*'|[-+.\deE]+)[ \t]*(?:;|$)", re.M)
_COLUMNS = {"bus": 13, "gen": 10, "branch": 11}


def looks_like_case(text: str) -> bool:
    return not text.lstrip().startswith("{") and re.search(r"(^|\r)[ \t]*mpc\.bus\s*=", text, re.M) is not None


def _matrix(path: Path, name: str, literal: str) -> np.ndarray:
    rows = [row.replace(",", " ").split() for row in re.split(r"[;\n]", literal.strip("[]"))]
    try:
        matrix = np.array([row for row in rows if row], float)
    except ValueError as error:
        raise InputError(
            f"{path}: mpc.{name} is not a plain table of numbers ({error}). Save it with savecase."
        ) from error
    if matrix.ndim != 2 or matrix.shape[1] < _COLUMNS[name]:
        raise InputError(f"{path}: mpc.{name} needs at least {_COLUMNS[name]} columns. Save it with savecase.")
    return matrix


def read_case(path: Path, text: str) -> Any:
    from pandapower.converter.pypower import from_ppc

    code = re.sub(r"^\s*%\{\s*$.*?^\s*%\}\s*$", "", re.sub(r"\r\n?", "\n", text), flags=re.M | re.S)
    code = re.sub(r"\.\.\..*\n", " ", re.sub(r"%.*", "", code))
    parts = dict(_ASSIGNMENT.findall(code))
    lines = [line.strip() for line in _ASSIGNMENT.sub("", code).splitlines()]
    if rest := [line for line in lines if line and not re.fullmatch(r"function\b.*|(end|return);?", line)]:
        culprit = next((line for line in rest if line.startswith("mpc.")), rest[0])
        raise InputError(
            f"{path} has MATLAB code that may change its data (`{culprit[:80]}`), and no code is run, so its matrices "
            "alone could be in the wrong units. In MATLAB or Octave, run savecase('plain.m', loadcase(...)) and use "
            "that."
        )
    if missing := [name for name in ("baseMVA", *_COLUMNS) if name not in parts]:
        raise InputError(f"{path} has no mpc.{missing[0]}. Save it as a version 2 case with savecase.")
    if "dcline" in parts:
        raise InputError(f"{path} has DC lines, which are not modelled. Replace them by generators.")
    case: dict[str, Any] = {name: _matrix(path, name, parts[name]) for name in _COLUMNS}
    case["branch"] = case["branch"][:, :13]  # solved cases go on with results, where pandapower has conductances
    if not case["bus"][:, 9].any():  # per-unit cases may leave the base voltage out; any value gives the same flows
        case["bus"][:, 9] = 1.0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return from_ppc(case | {"version": "2", "baseMVA": float(parts["baseMVA"])})
    except Exception as error:  # the converter raises many kinds for inconsistent tables
        raise InputError(f"{path} is not a consistent MATPOWER case: {error!r}. Check its bus numbers.") from error
