"""A day as a textbook mixed-integer programme, with a switch for every choice. Nothing here comes from jaxev.

An expression is a vector with a factor for each variable. The first variable is fixed at 1, and carries constants.
"""

from math import inf
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.drawn_days.day import SLOTS
from tests.drawn_days.plain_verdict import Breach, Powers

MOST_VARIABLES = 600
DUST_KW = 1e-5
INFEASIBLE = 2  # scipy's status


class Programme:
    def __init__(self):
        self.lowest = []
        self.highest = []
        self.whole = []
        self.rows = []  # each is at most 0
        self.one = self.variable(1, 1)
        self.zero = 0 * self.one

    def variable(self, lowest, highest, whole=False):
        expression = np.zeros(MOST_VARIABLES)
        expression[len(self.lowest)] = 1
        self.lowest.append(lowest)
        self.highest.append(highest)
        self.whole.append(whole)
        return expression

    def switch(self):
        return self.variable(0, 1, whole=True)

    def at_most(self, expression, most):
        if most < inf:
            self.rows.append(expression - most * self.one)

    def at_most_if(self, switch, expression, most, otherwise):
        self.at_most(expression + (otherwise - most) * switch, otherwise)

    def largest(self, *expressions):
        """It is the largest only where it has a cost."""
        top = self.variable(-inf, inf)
        for expression in expressions:
            self.at_most(expression - top, 0)
        return top

    def minimised(self, cost):
        """The variables' values, or None if there are none."""
        used = len(self.lowest)
        found = milp(
            cost[:used],
            integrality=self.whole,
            bounds=Bounds(self.lowest, self.highest),
            constraints=LinearConstraint(np.array(self.rows)[:, :used], ub=0),
            options={"mip_rel_gap": 0},
        )
        if found.status == INFEASIBLE:
            return None
        assert found.success, found.message
        return np.pad(found.x, (0, MOST_VARIABLES - used))


class Store(NamedTuple):
    """The expressions of a car or the battery, by slot."""

    power_kw: list
    given_kw: list
    charging: list
    level_kwh: list


class Optimum(NamedTuple):
    value: float
    powers: Powers


def optimum(day, unmet_price, reference_cost=0.0, excused=(), most_unmet_kwh=inf):
    """The best schedule within the limits, or None. The `excused` breaches of the other loads must only not grow."""
    programme = Programme()
    cars = [_car(programme, day, car) for car in day.cars]
    battery = _battery(programme, day)
    supply_kw = []
    for slot, other_kw in enumerate(day.other_kw):
        supply_kw.append(other_kw * programme.one + sum(store.power_kw[slot] for store in (*cars, battery)))
        programme.at_most(sum((car.charging[slot] for car in cars), programme.zero), day.most_charging[slot])
    _keep_connection(programme, day, supply_kw, excused)
    programme.at_most(_unmet_kwh(programme, day, cars), most_unmet_kwh)

    terms = _car_terms(programme, day, cars, unmet_price, reference_cost)
    terms |= _site_terms(programme, day, battery, supply_kw)
    cost = sum((weight * terms[name] for name, weight in day.weights.items()), programme.zero)
    values = programme.minimised(cost)
    if values is None:
        return None
    return Optimum(cost @ values, Powers([_powers_kw(car, values) for car in cars], _powers_kw(battery, values)))


def _powers_kw(store, values):
    powers_kw = np.array(store.power_kw) @ values
    return np.where(abs(powers_kw) > DUST_KW, powers_kw, 0).tolist()


def _store(programme, day, store, most_in_kw, most_out_kw):
    """It charges or discharges in a slot, never both, and only within its range of levels."""
    found = Store([], [], [], [])
    level_kwh = programme.zero
    for in_kw, out_kw in zip(most_in_kw, most_out_kw, strict=True):
        taken_kw, charging = _flow(programme, in_kw)
        given_kw, discharging = _flow(programme, out_kw)
        level_kwh = level_kwh + (taken_kw * store.efficiency - given_kw / store.efficiency) * day.step_h
        programme.at_most(charging + discharging, 1)
        programme.at_most_if(charging, level_kwh, store.full_kwh, otherwise=max(store.full_kwh, 0))
        programme.at_most_if(discharging, -level_kwh, -store.empty_kwh, otherwise=max(-store.empty_kwh, 0))
        found.power_kw.append(taken_kw - given_kw)
        found.given_kw.append(given_kw)
        found.charging.append(charging)
        found.level_kwh.append(level_kwh)
    return found


def _flow(programme, most_kw):
    """A power, and the switch without which it is 0."""
    if not most_kw:
        return programme.zero, programme.zero
    power_kw = programme.variable(0, most_kw)
    is_on = programme.switch()
    programme.at_most(power_kw - most_kw * is_on, 0)
    return power_kw, is_on


def _car(programme, day, car):
    shares = np.array([day.share(car, slot) for slot in range(SLOTS)])
    store = _store(programme, day, car, car.max_kw * shares, car.discharge_kw * shares)
    for slot in np.flatnonzero((car.min_kw + car.step_kw) * shares):
        finishing = programme.switch()
        taken_kw = store.power_kw[slot] + store.given_kw[slot]
        programme.at_most(car.min_kw * shares[slot] * (store.charging[slot] - finishing) - taken_kw, 0)
        if car.step_kw:
            _keep_to_one_of(programme, np.array(car.rates_kw) * shares[slot], taken_kw, unless=finishing)
        programme.at_most_if(finishing, -store.level_kwh[slot], -car.finished_kwh, otherwise=max(-car.empty_kwh, 0))
    programme.at_most(-store.level_kwh[-1], 0)
    programme.at_most(store.level_kwh[-1], car.finished_kwh)
    return store


def _keep_to_one_of(programme, powers_kw, taken_kw, unless):
    switches = [programme.switch() for _ in powers_kw]
    programme.at_most(sum(switches), 1)
    beside_kw = taken_kw - powers_kw @ np.array(switches)
    programme.at_most(beside_kw - max(powers_kw) * unless, 0)
    programme.at_most(-beside_kw, 0)


def _battery(programme, day):
    if not day.battery:
        nothing = [programme.zero] * SLOTS
        return Store(nothing, nothing, nothing, nothing)
    rated_kw = [day.battery.power_kw] * SLOTS
    return _store(programme, day, day.battery, rated_kw, rated_kw)


def _keep_connection(programme, day, supply_kw, excused):
    for slot, other_kw in enumerate(day.other_kw):
        most_kw = other_kw if Breach("supply", slot) in excused else day.most_supply_kw[slot]
        most_export_kw = -other_kw if Breach("export", slot) in excused else day.most_export_kw[slot]
        programme.at_most(supply_kw[slot], most_kw)
        programme.at_most(-supply_kw[slot], most_export_kw)


def _cost(day, powers_kw):
    return np.array(day.price) @ np.array(powers_kw) * day.step_h


def _unmet_kwh(programme, day, cars):
    delivered_kwh = sum((car.level_kwh[-1] for car in cars), programme.zero)
    return sum(car.reachable_kwh for car in day.cars) * programme.one - delivered_kwh


def _car_terms(programme, day, cars, unmet_price, reference_cost):
    energy_cost = sum((_cost(day, car.power_kw) for car in cars), programme.zero)
    given_kwh = sum((sum(car.given_kw) for car in cars), programme.zero) * day.step_h
    return {
        "energy_cost": energy_cost,
        "arbitrage_loss": energy_cost - reference_cost * programme.one,
        "unmet_cost": unmet_price * _unmet_kwh(programme, day, cars),
        "wear_cost": day.wear_price * given_kwh,
    }


def _site_terms(programme, day, battery, supply_kw):
    peak_kw = programme.largest(*supply_kw)
    exported_kw = [programme.largest(-each_kw, programme.zero) for each_kw in supply_kw]
    sold_kw = [each_kw * (price > 0) for each_kw, price in zip(exported_kw, day.price, strict=True)]
    return {
        "peak_cost": day.peak_price_per_kw * programme.largest(peak_kw, programme.zero),
        "peak_ratio": peak_kw / max(*day.other_kw, 1),
        "export_loss": (1 - day.export_share) * _cost(day, sold_kw),
        "storage_cost": _storage_cost(programme, day, battery),
    }


def _storage_cost(programme, day, battery):
    if not day.battery:
        return programme.zero
    wear = day.battery.wear_price * sum(battery.given_kw) * day.step_h
    spent_kwh = programme.largest(-battery.level_kwh[-1], programme.zero)
    return _cost(day, battery.power_kw) + wear + day.refill_price * spent_kwh
