"""`jaxev inspect`: how a session, series or grid file is read."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxev.errors import InputError
from jaxev.io.grids import matpower
from jaxev.io.series.reader import changing_clock, read_series
from jaxev.io.sessions import columns as session_columns
from jaxev.io.sessions.reader import read_sessions
from jaxev.io.tables import files
from jaxev.io.tables.headers import words
from jaxev.io.tables.sheet import Sheet, read_sheet
from jaxev.io.tables.source import SeriesSource, SessionSource
from jaxev.io.tables.times import HOUR

SHOWN_ROWS = 20


def _is_grid(path: Path) -> bool:
    head = files.read_bytes(path)[:200_000].replace(b"\0", b"").decode("latin-1")
    pandapower = "{" in head[:20] and re.search(r'"pandapowerNet"|"_module"|"bus"\s*:\s*["{]', head)
    return bool(pandapower) or matpower.looks_like_case(head) or head.startswith(("\x80", "MATLAB"))


def _grid(path: Path) -> dict[str, Any]:
    from jaxev.io.grids.nets import convert_with_notes, read_net
    from jaxev.model.grid import Tree

    net, notes = read_net(path)
    grid, more = convert_with_notes(net)
    tables = {
        name: len(net[name])
        for name in ("line", "trafo", "trafo3w", "load", "sgen", "gen", "shunt", "switch", "ext_grid")
    }
    found = {
        "kind": "grid",
        "buses": len(net.bus),
        "elements": tables,
        "load_kw": 1e3 * (net.load.p_mw * net.load.scaling)[net.load.in_service].sum(),
    }
    loops = len(grid.branches.kind) - len(grid.reference) + grid.slacks
    return found | {
        "loops": loops,
        "solver": "tree sweep" if isinstance(grid.solver, Tree) else "Newton",
        "warnings": notes + more,
    }


def _has_sessions(sheet: Sheet) -> bool:
    """Sessions have an energy and an end, and unlike intervals they do not follow one another at equal steps."""
    if {"arrival_h", "departure_h"} <= set(sheet.columns) or any(vars(sheet.options.columns).values()):
        return True
    stamps, header = session_columns.stamps_of(sheet), " ".join(map(words, sheet.columns))
    if not stamps or (len(stamps) < 2 and not session_columns.duration_column(sheet, list(stamps[0]))):
        return False
    if re.search("session|arriv|plug|connect|transaction|charg|station", header):
        return True
    if not session_columns.energy_columns(sheet) or re.search(
        "(?i)/ ?[km]wh", " ".join(session_columns.energy_columns(sheet))
    ):
        return False
    found = read_sessions(sheet)
    return len(found.rows) < 3 or pd.Series(found.departure.wall - found.arrival.wall).value_counts().iloc[
        0
    ] < 0.9 * len(found.rows)


def _span(wall: np.ndarray) -> dict[str, str]:
    return {"first": str(wall.min()), "last": str(wall.max())}


def _skipped(rows: pd.DataFrame) -> dict[str, Any]:
    return {"rows_skipped": len(rows), "skipped": rows[:SHOWN_ROWS].to_dict("records")}


def inspect_file(sessions: SessionSource, series: SeriesSource, kind: str | None) -> dict[str, Any]:
    path = Path(str(sessions.file)).expanduser()
    if kind == "grid" or (kind is None and _is_grid(path)):
        return _grid(path)
    sheet = read_sheet(sessions, "fleet")
    if kind == "sessions" or (kind is None and series.column is None and _has_sessions(sheet)):
        found = read_sessions(sheet)
        summary = {
            "kind": "sessions",
            "rows_used": len(found.rows),
            "energy_kwh": round(found.rows.energy_kwh.sum(), 6),
            "columns": found.columns,
        }
        summary |= {
            "mean_stay_h": round(((found.departure.ordered - found.arrival.ordered) / HOUR).mean(), 4),
            "timezone": found.local_zone,
        }
        return summary | _span(found.arrival.wall) | _skipped(found.skipped) | {"warnings": found.notes}
    sheet.options, sheet.key = series, "price"
    try:
        one = read_series(sheet, None)
    except InputError as error:
        raise InputError(f"{error} (It was read as a series; --kind sessions reads it as sessions.)") from error
    values = one.values[~np.isnan(one.values)]
    summary = {
        "kind": "series",
        "column": one.column,
        "values": len(values),
        "mean": float(f"{values.mean():.12g}"),
        "min": values.min(),
        "max": values.max(),
    }
    summary |= {"unit": one.unit, "timezone": one.zone or changing_clock(one), "typical": one.repeat}
    return summary | _span(one.stamps.wall) | _skipped(one.skipped) | {"warnings": sheet.notes}
