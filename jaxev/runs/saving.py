"""Lay a run's scenario and results out as the tables of its folder."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from omegaconf import OmegaConf

from jaxev.build.case import Case
from jaxev.config.validation import PERIODS
from jaxev.io.runs import folder
from jaxev.model.result import Result, Table

PARQUET_FROM_SESSIONS = 20_000
_SCENARIO_FILES = ("grid", "sessions", "slots", "loads", "skipped", "events", "bookings")
_RESULT_FILES = (
    "schedule",
    "controls",
    "sessions",
    "slots",
    "branches",
    "convergence",
    "places",
    "front",
    "clusters",
    "ocpp",
)


def _scenario_tables(case: Case) -> dict[str, Any]:
    scenario, labels, site = case.scenario, case.labels, case.scenario.site
    cars = scenario.fleet.take(~scenario.fleet.stationary)
    bus_id = np.zeros(1, int) if scenario.grid is None else scenario.grid.bus_id
    sessions = {"session": labels.sessions} | vars(cars) | {"bus": bus_id[cars.bus], "station": labels.stations}
    sessions |= {
        name: np.where(cars.capacity_kwh > 0, sessions[name], np.nan)
        for name in ("capacity_kwh", "arrival_soc", "min_soc", "max_soc")
    }
    del sessions["stationary"]
    slots = {
        "slot": np.arange(len(site.price)),
        "time": [time.isoformat() for time in labels.times],
        "price": site.price,
    }
    slots |= {"ambient_c": site.ambient_c, "period": np.array(PERIODS)[site.period], "pv_kw": site.pv_kw}
    slots |= {name: cap for name in ("limit_kw", "max_charging") if (cap := getattr(site, name)) is not None}
    loaded = site.load_kw.any(1) | site.load_kvar.any(1)
    slot, bus = np.nonzero(
        np.broadcast_to(loaded if loaded.any() else np.arange(len(loaded)) == cars.bus[0], site.load_kw.T.shape)
    )
    loads = {"slot": slot, "bus": bus_id[bus], "p_kw": site.load_kw[bus, slot], "q_kvar": site.load_kvar[bus, slot]}
    return {"sessions": sessions, "slots": slots, "loads": loads} | case.notes.tables


def _controls(case: Case, result: Result) -> pd.DataFrame | None:
    network, setting, cells = case.network, result.schedule.setting, {}
    if network and setting is not None:
        cells = {cell: np.array([rung[cell] for rung in network.ladder])[setting] for cell in network.ladder[0]}
    if "storage_kw" in result.traces:
        cells["storage", network.battery[1] if network and network.battery else 0, "p_mw"] = (
            result.traces["storage_kw"] / 1e3
        )
    parts = [
        pd.DataFrame({"slot": range(len(x)), "table": table, "element": element, "column": name, "value": x})
        for (table, element, name), x in cells.items()
    ]
    return pd.concat(parts).sort_values("slot", kind="stable") if parts else None


def _result_tables(case: Case, result: Result) -> dict[str, Any]:
    schedule, names = result.schedule, case.labels.sessions
    car = slice(np.searchsorted(schedule.session, len(names)))  # the battery comes last
    tables: dict[str, Table | pd.DataFrame | None] = {
        "schedule": {
            "session": names[schedule.session[car]],
            "slot": schedule.slot[car],
            "power_kw": schedule.power_kw[car],
        },
        "controls": _controls(case, result),
        "sessions": {"session": names} | result.sessions,
        "slots": {"slot": np.arange(case.scenario.horizon.slots)} | result.traces,
        "branches": result.branches or None,
    }
    return {name: table for name, table in (tables | result.tables).items() if table is not None}


def write_tables(target: Path, case: Case, results: dict[str, Result]) -> list[str]:
    """Write all but the report and the summary, and return the files' names."""
    config = case.config
    stale = [f"scenario/{name}" for name in _SCENARIO_FILES] + [
        f"{strategy}/{name}" for strategy in results for name in _RESULT_FILES
    ]
    folder.clear(target, stale)
    suffix = config.output.format or ("parquet" if len(case.scenario.fleet) >= PARQUET_FROM_SESSIONS else "csv")
    texts = {"config.yaml": OmegaConf.to_yaml(asdict(config))} | (
        {"scenario/grid.json": case.network.text} if case.network else {}
    )
    for name, text in texts.items():
        folder.write_text(target / name, text)
    files = list(texts)
    for part, result in {"scenario": None, **results}.items():
        for name, table in (_result_tables(case, result) if result else _scenario_tables(case)).items():
            files.append(f"{part}/{name}.{suffix}")
            folder.write_table(target / files[-1], table)
    return files
