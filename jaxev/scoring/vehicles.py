"""Check a sparse schedule against each vehicle's own limits, and sum it up."""

import numpy as np

from jaxev.errors import InputError
from jaxev.model.fleet import DRAWING_KW
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.model.tree import Array
from jaxev.scoring.state import Usage, delivery

ROUNDING = 5e-4  # kW or kWh
ENTRIES_AT_ONCE = 1_000_000


def check_shape(scenario: Scenario, schedule: Schedule) -> None:
    sessions, slots = len(scenario.fleet), scenario.horizon.slots
    inside = (schedule.session >= 0) & (schedule.session < sessions) & (schedule.slot >= 0) & (schedule.slot < slots)
    ordered = np.diff(schedule.session.astype(np.int64) * slots + schedule.slot) > 0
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
    weak = (power_kw > ROUNDING) & (power_kw < car.min_kw * share - ROUNDING)
    return {
        "power above the charger's, or while unplugged": (power_kw > car.max_kw * share + ROUNDING)
        | (-power_kw > car.discharge_kw * share + ROUNDING),
        "power below the charger's minimum": weak & (level < car.end_max_kwh - ROUNDING),
        "battery overfull": level > np.where(last, car.end_max_kwh, car.ceiling_kwh) + ROUNDING,
        "battery discharged too far": (power_kw < -ROUNDING) & (level < car.floor_kwh - ROUNDING)
        | last & (level < car.end_min_kwh - ROUNDING),
    }


def vehicle_faults(scenario: Scenario, schedule: Schedule) -> list[str]:
    cuts = np.searchsorted(schedule.session, schedule.session[::ENTRIES_AT_ONCE])
    found: dict[str, int] = {}
    for part in map(slice, cuts, [*cuts[1:], None]):
        session = schedule.session[part]
        for fault, broken in _faults(scenario, session, schedule.slot[part], schedule.power_kw[part]).items():
            if broken.any():
                found.setdefault(fault, session[broken][0])
    return [f"vehicle limit: {fault}, first in session {session} (counting from 0)" for fault, session in found.items()]


def levels_kwh(scenario: Scenario, schedule: Schedule) -> Array:
    """What each battery has gained when it leaves."""
    fleet, step_h = scenario.fleet, scenario.horizon.step_h
    up, down = (np.bincount(schedule.session, schedule.power_kw.clip(*r), len(fleet)) for r in ((0, None), (None, 0)))
    return fleet.stored_kwh(up, step_h) + fleet.stored_kwh(down, step_h)


def bus_power_kw(scenario: Scenario, schedule: Schedule) -> Array:
    slots = scenario.horizon.slots
    cell = scenario.fleet.bus[schedule.session].astype(np.int64) * slots + schedule.slot
    return np.bincount(cell, schedule.power_kw, scenario.buses * slots).reshape(-1, slots).astype(float)


def sparse_usage(scenario: Scenario, schedule: Schedule, level_kwh: Array) -> Usage:
    """A batch of one."""
    slots, power_kw = scenario.horizon.slots, schedule.power_kw
    car = ~scenario.fleet.stationary[schedule.session]
    storage_kw, drawing = (
        np.bincount(schedule.slot, x, slots) for x in (power_kw * ~car, (power_kw > DRAWING_KW) & car)
    )
    unmet_kwh, *rest = delivery(scenario.fleet, level_kwh)
    out_kwh = [-power_kw[rows].clip(None, 0) * scenario.horizon.step_h for rows in (car, ~car)]
    totals = [np.where(unmet_kwh > 1e-9, unmet_kwh, 0), *rest, *out_kwh]
    by_slot = (x[None].astype(float) for x in (storage_kw, drawing))
    return Usage(bus_power_kw(scenario, schedule)[:, None], *by_slot, *(x.sum(keepdims=True) for x in totals))
