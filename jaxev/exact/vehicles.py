"""Each vehicle's power in each slot, as variables."""

from typing import Any

import numpy as np

from jaxev.exact.conic import Affine, Programme
from jaxev.exact.site import Demand
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario


def _switch(
    programme: Programme, scenario: Scenario, entries: tuple, up: Affine, down: Affine, level: Affine
) -> Affine:
    """Whole numbers for off or on, for the last slot that may be under the minimum, and for charging or discharging."""
    session, share = entries
    car = scenario.fleet.take(session)
    on = programme.variable(0, np.ones(len(session)), integer=True)
    programme.at_most(up, on * (car.max_kw * share))
    programme.at_most(down, (1 - on) * (car.discharge_kw * share))
    finishing = programme.variable(0, 1.0 * (car.min_kw > 0), integer=True)
    programme.at_most((on - finishing) * (car.min_kw * share), up)
    floor = car.floor_kwh.clip(None, 0)
    programme.at_most(finishing * (car.end_max_kwh - floor) + floor, level)
    return on


def vehicle_demand(
    programme: Programme, scenario: Scenario, integer: bool = False
) -> tuple[Demand, tuple[Array, Array, Affine]]:
    """Also return each entry's session, slot and power. Without `integer`, minimum powers are relaxed."""
    fleet, step_h, slots = scenario.fleet, scenario.horizon.step_h, scenario.horizon.slots
    presence = fleet.presence(scenario.horizon)
    session, slot = np.nonzero(presence)
    car, share, sessions = fleet.take(session), presence[session, slot], (len(fleet),)
    up, down = programme.variable(0, car.max_kw * share), programme.variable(0, car.discharge_kw * share)
    gain = (up * car.efficiency - down * (1 / car.efficiency)) * step_h
    # Only a battery that discharges needs its level slot by slot.
    tracked = (car.discharge_kw > 0) | (integer & (car.min_kw > 0))
    level = programme.variable(car.floor_kwh.clip(None, 0) * tracked, car.ceiling_kwh * tracked)
    before = level[np.arange(len(session)) - 1] * (np.diff(session, prepend=-1) == 0)
    programme.equal((level - before - gain)[tracked], 0)
    end = programme.variable(fleet.end_min_kwh, fleet.end_max_kwh)
    last = tracked & (np.diff(session, append=-1) != 0)
    programme.equal(end, (level * last + gain * ~tracked).gathered(session, sessions))
    # A slot holds charging or discharging, never both; this is the convex hull of that.
    both = car.discharge_kw > 0
    programme.at_most((up * (1 / car.max_kw) + down * (1 / car.discharge_kw.clip(1e-9)))[both], share[both])
    drawing: Any = (
        _switch(programme, scenario, (session, share), up, down, level) if integer else up * (1 / (car.max_kw * share))
    )
    power_kw, cell, cars = up - down, car.bus * slots + slot, ~fleet.stationary
    span_kw = np.stack([np.bincount(cell, x * share, scenario.buses * slots) for x in (-car.discharge_kw, car.max_kw)])
    demand = Demand(
        bus_kw=power_kw.gathered(cell, (scenario.buses, slots)),
        span_kw=span_kw.reshape(2, -1, slots),
        unmet_kwh=((fleet.goal_kwh - end) * cars).sum(),
        charged_h=(end * (cars / (fleet.max_kw * fleet.efficiency))).sum(),
        storage_kw=(power_kw * car.stationary).gathered(slot, (slots,)),
        drawing=(drawing * ~car.stationary).gathered(slot, (slots,)),
        shortfall=((fleet.energy_kwh - end) * (100 / fleet.full_kwh))[cars],
        discharged_kwh=(down * (step_h * ~car.stationary)).sum(),
        storage_out_kwh=(down * (step_h * car.stationary)).sum(),
    )
    return demand, (session, slot, power_kw)
