"""Check a schedule against each vehicle's own limits."""

import numpy as np

from jaxev.errors import InputError
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.model.stays import running_total

ROUNDING = 5e-4  # kW or kWh


def check_shape(scenario: Scenario, schedule: Schedule) -> None:
    sessions = len(scenario.fleet)
    slots = scenario.horizon.slots
    inside = (schedule.session >= 0) & (schedule.session < sessions) & (schedule.slot >= 0) & (schedule.slot < slots)
    before, after = schedule.session[:-1], schedule.session[1:]
    ordered = (before < after) | ((before == after) & (schedule.slot[:-1] < schedule.slot[1:]))
    if not (inside.all() and ordered.all() and np.isfinite(schedule.power_kw).all()):
        raise InputError(
            f"A schedule needs one finite power at most for each of the {sessions} sessions and {slots} slots. "
            "Build it with Schedule.from_dense."
        )


def _faults(scenario: Scenario, piece: Schedule) -> dict[str, Array]:
    """Which entries break what."""
    car = scenario.fleet.take(piece.session)
    power_kw = piece.power_kw
    share = car.share_of(piece.slot, scenario.horizon.step_h)
    level_kwh = running_total(piece.session, car.stored_kwh(power_kw, scenario.horizon.step_h))
    is_last = np.diff(piece.session, append=-1) != 0
    charging = power_kw > ROUNDING
    discharging = power_kw < -ROUNDING

    too_strong = (power_kw > car.max_kw * share + ROUNDING) | (-power_kw > car.discharge_kw * share + ROUNDING)
    finished = level_kwh >= car.end_max_kwh - ROUNDING
    too_weak = charging & (power_kw < car.min_kw * share - ROUNDING) & ~finished
    off_level_kw = abs(power_kw - car.ladder_kw.scaled(share).nearest(power_kw))
    between_levels = charging & (off_level_kw > ROUNDING) & ~(finished | too_weak | too_strong)
    above_max_soc = charging & (car.capacity_kwh > 0) & (car.soc(level_kwh - ROUNDING) > car.max_soc)
    highest_kwh: Array = np.where(is_last, car.end_max_kwh, car.ceiling_kwh)
    too_full = level_kwh > highest_kwh + ROUNDING
    under_min_soc = discharging & (level_kwh < car.floor_kwh - ROUNDING)
    leaves_emptier = is_last & (level_kwh < car.end_min_kwh - ROUNDING)
    return {
        "power above the charger's, or while unplugged": too_strong,
        "power below the charger's minimum": too_weak,
        "power between the charger's levels": between_levels,
        "battery overfull": too_full | above_max_soc,
        "battery discharged too far": under_min_soc | leaves_emptier,
    }


def vehicle_faults(scenario: Scenario, schedule: Schedule) -> list[str]:
    first_session: dict[str, int] = {}
    for piece in schedule.pieces():
        for fault, broken in _faults(scenario, piece).items():
            if broken.any():
                first_session.setdefault(fault, piece.session[broken][0])
    return [
        f"vehicle limit: {fault}, first in session {session} (counting from 0)"
        for fault, session in first_session.items()
    ]
