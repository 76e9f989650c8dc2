"""Lay a run's scenario and results out as the tables of its folder."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
from omegaconf import OmegaConf

from jaxev.build.case import Case
from jaxev.config.validation import PERIODS
from jaxev.io.runs import folder
from jaxev.model.pytrees import Array
from jaxev.model.result import Result, Table
from jaxev.model.scenario import Scenario
from jaxev.scoring.bill import bill_lines
from jaxev.scoring.ceilings import caps_of
from jaxev.scoring.limits import LIMITS

PARQUET_FROM_SESSIONS = 20_000
BATTERY_COLUMNS = ("capacity_kwh", "arrival_soc", "min_soc", "max_soc")  # empty where the capacity is not known
# Whatever an earlier run may have left under these names is removed.
_SCENARIO_FILES = ("grid", "sessions", "slots", "loads", "skipped", "events", "bookings", "beyond", "wiring")
_RESULT_FILES = (
    *("schedule", "controls", "sessions", "slots", "branches", "buses", "limits", "bill", "wiring"),
    *("convergence", "places", "front", "clusters", "ocpp"),
    *("days", "broken_places", "broken_slots"),
)

Tables = dict[str, Table | pd.DataFrame | None]


def _bus_id(scenario: Scenario) -> Array:
    return np.zeros(scenario.buses, int) if scenario.grid is None else scenario.grid.bus_id


def _sessions(case: Case) -> Table:
    fleet = case.scenario.fleet
    cars = fleet.take(~fleet.stationary)
    columns = {"session": case.labels.sessions} | vars(cars)
    del columns["stationary"]
    for name in BATTERY_COLUMNS:
        columns[name] = np.where(cars.capacity_kwh > 0, columns[name], np.nan)
    columns |= {"bus": _bus_id(case.scenario)[cars.bus], "station": case.labels.stations}
    if case.labels.connectors is not None:
        columns["connector"] = case.labels.connectors
    return columns


def _slots(case: Case) -> Table:
    site = case.scenario.site
    columns = {
        "slot": np.arange(len(site.price)),
        "time": [time.isoformat() for time in case.labels.times],
        "price": site.price,
        "ambient_c": site.ambient_c,
        "period": np.array(PERIODS)[site.period],
        "pv_kw": site.pv_kw,
    }
    for name, cap in caps_of(case.scenario).items():
        if column := LIMITS[name].column:
            columns[column] = cap.most
    return columns


def _loads(scenario: Scenario) -> Table:
    """Of the buses that have any; without any, of one bus, so that every slot has a row."""
    site = scenario.site
    listed = site.load_kw.any(1) | site.load_kvar.any(1)
    if not listed.any():
        listed[scenario.fleet.bus[0]] = True
    slot, bus = np.nonzero(np.broadcast_to(listed, site.load_kw.T.shape))
    p_kw, q_kvar = site.load_kw[bus, slot], site.load_kvar[bus, slot]
    return {"slot": slot, "bus": _bus_id(scenario)[bus], "p_kw": p_kw, "q_kvar": q_kvar}


def _controls(case: Case, result: Result) -> pd.DataFrame | None:
    network = case.network
    setting = result.schedule.setting
    cells = {}
    if network and setting is not None:
        cells = {cell: np.array([each[cell] for each in network.settings])[setting] for cell in network.settings[0]}
    if "storage_kw" in result.traces:
        row = network.battery.storage_row if network and network.battery else 0
        cells["storage", row, "p_mw"] = result.traces["storage_kw"] / 1e3
    if not cells:
        return None
    parts = [
        pd.DataFrame({"slot": range(len(values)), "table": table, "element": element, "column": name, "value": values})
        for (table, element, name), values in cells.items()
    ]
    return pd.concat(parts).sort_values("slot", kind="stable")


def _limits(result: Result) -> pd.DataFrame | None:
    parts = [
        pd.DataFrame({"name": name, "unit": trace.unit, "value": trace.value, "limit": trace.limit})
        for name, trace in result.limits.items()
    ]
    return pd.concat(parts).rename_axis("slot").reset_index() if parts else None


def _bill(scenario: Scenario, result: Result) -> pd.DataFrame | None:
    lines = bill_lines(scenario, result.traces["supply_kw"])
    return pd.DataFrame(lines).astype({"period": "Int64", "tier": "Int64", "price": float}) if lines else None


def _result_tables(case: Case, result: Result) -> Tables:
    names = case.labels.sessions
    cars = result.schedule.entries(slice(np.searchsorted(result.schedule.session, len(names))))  # the battery is last
    tables: Tables = {
        "schedule": {"session": names[cars.session], "slot": cars.slot, "power_kw": cars.power_kw},
        "controls": _controls(case, result),
        "sessions": {"session": names} | result.sessions,
        "slots": {"slot": np.arange(case.scenario.horizon.slots)} | result.traces,
        "branches": result.branches or None,
        "buses": result.buses or None,
        "limits": _limits(result),
        "bill": _bill(case.scenario, result),
    }
    return {**tables, **result.tables}


def _parts(case: Case, results: dict[str, Result]) -> Iterator[tuple[str, Tables]]:
    """One at a time, since a large fleet's are large."""
    yield (
        "scenario",
        {"sessions": _sessions(case), "slots": _slots(case), "loads": _loads(case.scenario), **case.notes.tables},
    )
    for strategy, result in results.items():
        yield strategy, _result_tables(case, result)


def write_tables(target: Path, case: Case, results: dict[str, Result]) -> list[str]:
    """Write all but the report and the summary, and return the files' names."""
    stale = [f"scenario/{name}" for name in _SCENARIO_FILES]
    stale += [f"{strategy}/{name}" for strategy in results for name in _RESULT_FILES]
    folder.clear(target, stale)

    texts = {"config.yaml": OmegaConf.to_yaml(asdict(case.config))}
    if case.network:
        texts["scenario/grid.json"] = case.network.text
    for name, text in texts.items():
        folder.write_text(target / name, text)

    files = list(texts)
    suffix = case.config.output.format or ("parquet" if len(case.scenario.fleet) >= PARQUET_FROM_SESSIONS else "csv")
    for part, tables in _parts(case, results):
        for name, table in tables.items():
            if table is not None:
                files.append(f"{part}/{name}.{suffix}")
                folder.write_table(target / files[-1], table)
    return files
