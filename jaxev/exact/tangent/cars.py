"""The least that the cars can pay at given prices. Minimum powers are relaxed."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxev.conic import continuous
from jaxev.conic.affine import Affine
from jaxev.conic.programme import Programme, Span
from jaxev.exact.vehicles import vehicles_of
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.model.stays import running_total
from jaxev.scoring.relaxed import RelaxedUsage
from jaxev.scoring.usage import Usage

PRICED = tuple(name for name in RelaxedUsage._fields if name in Usage._fields)
SECONDS = 600.0  # the cars' programmes are apart from each other, so they need far less
ACCURACY = 1e-8


class Reach(NamedTuple):
    """What the plugs allow."""

    bus_kw: Span  # [bus, slot]
    storage_kw: Span  # [slot]


def reach_of(scenario: Scenario) -> Reach:
    fleet = scenario.fleet
    stays = scenario.stays

    def by_bus(power_kw: Array) -> Float[Array, "bus slot"]:
        change_kw = np.zeros((scenario.buses, scenario.horizon.slots + 1))
        np.add.at(change_kw, (fleet.bus, stays.first), power_kw)
        np.add.at(change_kw, (fleet.bus, stays.end), -power_kw)
        return change_kw.cumsum(1)[:, :-1].round(9).clip(0)

    cars = Span(-by_bus(fleet.sell_kw), by_bus(fleet.max_kw))
    storage = Span(-by_bus(fleet.sell_kw * fleet.stationary).sum(0), by_bus(fleet.max_kw * fleet.stationary).sum(0))
    return Reach(cars, storage)


def priced(prices: Usage, usage: RelaxedUsage) -> Affine:
    parts = (Affine.of(getattr(usage, name)) * getattr(prices, name) for name in PRICED)
    return sum((part.sum() for part in parts), Affine.of(0.0))


def least_payment(scenario: Scenario, prices: Usage) -> float:
    fleet = scenario.fleet
    trades = (fleet.sell_kw > 0) | fleet.stationary
    charging = _by_filling(scenario.with_fleet(fleet.take(~trades)), prices)
    if not trades.any():
        return charging
    return charging + _by_programme(scenario.with_fleet(fleet.take(trades)), prices)


def _by_filling(scenario: Scenario, prices: Usage) -> float:
    """A car that only charges fills its cheapest slots, as long as that gains."""
    fleet = scenario.fleet
    step_h = scenario.horizon.step_h
    session, slot = scenario.stays.entries()
    car = fleet.take(session)
    room_kw = car.max_kw * car.share_of(slot, step_h)
    worth_per_kwh = prices.unmet_kwh - prices.charged_h / car.rate_kw
    per_kw = prices.bus_kw[car.bus, 0, slot] + prices.drawing[0, slot] / room_kw.clip(np.finfo(float).eps)
    per_kw = per_kw - worth_per_kwh * car.efficiency * step_h

    order = np.lexsort((per_kw, session))
    room_kw = room_kw[order]
    left_kw = car.goal_kwh / (car.efficiency * step_h) - (running_total(session, room_kw) - room_kw)
    idle = prices.unmet_kwh * fleet.goal_kwh.sum() + prices.wanted_h * (fleet.goal_kwh / fleet.rate_kw).sum()
    return float(idle[0] + per_kw[order].clip(None, 0) @ left_kw.clip(0, room_kw))


def _by_programme(scenario: Scenario, prices: Usage) -> float:
    programme = Programme()
    cost = priced(prices, vehicles_of(programme, scenario).usage)
    return continuous.solve(programme, cost, SECONDS, ACCURACY).bound
