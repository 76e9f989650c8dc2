"""A promise that no fault could break would prove nothing. Each gets a fault that it must notice."""

from dataclasses import replace

import numpy as np
import pytest

import jaxev
from jaxev.model.result import Bound
from tests.drawn_days import promises
from tests.drawn_days.day import SLOTS, Battery, Car, Day
from tests.drawn_days.drawing import LOOSE_CHARGERS, LOOSE_KW
from tests.drawn_days.trial import Trial

DAY = Day(
    cars=(Car(0, 4, energy_kwh=5, max_kw=7.4, min_kw=1.4),),
    price=(0.3, 0.3, 0.1, 0.1, 0.2, 0.2, 0.4, 0.4),
    load_kw=(0, 0, 0, 0, 0, 0, 0, 7),
    limit_kw=(6,) * SLOTS,
    export_limit_kw=(LOOSE_KW,) * SLOTS,
    max_charging=(LOOSE_CHARGERS,) * SLOTS,
    battery=Battery(capacity_kwh=5, power_kw=2, start_soc=0.5),
    step_h=0.5,
)
RELIEF_KW = [0, 0, 0, 0, 0, 0, 0, -1]
NOTHING_KW = [0] * SLOTS
LATE_KW = [0, 0, 0, 0, 5, 5, 0, 0]

# The promise, the strategy, and the powers that it is made to give the car and the battery.
WRONG_SCHEDULES = [
    (promises.every_car_and_battery_can_follow, "llf", [1, 5, 4, 0, 0, 0, 0, 0], RELIEF_KW),
    (promises.no_limit_is_made_worse, "llf", [7, 3, 0, 0, 0, 0, 0, 0], RELIEF_KW),
    (promises.planners_keep_every_limit_that_can_be_kept, "ga", LATE_KW, NOTHING_KW),
    (promises.rules_keep_the_limits_if_the_battery_alone_can, "edf", LATE_KW, NOTHING_KW),
    (promises.exact_finds_the_optimum, "exact", LATE_KW, RELIEF_KW),
    (promises.by_default_delivery_comes_before_every_cost, "exact", [0, 0, 5, 4.9, 0, 0, 0, 0], RELIEF_KW),
    (promises.a_queue_leaves_no_power_unused, "pi2", [5.9, 4.1, 0, 0, 0, 0, 0, 0], RELIEF_KW),
    (promises.rules_without_limits_deliver_all, "tou", [0, 0, 7.4, 0, 0, 0, 0, 0], RELIEF_KW),
    (promises.flexibility_does_not_wait_at_the_cost_of_energy, "flexibility", [0, 0, 0, 0, 0, 0, 6, 0], RELIEF_KW),
    (promises.tou_is_each_owners_cheapest_charging, "tou", LATE_KW, RELIEF_KW),
]


@pytest.fixture
def trial():
    return Trial(DAY)


@pytest.mark.parametrize(("promise", "strategy", "car_kw", "battery_kw"), WRONG_SCHEDULES)
def test_a_wrong_schedule_is_noticed(trial, promise, strategy, car_kw, battery_kw):
    assert not list(promise(trial))
    schedule = jaxev.Schedule.from_dense(np.array([car_kw, battery_kw], float))
    trial.results[strategy] = jaxev.evaluate(trial.scenario, schedule)
    assert list(promise(trial))


def test_a_false_feasible_is_noticed(trial):
    trial.results["tou"] = replace(trial.result("tou"), feasible=True)
    assert list(promises.every_verdict_is_true(trial))


def test_an_objective_that_is_too_good_is_noticed(trial):
    trial.results["exact"] = replace(trial.result("exact"), objective=trial.optimum.value - 0.01)
    assert list(promises.every_verdict_is_true(trial))
    assert list(promises.no_strategy_beats_the_optimum(trial))


def test_a_bound_that_is_too_high_is_noticed(trial):
    trial.bound = Bound(trial.optimum.value + 0.01, "a false one")
    assert list(promises.the_bound_is_not_above_the_optimum(trial))
