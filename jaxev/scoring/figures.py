"""The figures that are reported for one checked schedule."""

from typing import NamedTuple

import numpy as np

from jaxev.model.grid import LINE, TRAFO, TRAFO3W, Grid
from jaxev.model.pytrees import Array
from jaxev.model.result import BusTraces, Table
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.model.switching import by_day
from jaxev.physics.thermal import ageing_factor
from jaxev.scoring.bill import bill_metrics
from jaxev.scoring.limits.loading import BRANCH_TABLES
from jaxev.scoring.net_buses import by_net_bus
from jaxev.scoring.state import State

NEARLY_FULL = 0.96  # the city paper's mark of a satisfied driver
SERVED_KWH = 1e-6  # a car that lacks less is served
UNLIMITED = 1e6  # a loading limit from here up is none
TRACED_BUSES = 14  # as many as one chart can tell apart


class Figures(NamedTuple):
    metrics: dict[str, float]
    traces: Table
    sessions: Table
    branches: Table
    buses: Table
    bus_traces: BusTraces | None


def figures_of(scenario: Scenario, schedule: Schedule, level_kwh: Array, state: State) -> Figures:
    sessions = _sessions(scenario, schedule, level_kwh)
    metrics = _fleet_metrics(scenario, state, sessions) | _load_metrics(state) | _departure_metrics(scenario, sessions)
    traces = {
        "ev_kw": state.ev_kw[0],
        "load_kw": state.load_kw[0],
        "supply_kw": state.load_kw[0],
        "charging": state.usage.drawing[0],
    }
    if scenario.fleet.stationary.any():
        traces["storage_kw"] = state.usage.storage_kw[0]
    branches: Table = {}
    buses: Table = {}
    bus_traces = None
    if scenario.grid is not None:
        traces |= _grid_traces(scenario.grid, state)
        metrics |= _grid_metrics(scenario, state, traces)
        branches = _branches(scenario.grid, state)
        buses, bus_traces = _buses(scenario, scenario.grid, state)
    metrics |= bill_metrics(scenario, state, traces["supply_kw"])
    metrics = {name: float(value) for name, value in metrics.items()}
    return Figures(metrics, traces, sessions, branches, buses, bus_traces)


def session_costs(scenario: Scenario, schedule: Schedule) -> Array:
    cost_per_kw = scenario.site.price * scenario.horizon.step_h
    return schedule.by_session(lambda piece: piece.power_kw * cost_per_kw[piece.slot], len(scenario.fleet))


def _sessions(scenario: Scenario, schedule: Schedule, level_kwh: Array) -> Table:
    fleet = scenario.fleet
    columns = {
        "delivered_kwh": level_kwh,
        "unmet_kwh": (fleet.energy_kwh - level_kwh).clip(0),
        "cost": session_costs(scenario, schedule),
        "departure_soc": np.where(fleet.capacity_kwh > 0, fleet.soc(level_kwh), np.nan),
    }
    return {name: column[~fleet.stationary] for name, column in columns.items()}


def _fleet_metrics(scenario: Scenario, state: State, sessions: Table) -> dict[str, Array]:
    fleet = scenario.fleet
    step_h = scenario.horizon.step_h
    asked_kwh = fleet.energy_kwh[~fleet.stationary].sum()
    unmet_kwh = sessions["unmet_kwh"].sum()
    return {
        "ev_energy_kwh": state.ev_kw[0].sum() * step_h,
        "unmet_kwh": unmet_kwh,
        "unreachable_kwh": (fleet.energy_kwh - fleet.goal_kwh)[~fleet.stationary].sum(),
        "delivered_share": 1 - unmet_kwh / asked_kwh if asked_kwh else 1.0,
        "discharged_kwh": state.usage.discharged_kwh[0],
        "energy_cost": state.ev_kw[0] @ scenario.site.price * step_h,
        "fairness_index": np.sqrt(state.usage.shortfall2[0]),
    }


def _load_metrics(state: State) -> dict[str, Array]:
    peak_kw = state.load_kw.max()
    return {"peak_load_kw": peak_kw, "load_factor": state.load_kw.mean() / peak_kw if peak_kw > 0 else 0.0}


def _departure_metrics(scenario: Scenario, sessions: Table) -> dict[str, Array]:
    """A stay that the horizon cuts short has no departure to judge."""
    fleet = scenario.fleet
    stays_on = (fleet.departure_h >= scenario.horizon.hours)[~fleet.stationary] & (sessions["unmet_kwh"] < SERVED_KWH)
    soc = sessions["departure_soc"][~stays_on]
    soc = soc[~np.isnan(soc)]
    if not len(soc):
        return {}
    return {"mean_departure_soc": soc.mean(), "share_leaving_at_96": (soc >= NEARLY_FULL).mean()}


def _solved(state: State, values: Array) -> Array:
    """Without the batch axis, and NaN where the load flow failed."""
    return np.where(state.converged[0], values[..., 0, :], np.nan)


def _grid_traces(grid: Grid, state: State) -> Table:
    vm_pu = _solved(state, state.vm_pu)[grid.bus_node[grid.energised]]
    traces = {
        "supply_kw": _solved(state, state.supply_kw),
        "loss_kw": _solved(state, state.loss_kw),
        "min_voltage_pu": vm_pu.min(0),
        "max_voltage_pu": vm_pu.max(0),
    }
    loading_percent = 100 * _solved(state, state.loading)
    for name, kinds in {"line": [LINE], "trafo": [TRAFO, TRAFO3W]}.items():
        if (chosen := np.isin(grid.branches.kind, kinds)).any():
            traces[f"max_{name}_loading_percent"] = loading_percent[chosen].max(0)
    if len(grid.transformers.branch):
        traces["hot_spot_c"] = _solved(state, state.hot_spot_c).max(0)
    return traces


def _grid_metrics(scenario: Scenario, state: State, traces: Table) -> dict[str, Array]:
    step_h = scenario.horizon.step_h
    metrics = {
        "peak_supply_kw": traces["supply_kw"].max(),
        "loss_kwh": traces["loss_kw"].sum() * step_h,
        "min_voltage_pu": traces["min_voltage_pu"].min(),
        "max_voltage_pu": traces["max_voltage_pu"].max(),
        "mean_voltage_deviation": (1 - traces["min_voltage_pu"]).mean(),
        "peak_bus_kw": _bus_load_kw(scenario, state).max(),
    }
    metrics |= {name: trace.max() for name, trace in traces.items() if name.endswith("_loading_percent")}
    if scenario.switching is not None:
        metrics["switches"] = state.switches.sum()
        metrics["max_daily_switches"] = by_day(state.switches, scenario.horizon).max()
    if "hot_spot_c" in traces:
        metrics["max_hot_spot_c"] = traces["hot_spot_c"].max()
        with np.errstate(all="ignore"):  # a failed load flow may leave any temperature
            metrics["loss_of_life_h"] = ageing_factor(scenario.thermal, _solved(state, state.hot_spot_c)).sum() * step_h
    return metrics


def _branches(grid: Grid, state: State) -> Table:
    branches = grid.branches
    columns = {
        "table": BRANCH_TABLES[branches.kind],
        "element": branches.element,
        "max_loading_percent": 100 * _solved(state, state.loading).max(1),
        "limit_percent": np.where(branches.max_loading < UNLIMITED, 100 * branches.max_loading, np.nan),
    }
    return {name: column[branches.kind <= TRAFO3W] for name, column in columns.items()}


def _bus_load_kw(scenario: Scenario, state: State) -> Array:
    return by_net_bus(scenario, state.usage.bus_kw[:, 0] + scenario.site.load_kw)


def _buses(scenario: Scenario, grid: Grid, state: State) -> tuple[Table, BusTraces]:
    load_kw = _bus_load_kw(scenario, state)
    supplied = np.flatnonzero(grid.energised[: len(load_kw)])
    load_kw = load_kw[supplied]
    bus_id = grid.bus_id[supplied]
    node = grid.bus_node[supplied]
    vm_pu = _solved(state, state.vm_pu)[node]
    columns = {
        "bus": bus_id,
        "peak_load_kw": load_kw.max(1),
        "min_voltage_pu": vm_pu.min(1),
        "max_voltage_pu": vm_pu.max(1),
    }
    loaded = np.flatnonzero(load_kw.any(1))
    highest = loaded[_worst(-columns["peak_load_kw"][loaded])]
    lowest = _worst(np.fmin.reduce(vm_pu, 1))
    traces = BusTraces(
        load_kw=dict(zip(bus_id[highest].tolist(), load_kw[highest], strict=True)),
        vm_pu=dict(zip(bus_id[lowest].tolist(), vm_pu[lowest], strict=True)),
    )
    return columns, traces


def _worst(values: Array) -> Array:
    """The positions of the lowest values, in their own order."""
    return np.sort(np.argsort(values, kind="stable")[:TRACED_BUSES])
