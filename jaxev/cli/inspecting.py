"""`jaxev inspect`: how a session, series or grid file is read."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxev.errors import InputError
from jaxev.io.grids import matpower
from jaxev.io.grids.foreign import head_text, refuse_foreign_grid
from jaxev.io.rates.rate import Period, Rate
from jaxev.io.rates.reader import read_rate
from jaxev.io.series.intervals import register_power_kw
from jaxev.io.series.reader import Series, changing_clock, read_series
from jaxev.io.series.units import UNITS, unit_named
from jaxev.io.series.value_column import likely_kind
from jaxev.io.sessions.reader import read_sessions
from jaxev.io.sessions.recognition import holds_sessions
from jaxev.io.tables import files
from jaxev.io.tables.sheet import Sheet, read_sheet
from jaxev.io.tables.source import SeriesSource, SessionSource

SHOWN_ROWS = 20
_SHOWN_ELEMENTS = ("line", "trafo", "trafo3w", "load", "sgen", "gen", "shunt", "switch", "ext_grid")

_JSON_OPENS_WITHIN = 20  # leaves room for a byte order mark and white space
_PANDAPOWER_KEY = re.compile(r'"pandapowerNet"|"_module"|"bus"\s*:\s*["{]')
_REFUSED_GRIDS = ("\x80", "MATLAB")  # how a pickle and a .mat file begin; the grid reader says what to give instead


def inspect_file(sessions: SessionSource, series: SeriesSource, kind: str | None) -> dict[str, Any]:
    """Both sources name the same file. Without a `kind`, its content decides."""
    path = Path(str(sessions.file)).expanduser()
    if kind == "grid" or (kind is None and _is_grid(path)):
        return _describe_grid(path)
    if kind in (None, "price") and (rate := read_rate(series)):
        return _describe_rate(rate)
    sheet = read_sheet(sessions, "fleet")
    if kind == "sessions" or (kind is None and series.column is None and holds_sessions(sheet)):
        return _describe_sessions(sheet)
    if kind in UNITS:
        return _describe_series(replace(sheet, options=series, key=kind), kind)
    return _describe_series(replace(sheet, options=series, key=_likely_section(sheet)), kind=None)


def _likely_section(sheet: Sheet) -> str:
    """Under which a message names its keys. `load` has them all."""
    kinds = (likely_kind(name, unit_named(name, None)) for name in sheet.columns)
    return next(filter(None, kinds), "load")


def _describe_rate(rate: Rate) -> dict[str, Any]:
    structures = {"energy per kWh": rate.energy}
    structures |= {f"{'time-of-use' if one.is_timed else 'flat'} demand per kW": one for one in rate.demand}
    prices = {
        name: {f"period {number}": _tiers_in_words(period) for number, period in enumerate(structure.periods, 1)}
        for name, structure in structures.items()
        if structure
    }
    fixed = {"fixed_per_month": rate.per_month, "fixed_per_day": rate.per_day}
    return {
        "kind": "rate",
        "name": rate.name,
        **prices,
        "demand_minutes": rate.demand_minutes,
        **fixed,
        "warnings": rate.warnings,
    }


def _tiers_in_words(period: Period) -> str:
    later = [f"{price:g} above {start:g}" for start, price in zip(period.start[1:], period.price[1:], strict=True)]
    words = ", ".join([f"{period.price[0]:g}", *later])
    return f"{words} (daily)" if period.is_daily else words


def _is_grid(path: Path) -> bool:
    data = files.read_bytes(path)
    refuse_foreign_grid(path, data)
    head = head_text(data)
    if "{" in head[:_JSON_OPENS_WITHIN] and _PANDAPOWER_KEY.search(head):
        return True
    return matpower.looks_like_case(head) or head.startswith(_REFUSED_GRIDS)


def _describe_grid(path: Path) -> dict[str, Any]:
    # Imported here, so that inspecting a table does not wait for pandapower and JAX.
    from jaxev.io.grids.nets import convert_with_notes, read_net
    from jaxev.model.grid import Tree

    net, reading_notes = read_net(path)
    grid, conversion_notes = convert_with_notes(net)
    load_mw = (net.load.p_mw * net.load.scaling)[net.load.in_service].sum()
    branches_without_loops = len(grid.reference) - grid.slacks  # one to each bus that is no slack
    return {
        "kind": "grid",
        "buses": len(net.bus),
        "elements": {name: len(net[name]) for name in _SHOWN_ELEMENTS},
        "load_kw": 1e3 * load_mw,
        "loops": len(grid.branches.kind) - branches_without_loops,
        "solver": "tree sweep" if isinstance(grid.solver, Tree) else "Newton",
        "warnings": reading_notes + conversion_notes,
    }


def _describe_sessions(sheet: Sheet) -> dict[str, Any]:
    sessions = read_sessions(sheet)
    stay_h = sessions.departure.hours_since(sessions.arrival)
    return {
        "kind": "sessions",
        "format": sessions.format,
        "rows_used": len(sessions.rows),
        "energy_kwh": round(sessions.rows.energy_kwh.sum(), 6),
        "columns": sessions.columns,
        "mean_stay_h": round(stay_h.mean(), 4),
        "timezone": sessions.local_zone,
        **_span(sessions.arrival.wall),
        **_skipped(sessions.skipped),
        "warnings": sessions.notes,
    }


def _describe_series(sheet: Sheet, kind: str | None) -> dict[str, Any]:
    try:
        series = read_series(sheet, kind)
    except InputError as error:
        raise InputError(f"{error} (It was read as a series; --kind sessions reads it as sessions.)") from error
    values = np.concatenate([part.values for part in series.parts.values() or [series]])
    values = values[~np.isnan(values)]
    return {
        "kind": "series",
        "column": ", ".join(series.parts) or series.column,
        "values": len(values),
        "mean": float(f"{values.mean():.12g}"),
        "min": values.min(),
        "max": values.max(),
        "unit": series.unit,
        "timezone": series.zone or changing_clock(series),
        "typical": series.repeat,
        "stamps": "end" if series.names_ends else "start",
        "cumulative": series.cumulative,
        **_power_of_registers(series),
        **_span(series.stamps.wall),
        **_skipped(series.skipped),
        "warnings": sheet.notes,
    }


def _power_of_registers(series: Series) -> dict[str, float]:
    """Their readings do not show it."""
    registers = [register_power_kw(part) for part in series.parts.values() or [series] if part.cumulative]
    if not registers:
        return {}
    power_kw = pd.Series(np.concatenate(registers))
    return {"min_kw": round(power_kw.min(), 6), "max_kw": round(power_kw.max(), 6)}


def _span(wall: np.ndarray) -> dict[str, str]:
    return {"first": str(wall.min()), "last": str(wall.max())}


def _skipped(rows: pd.DataFrame) -> dict[str, Any]:
    return {"rows_skipped": len(rows), "skipped": rows[:SHOWN_ROWS].to_dict("records")}
