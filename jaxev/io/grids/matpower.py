"""Read a MATPOWER case as data. A case whose MATLAB code changes its matrices is refused, since no code is run."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from jaxev.errors import InputError

_LITERAL = r"""
    \[ [^\]]* \]    # a matrix
  | \{ [^}]* \}     # a cell array
  | ' [^'\n]* '     # text
  | [-+.\deE]+      # a number
"""
_ASSIGNMENT = re.compile(rf"^[ \t]* mpc\.(\w+) \s*=\s* ({_LITERAL}) [ \t]* (?:;|$)", re.MULTILINE | re.VERBOSE)
_BUS_ASSIGNMENT = re.compile(r"(^|\r)[ \t]*mpc\.bus\s*=", re.MULTILINE)
_BLOCK_COMMENT = re.compile(r"^\s*%\{\s*$.*?^\s*%\}\s*$", re.MULTILINE | re.DOTALL)
_LINE_COMMENT = re.compile(r"%.*")
_CONTINUATION = re.compile(r"\.\.\..*\n")
_HARMLESS_LINE = re.compile(r"function\b.*|(end|return);?")

_FEWEST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11}
_BRANCH_DATA_COLUMNS = 13  # solved cases go on with results, where pandapower has conductances
_BASE_KV_COLUMN = 9


def looks_like_case(text: str) -> bool:
    is_json = text.lstrip().startswith("{")
    return not is_json and _BUS_ASSIGNMENT.search(text) is not None


def read_case(path: Path, text: str) -> Any:
    """Return a pandapower net."""
    from pandapower.converter.pypower import from_ppc

    code = _without_comments(text)
    _check_only_data(path, code)
    literals = dict(_ASSIGNMENT.findall(code))
    matrices = _matrices(path, literals)
    try:
        with warnings.catch_warnings(action="ignore"):
            return from_ppc({**matrices, "version": "2", "baseMVA": float(literals["baseMVA"])})
    except Exception as error:  # the converter raises many kinds for inconsistent tables
        raise InputError(f"{path} is not a consistent MATPOWER case: {error!r}. Check its bus numbers.") from error


def _without_comments(text: str) -> str:
    code = re.sub(r"\r\n?", "\n", text)
    code = _BLOCK_COMMENT.sub("", code)
    code = _LINE_COMMENT.sub("", code)
    return _CONTINUATION.sub(" ", code)


def _check_only_data(path: Path, code: str) -> None:
    other_lines = [line.strip() for line in _ASSIGNMENT.sub("", code).splitlines()]
    statements = [line for line in other_lines if line and not _HARMLESS_LINE.fullmatch(line)]
    if statements:
        culprit = next((line for line in statements if line.startswith("mpc.")), statements[0])
        raise InputError(
            f"{path} has MATLAB code that may change its data (`{culprit[:80]}`), and no code is run, so its matrices "
            "alone could be in the wrong units. In MATLAB or Octave, run savecase('plain.m', loadcase(...)) and use "
            "that."
        )


def _matrices(path: Path, literals: dict[str, str]) -> dict[str, np.ndarray]:
    for name in ("baseMVA", *_FEWEST_COLUMNS):
        if name not in literals:
            raise InputError(f"{path} has no mpc.{name}. Save it as a version 2 case with savecase.")
    if "dcline" in literals:
        raise InputError(f"{path} has DC lines, which are not modelled. Replace them by generators.")
    matrices = {name: _matrix(path, name, literals[name]) for name in _FEWEST_COLUMNS}
    matrices["branch"] = matrices["branch"][:, :_BRANCH_DATA_COLUMNS]
    # Per-unit cases may leave the base voltage out; any value gives the same flows.
    if not matrices["bus"][:, _BASE_KV_COLUMN].any():
        matrices["bus"][:, _BASE_KV_COLUMN] = 1.0
    return matrices


def _matrix(path: Path, name: str, literal: str) -> np.ndarray:
    rows = [row.replace(",", " ").split() for row in re.split(r"[;\n]", literal.strip("[]"))]
    try:
        matrix = np.array([row for row in rows if row], float)
    except ValueError as error:
        raise InputError(
            f"{path}: mpc.{name} is not a plain table of numbers ({error}). Save it with savecase."
        ) from error
    if matrix.ndim != 2 or matrix.shape[1] < _FEWEST_COLUMNS[name]:
        raise InputError(f"{path}: mpc.{name} needs at least {_FEWEST_COLUMNS[name]} columns. Save it with savecase.")
    return matrix
