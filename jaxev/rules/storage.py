"""Dispatch the site's battery by rule, once the cars' demand is known.

The battery makes no limit worse. Where the other loads alone break a limit that it can keep, it does so, and charges
for that beforehand.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float

from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array, computed
from jaxev.model.scenario import PEAK, Scenario
from jaxev.model.schedule import Schedule
from jaxev.rules.cars import Rule
from jaxev.rules.engine import run_rule
from jaxev.scoring.ceilings import broken, ceiling_of
from jaxev.scoring.checking import Checked
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.headroom import slopes_at, steps_until
from jaxev.scoring.storage import battery_of
from jaxev.scoring.usage import Usage, storage_bus, usage_of

MOST_CUTS = 12

Powers = Float[Array, " slot"]


class PowerRange(NamedTuple):
    least_kw: Powers
    most_kw: Powers

    def within(self, outer: "PowerRange") -> "PowerRange":
        return PowerRange(*(edge.clip(*outer) for edge in self))


def cars_by_rule(rule: Rule, evaluator: Evaluator, places: Array | None = None) -> Schedule:
    """A rule's schedule, in which the cars leave the battery the room that it needs to keep the limits."""
    if evaluator.scenario.fleet.stationary.any() and evaluator.idle_violations():
        nothing = Usage.nothing(evaluator.scenario)
        evaluator = with_storage_load(evaluator, _within_limits(evaluator, nothing, None, nothing.storage_kw[0]))
    return run_rule(rule, evaluator, places)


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
    """Farias et al., Algorithm 1: store what PV has to spare, and serve the cars in the dearest period."""
    site = evaluator.scenario.site
    usage = usage_of(evaluator.scenario, cars)
    ev_kw = usage.bus_kw.sum(0)[0]
    net_kw = site.load_kw.sum(0) + ev_kw
    if evaluator.scenario.rule_preset == "paper":  # it overlooks the site's own load while cars charge
        net_kw = np.where(ev_kw > 0, ev_kw - site.pv_kw, net_kw)
    spare_kw = np.clip(-net_kw, 0, site.pv_kw.clip(0))
    serving_kw = np.clip(net_kw, 0, ev_kw.clip(0)) * (site.period == PEAK)
    return _within_limits(evaluator, usage, cars.setting, spare_kw - serving_kw)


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


def _aims(evaluator: Evaluator, with_cars: Checked, setting: Array | None) -> _Aims:
    scenario = evaluator.scenario
    battery = battery_of(scenario)
    idle = evaluator.idle_at(setting)
    slopes = slopes_at(scenario, idle, _one_kw(scenario))
    aims = _Aims({}, {})
    for name, cap in evaluator.caps.items():
        alone = idle.values[name][:, 0]
        aims.harmless[name] = np.fmax(ceiling_of(cap, alone, 0.0).most, with_cars.values[name][:, 0])
        reach = abs(slopes[name]) * np.where(slopes[name] > 0, battery.discharge_kw, battery.max_kw)
        within_reach = broken(cap, alone) & ~broken(cap, alone - reach)
        aims.helpful[name] = np.where(within_reach, cap.most, aims.harmless[name])
    return aims


def allowed_kw(evaluator: Evaluator, cars: Schedule) -> PowerRange:
    """The battery's powers that keep the limits beside these cars, by the limits' slopes."""
    scenario = evaluator.scenario
    with_cars = evaluator.check(usage_of(scenario, cars), cars.setting)
    most = _aims(evaluator, with_cars, cars.setting).helpful
    slopes = slopes_at(scenario, with_cars, _one_kw(scenario))
    return _narrowed(_rated(scenario), np.zeros(scenario.horizon.slots), with_cars, most, slopes)


def _within_limits(evaluator: Evaluator, cars: Usage, setting: Array | None, want_kw: Powers) -> Powers:
    """Follow the wish; wherever that breaks a limit, narrow the range along the limit's slope, and follow again."""
    scenario = evaluator.scenario
    safe = helpful = _rated(scenario)
    follow = partial(computed, _follow, battery_of(scenario), want_kw, scenario.horizon.step_h)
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


@jax.jit
def _follow(battery: Fleet, want_kw: Powers, step_h: float, allowed: PowerRange) -> Powers:
    """The powers nearest to the wish that stay in the range, and leave the charge or the space that it needs later."""
    least_kwh, most_kwh, want_kwh = (battery.stored_kwh(power_kw, step_h)[:, None] for power_kw in (*allowed, want_kw))
    empty_kwh, full_kwh = battery.floor_kwh, battery.ceiling_kwh

    def backward(after: tuple[Array, Array], gains: tuple[Array, Array]) -> tuple[tuple, tuple]:
        lowest, highest = after
        least, most = gains
        needed = jnp.where((most < 0) | (lowest > empty_kwh), jnp.clip(lowest - most, empty_kwh, full_kwh), empty_kwh)
        return (needed, jnp.clip(highest - least, empty_kwh, full_kwh)), after

    def forward(level: Array, slot: tuple[Array, ...]) -> tuple[Array, Array]:
        want, least, most, lowest, highest = slot
        lowest = jnp.where(lowest > empty_kwh, lowest, -jnp.inf)  # one that starts too empty need not charge for that
        gain = jnp.clip(jnp.clip(level + want, lowest, highest) - level, least, most)
        after = jnp.clip(level + gain, jnp.minimum(empty_kwh, level), full_kwh)
        return after, battery.plug_kw(after - level, step_h)

    corridor = lax.scan(backward, (empty_kwh, full_kwh), (least_kwh, most_kwh), reverse=True)[1]
    return lax.scan(forward, jnp.zeros(1), (want_kwh, least_kwh, most_kwh, *corridor))[1][:, 0]
