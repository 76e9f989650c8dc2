"""The one evaluator: every reported figure comes from here, in float64, on the AC model, with every vehicle."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxev.model.grid import LINE, TRAFO, TRAFO3W, Grid
from jaxev.model.pytrees import Array, in_precision
from jaxev.model.result import Result, Table
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.scoring import vehicles
from jaxev.scoring.limits import Ceilings, Limit, ceilings, excess_kwh, limits_of
from jaxev.scoring.state import State, Usage, observe
from jaxev.scoring.terms import life_used_h, terms_of, weighted

_KINDS = np.array(["line", "trafo", "trafo3w", "impedance", "branch"])
# How each limit's values are shown: a factor and a unit.
_SHOWN = {"low voltage": (-1, "pu"), "high voltage": (1, "pu"), "loading": (100, "%"), "hot spot": (1, "°C")}
_SHOWN |= {"bus power": (1, "kW"), "supply": (1, "kW"), "chargers": (1, "cars")}


class Checked(NamedTuple):
    """Batch entry 0 has no vehicles, and entry 1 is the schedule."""

    state: State
    terms: dict[str, Array]
    objective: Array
    limits: dict[str, Limit]
    excess_kwh: Array
    life_used_h: Array


@jax.jit
def _check(scenario: Scenario, usage: Usage, setting: Array) -> Checked:
    idle = Usage.of_load(0 * usage.bus_kw)
    both = Usage(*(jnp.concatenate(pair, int(pair[0].ndim == 3)) for pair in zip(idle, usage, strict=True)))
    state = observe(scenario, both, setting=setting)
    terms, limits = terms_of(scenario, state), limits_of(scenario, state)
    excess = excess_kwh(scenario, state, ceilings(limits))
    return Checked(state, terms, weighted(scenario, terms), limits, excess, life_used_h(scenario, state))


def check(scenario: Scenario, usage: Usage, setting: Array | None = None) -> Checked:
    setting = np.zeros(scenario.horizon.slots, int) if setting is None else setting
    with jax.enable_x64(True):
        return jax.device_get(_check(*in_precision((scenario.without_fleet(), usage, setting), np.float64)))


def check_idle(scenario: Scenario) -> Checked:
    return check(scenario, Usage.of_load(np.zeros((scenario.buses, 1, scenario.horizon.slots))))


def allowed_values(idle: Checked, inside: float) -> Ceilings:
    with jax.enable_x64(True):
        return jax.device_get(jax.jit(ceilings)(idle.limits, inside))


def _place(grid: Grid | None, name: str, element: int) -> str:
    if grid is None or name in ("supply", "chargers"):
        return "the site"
    if name in ("loading", "hot spot"):
        branch = element if name == "loading" else grid.transformers.branch[element]
        return f"{_KINDS[grid.branches.kind[branch]]} {grid.branches.element[branch]}"
    return f"bus {grid.bus_id[element if name == 'bus power' else grid.node_bus[element]]}"


def violations_of(scenario: Scenario, checked: Checked, entry: int = 1) -> list[str]:
    converged, found = checked.state.converged[entry], []
    if not converged.all():
        found.append(f"load flow: no solution in {(~converged).sum()} slots, first in slot {np.argmin(converged)}")
    for name, limit in checked.limits.items():
        over = np.where(converged, limit.value - limit.most - limit.tolerance, -np.inf)
        if not (broken := over[:, entry] > 0).any():
            continue
        element, slot = np.unravel_index(np.nanargmax(over[:, entry]), broken.shape)
        most, (factor, unit) = np.broadcast_to(limit.most, over.shape)[element, 0, slot], _SHOWN[name]
        found.append(
            f"{name}: {factor * limit.value[element, entry, slot]:,.6g} {unit} at "
            f"{_place(scenario.grid, name, int(element))} "
            f"in slot {slot}, against a limit of {factor * most:,.6g}; broken in {broken.any(0).sum()} slots"
            + (
                f", in {alone} of them by the other loads alone"
                if entry and (alone := (broken & (over[:, 0] > 0)).any(0).sum())
                else ""
            )
        )
    return found


def _grid_figures(scenario: Scenario, grid: Grid, checked: Checked) -> tuple[dict[str, Any], Table, Table]:
    state, step_h = checked.state, scenario.horizon.step_h

    def solved(values: Array) -> Array:
        return np.where(state.converged[1], values[..., 1, :], np.nan)

    vm_pu, loading = solved(state.vm_pu)[grid.bus_node[grid.energised]], 100 * solved(state.loading)
    traces = {"supply_kw": solved(state.supply_kw), "loss_kw": solved(state.loss_kw)}
    traces |= {"min_voltage_pu": vm_pu.min(0), "max_voltage_pu": vm_pu.max(0)}
    metrics = {
        "peak_supply_kw": traces["supply_kw"].max(),
        "loss_kwh": traces["loss_kw"].sum() * step_h,
        "min_voltage_pu": vm_pu.min(),
        "max_voltage_pu": vm_pu.max(),
        "mean_voltage_deviation": (1 - vm_pu.min(0)).mean(),
        "peak_bus_kw": (state.usage.bus_kw[:, 1] + scenario.site.load_kw).max(),
    }
    kind = grid.branches.kind
    for name, chosen in {"line": kind == LINE, "trafo": (kind == TRAFO) | (kind == TRAFO3W)}.items():
        if chosen.any():
            traces[f"max_{name}_loading_percent"] = loading[chosen].max(0)
            metrics[f"max_{name}_loading_percent"] = loading[chosen].max()
    if len(grid.transformers.branch):
        traces["hot_spot_c"] = solved(state.hot_spot_c).max(0)
        metrics |= {"max_hot_spot_c": traces["hot_spot_c"].max(), "loss_of_life_h": checked.life_used_h[:, 1].sum()}
    rated = kind <= TRAFO3W
    branches = {"table": _KINDS[kind], "element": grid.branches.element, "max_loading_percent": loading.max(1)}
    branches["limit_percent"] = np.where(grid.branches.max_loading < 1e6, 100 * grid.branches.max_loading, np.nan)
    return metrics, traces, {name: column[rated] for name, column in branches.items()}


def session_costs(scenario: Scenario, schedule: Schedule) -> Array:
    per_kw = scenario.site.price * scenario.horizon.step_h
    return schedule.by_session(lambda piece: piece.power_kw * per_kw[piece.slot], len(scenario.fleet))


def evaluate(scenario: Scenario, schedule: Schedule) -> Result:
    """Verify one schedule, and work out all its figures."""
    vehicles.check_shape(scenario, schedule)
    fleet, step_h, cars = scenario.fleet, scenario.horizon.step_h, ~scenario.fleet.stationary
    level_kwh = vehicles.levels_kwh(scenario, schedule)
    usage = vehicles.sparse_usage(scenario, schedule, level_kwh)
    checked = check(scenario, usage, schedule.setting)
    faults = vehicles.vehicle_faults(scenario, schedule)
    violations = faults + violations_of(scenario, checked)
    load_kw, ev_kw = checked.state.load_kw[1], checked.state.ev_kw[1]
    unmet_kwh = (fleet.energy_kwh - level_kwh).clip(0)[cars]
    asked_kwh, soc = fleet.energy_kwh[cars].sum(), fleet.soc(level_kwh)[cars]
    metrics = {
        "ev_energy_kwh": ev_kw.sum() * step_h,
        "unmet_kwh": unmet_kwh.sum(),
        "unreachable_kwh": (fleet.energy_kwh - fleet.goal_kwh)[cars].sum(),
        "delivered_share": 1 - unmet_kwh.sum() / asked_kwh if asked_kwh else 1.0,
        "discharged_kwh": usage.discharged_kwh[0],
        "energy_cost": ev_kw @ scenario.site.price * step_h,
        "peak_load_kw": load_kw.max(),
        "load_factor": load_kw.mean() / load_kw.max() if load_kw.max() > 0 else 0.0,
        "fairness_index": np.sqrt(usage.shortfall2[0]),
    }
    # A stay that the horizon cuts short has no departure to judge.
    known = (fleet.capacity_kwh[cars] > 0) & ~((fleet.departure_h >= scenario.horizon.hours)[cars] & (unmet_kwh < 1e-6))
    if known.any():
        metrics |= {"mean_departure_soc": soc[known].mean(), "share_leaving_at_96": (soc[known] >= 0.96).mean()}
    traces: Table = {"ev_kw": ev_kw, "load_kw": load_kw, "supply_kw": load_kw, "charging": usage.drawing[0]}
    if not cars.all():
        traces["storage_kw"] = usage.storage_kw[0]
    branches: Table = {}
    if scenario.grid is not None:
        grid_metrics, grid_traces, branches = _grid_figures(scenario, scenario.grid, checked)
        metrics, traces = metrics | grid_metrics, traces | grid_traces
    sessions = {
        "delivered_kwh": level_kwh[cars],
        "unmet_kwh": unmet_kwh,
        "cost": session_costs(scenario, schedule)[cars],
    }
    solved = checked.state.converged[1].all()
    return Result(
        schedule=schedule,
        objective=float(checked.objective[1]) if solved else np.inf,
        terms={name: float(value[1]) for name, value in checked.terms.items()},
        feasible=not violations,
        violations=violations,
        excess_kwh=np.inf if faults else float(np.nan_to_num(checked.excess_kwh[1], nan=np.inf, posinf=np.inf)),
        metrics={name: float(value) for name, value in metrics.items()},
        traces=traces,
        sessions=sessions | {"departure_soc": np.where(fleet.capacity_kwh[cars] > 0, soc, np.nan)},
        branches=branches,
    )
