"""Dispatch the site's battery by rule, beside the cars.

The battery makes no limit worse. Where the other loads alone break a limit that it can keep, it does so, and charges
for that beforehand. That is its *duty*.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array, computed
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.rules.battery import Backing, PowerRange, Powers, following_kw, reserve_for, wish_kw
from jaxev.rules.cars import Keeps, Rule
from jaxev.rules.engine import run_rule
from jaxev.scoring.ceilings import broken, ceiling_of
from jaxev.scoring.checking import Checked
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.headroom import slopes_at, steps_until
from jaxev.scoring.storage import battery_of
from jaxev.scoring.ties import standing
from jaxev.scoring.usage import Usage, storage_bus, usage_of

MOST_CUTS = 12


def by_rule(rule: Rule, evaluator: Evaluator, places: Array | None = None) -> Schedule:
    """A rule's schedule for the cars and the battery. The cars leave the battery the room for its duty."""
    scenario = evaluator.scenario
    if not scenario.fleet.stationary.any() or not evaluator.caps or rule.keeps is Keeps.NONE:
        return dispatched(evaluator, run_rule(rule, evaluator, places))
    if scenario.grid is None:
        backing = _backing(evaluator)
        return run_rule(rule, with_storage_load(evaluator, backing.duty_kw), places, backing=backing)

    if not evaluator.idle_violations():
        return dispatched(evaluator, run_rule(rule, evaluator, places))
    duty_kw = _duty_kw(evaluator)
    cars = run_rule(rule, with_storage_load(evaluator, duty_kw), places)
    # The cars may have counted on a discharge that the battery, seeing them, would leave out.
    schedules = [dispatched(evaluator, cars), with_storage(scenario, cars, duty_kw)]
    return min(schedules, key=lambda schedule: standing(evaluator.result(schedule)))


def _the_battery(scenario: Scenario) -> Fleet:
    return scenario.fleet.take(np.argmax(scenario.fleet.stationary))


def _duty_kw(evaluator: Evaluator) -> Powers:
    nothing = Usage.nothing(evaluator.scenario)
    return _within_limits(evaluator, nothing, None, nothing.storage_kw[0])


def _backing(evaluator: Evaluator) -> Backing:
    scenario = evaluator.scenario
    battery = _the_battery(scenario)
    allowed = allowed_kw(evaluator, Schedule.empty())
    # A discharge that only makes space may not be needed once cars charge, so they cannot count on it.
    duty_kw = np.maximum(_duty_kw(evaluator), allowed.most_kw.clip(None, 0))
    within_duty = allowed._replace(most_kw=np.minimum(allowed.most_kw, duty_kw.clip(0)))
    reserve = computed(reserve_for, battery, within_duty, scenario.horizon.step_h)
    return Backing(battery, scenario.site, allowed, duty_kw, reserve, scenario.rule_preset)


def with_storage_load(evaluator: Evaluator, storage_kw: Powers) -> Evaluator:
    """The same scenario with these powers of the battery among the other loads."""
    if not storage_kw.any():
        return evaluator
    scenario = evaluator.scenario
    load_kw = scenario.site.load_kw.copy()
    load_kw[storage_bus(scenario.fleet)] += storage_kw
    return Evaluator(replace(scenario, site=replace(scenario.site, load_kw=load_kw)))


def dispatched(evaluator: Evaluator, cars: Schedule) -> Schedule:
    """Add the battery, if there is one, to a schedule of cars."""
    if not evaluator.scenario.fleet.stationary.any():
        return cars
    return with_storage(evaluator.scenario, cars, _dispatch_kw(evaluator, cars))


def with_storage(scenario: Scenario, schedule: Schedule, storage_kw: Powers) -> Schedule:
    """Put these powers in place of the battery's own."""
    stationary = scenario.fleet.stationary
    cars = schedule.entries(~stationary[schedule.session])
    session = np.r_[cars.session, np.full(len(storage_kw), np.argmax(stationary))]
    slot = np.r_[cars.slot, np.arange(len(storage_kw))]
    return schedule.with_powers(Schedule.of(session, slot, np.r_[cars.power_kw, storage_kw]))


def _dispatch_kw(evaluator: Evaluator, cars: Schedule) -> Powers:
    scenario = evaluator.scenario
    usage = usage_of(scenario, cars)
    ev_kw = usage.bus_kw.sum(0)[0]
    want_kw = wish_kw(scenario.site, scenario.site.load_kw.sum(0) + ev_kw, ev_kw, scenario.rule_preset)
    return _within_limits(evaluator, usage, cars.setting, want_kw)


def corrected_kw(evaluator: Evaluator, schedule: Schedule, want_kw: Powers) -> Powers:
    """The battery's powers nearest to these that keep the limits on the AC model, beside the schedule's cars."""
    cars = schedule.entries(~evaluator.scenario.fleet.stationary[schedule.session])
    return _within_limits(evaluator, usage_of(evaluator.scenario, cars), cars.setting, want_kw)


class _Aims(NamedTuple):
    """The highest value of each limit, by element and slot."""

    harmless: dict[str, Array]
    helpful: dict[str, Array]  # the same, with the limits that the battery's power could keep


def _one_kw(scenario: Scenario) -> Usage:
    nothing = Usage.nothing(scenario)
    return nothing.with_storage(storage_bus(scenario.fleet), nothing.storage_kw + 1)


def _rated(scenario: Scenario) -> PowerRange:
    battery = battery_of(scenario)
    ones = np.ones(scenario.horizon.slots)
    return PowerRange(-battery.discharge_kw * ones, battery.max_kw * ones)


def _aims(evaluator: Evaluator, given: Checked, setting: Array | None) -> _Aims:
    scenario = evaluator.scenario
    battery = battery_of(scenario)
    idle = evaluator.idle_at(setting)
    slopes = slopes_at(scenario, idle, _one_kw(scenario))
    aims = _Aims({}, {})
    for name, cap in evaluator.caps.items():
        alone = idle.values[name][:, 0]
        aims.harmless[name] = np.fmax(ceiling_of(cap, alone, 0.0).most, given.values[name][:, 0])
        reach = abs(slopes[name]) * np.where(slopes[name] > 0, battery.discharge_kw, battery.max_kw)
        within_reach = broken(cap, alone) & ~broken(cap, alone - reach)
        aims.helpful[name] = np.where(within_reach, cap.most, aims.harmless[name])
    return aims


def allowed_kw(evaluator: Evaluator, schedule: Schedule) -> PowerRange:
    """The battery's powers that keep the limits no worse than its powers in this schedule do, by the limits' slopes."""
    scenario = evaluator.scenario
    usage = usage_of(scenario, schedule)
    checked = evaluator.check(usage, schedule.setting)
    most = _aims(evaluator, checked, schedule.setting).helpful
    slopes = slopes_at(scenario, checked, _one_kw(scenario))
    return _narrowed(_rated(scenario), usage.storage_kw[0], checked, most, slopes).within(_rated(scenario))


def _within_limits(evaluator: Evaluator, cars: Usage, setting: Array | None, want_kw: Powers) -> Powers:
    """Follow the wish; wherever that breaks a limit, narrow the range along the limit's slope, and follow again."""
    scenario = evaluator.scenario
    safe = helpful = _rated(scenario)
    follow = partial(computed, following_kw, _the_battery(scenario), want_kw, scenario.horizon.step_h)
    if not evaluator.caps:
        return follow(safe)
    aims = _aims(evaluator, evaluator.check(cars, setting), setting)
    for _ in range(MOST_CUTS):
        power_kw = follow(helpful.within(safe))
        checked = evaluator.check(cars.with_storage(storage_bus(scenario.fleet), power_kw[None]), setting)
        if _keeps(evaluator, checked, aims.helpful):
            return power_kw
        slopes = slopes_at(scenario, checked, _one_kw(scenario))
        safe = _narrowed(safe, power_kw, checked, aims.harmless, slopes)
        safe = PowerRange(safe.least_kw.clip(None, 0), safe.most_kw.clip(0))  # resting is always harmless
        helpful = _narrowed(helpful, power_kw, checked, aims.helpful, slopes)
    return power_kw * _keeps(evaluator, checked, aims.harmless)


def _keeps(evaluator: Evaluator, checked: Checked, most: dict[str, Array]) -> bool:
    caps = evaluator.caps
    return not any((checked.values[name][:, 0] > most[name] + caps[name].tolerance / 2).any() for name in most)


def _narrowed(known: PowerRange, power_kw: Powers, checked: Checked, most: dict, slopes: dict) -> PowerRange:
    least_kw, most_kw = known
    for name, slope in slopes.items():
        room = most[name] - checked.values[name][:, 0]
        least_kw = np.maximum(least_kw, power_kw - steps_until(room, -slope))
        most_kw = np.minimum(most_kw, power_kw + steps_until(room, slope))
    return PowerRange(np.minimum(least_kw, most_kw), most_kw)
