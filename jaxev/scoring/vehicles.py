"""Check a sparse schedule against each vehicle's own limits, and sum it up."""

import numpy as np

from jaxev.errors import InputError
from jaxev.model.fleet import DRAWING_KW
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.scoring.state import Usage, delivery

ROUNDING = 5e-4  # kW or kWh


def check_shape(scenario: Scenario, schedule: Schedule) -> None:
    sessions, slots = len(scenario.fleet), scenario.horizon.slots
    inside = (schedule.session >= 0) & (schedule.session < sessions) & (schedule.slot >= 0) & (schedule.slot < slots)
    before, after = schedule.session[:-1], schedule.session[1:]
    ordered = (before < after) | ((before == after) & (schedule.slot[:-1] < schedule.slot[1:]))
    if not (inside.all() and ordered.all() and np.isfinite(schedule.power_kw).all()):
        raise InputError(
            f"A schedule needs one finite power at most for each of the {sessions} sessions and {slots} slots. "
            "Build it with Schedule.from_dense."
        )


def _faults(scenario: Scenario, session: Array, slot: Array, power_kw: Array) -> dict[str, Array]:
    """Which entries break what. Each session's entries must all be here."""
    car, step_h = scenario.fleet.take(session), scenario.horizon.step_h
    share, stored = car.share_of(slot, step_h), car.stored_kwh(power_kw, step_h)
    level, first = np.cumsum(stored), np.diff(session, prepend=-1) != 0
    level -= (level - stored)[first][np.cumsum(first) - 1]
    last = np.diff(session, append=-1) != 0
    top: Array = np.where(last, car.end_max_kwh, car.ceiling_kwh)
    weak = (power_kw > ROUNDING) & (power_kw < car.min_kw * share - ROUNDING)
    return {
        "power above the charger's, or while unplugged": (power_kw > car.max_kw * share + ROUNDING)
        | (-power_kw > car.discharge_kw * share + ROUNDING),
        "power below the charger's minimum": weak & (level < car.end_max_kwh - ROUNDING),
        "battery overfull": level > top + ROUNDING,
        "battery discharged too far": (power_kw < -ROUNDING) & (level < car.floor_kwh - ROUNDING)
        | last & (level < car.end_min_kwh - ROUNDING),
    }


def vehicle_faults(scenario: Scenario, schedule: Schedule) -> list[str]:
    found: dict[str, int] = {}
    for piece in schedule.pieces():
        for fault, broken in _faults(scenario, piece.session, piece.slot, piece.power_kw).items():
            if broken.any():
                found.setdefault(fault, piece.session[broken][0])
    return [f"vehicle limit: {fault}, first in session {session} (counting from 0)" for fault, session in found.items()]


def levels_kwh(scenario: Scenario, schedule: Schedule) -> Array:
    """What each battery has gained when it leaves."""
    fleet, step_h = scenario.fleet, scenario.horizon.step_h
    up = schedule.by_session(lambda piece: piece.power_kw.clip(0), len(fleet))
    down = schedule.by_session(lambda piece: piece.power_kw.clip(None, 0), len(fleet))
    return fleet.stored_kwh(up, step_h) + fleet.stored_kwh(down, step_h)


def bus_power_kw(scenario: Scenario, schedule: Schedule) -> Array:
    total = np.zeros((scenario.buses, scenario.horizon.slots))
    for piece in schedule.pieces():
        np.add.at(
            total.ravel(), scenario.fleet.bus[piece.session] * np.int64(total.shape[1]) + piece.slot, piece.power_kw
        )
    return total


def sparse_usage(scenario: Scenario, schedule: Schedule, level_kwh: Array) -> Usage:
    """A batch of one."""
    (storage_kw, drawing), out_kwh = np.zeros((2, 1, scenario.horizon.slots)), np.zeros(2)
    for piece in schedule.pieces():
        stationary = scenario.fleet.stationary[piece.session]
        np.add.at(storage_kw[0], piece.slot, piece.power_kw * stationary)
        np.add.at(drawing[0], piece.slot, 1.0 * (piece.power_kw > DRAWING_KW) * ~stationary)
        out_kwh += np.bincount(stationary, -piece.power_kw.clip(None, 0), 2) * scenario.horizon.step_h
    unmet_kwh, *rest = delivery(scenario.fleet, level_kwh)
    totals = np.array([*(x.sum() for x in (np.where(unmet_kwh > 1e-9, unmet_kwh, 0), *rest)), *out_kwh])
    return Usage(bus_power_kw(scenario, schedule)[:, None], storage_kw, drawing, *totals[:, None])
