"""Drawn days that once broke a promise, cut down to what it takes."""

import pytest

from tests.drawn_days import plain_verdict as plain
from tests.drawn_days import promises
from tests.drawn_days.day import SLOTS, Battery, Car, Day
from tests.drawn_days.trial import Trial


def test_a_car_sells_to_keep_a_limit_although_it_must_queue_to_buy_back():
    seller = Car(0, 4, energy_kwh=3.83, max_kw=11, discharge_kw=11, capacity_kwh=40, arrival_soc=0.4)
    day = Day(
        cars=(seller, Car(0, 2.5, energy_kwh=5.6, max_kw=3.7)),
        load_kw=(2, 0, 0, 0, 0, 0, 6, 6),
        limit_kw=(0, 10, 10, 5, 10, 7, 5, 5),
        max_charging=(1, 1, 1, 1, 1, 3, 3, 1),
        step_h=0.5,
    )
    assert plain.is_feasible(day, Trial(day).powers("exact"))


def test_a_car_too_small_for_all_the_pv_keeps_the_export_limit_in_as_many_slots_as_it_can():
    """Each slot takes 5 kWh to keep."""
    day = Day((Car(0, 4, energy_kwh=19, max_kw=11),), pv_kw=(10,) * SLOTS, export_limit_kw=(0,) * SLOTS, step_h=0.5)
    assert len(plain.breaches(day, Trial(day).powers("exact"))) == SLOTS - 3


def test_a_sliver_of_energy_is_delivered_although_it_doubles_the_peak():
    cars = (
        Car(0, 4, energy_kwh=9.59, max_kw=7.4, min_kw=7.4),
        Car(0, 0.5, energy_kwh=0.21, max_kw=7.4),
        Car(0, 4, energy_kwh=8, max_kw=7.4, min_kw=7.4),
        Car(0, 4, energy_kwh=5.25, max_kw=3.7, min_kw=3.7, efficiency=0.9),
    )
    weights = {"energy_cost": 1, "peak_ratio": 2, "unmet_cost": 1}
    trial = Trial(Day(cars, max_charging=(1, 1, 1, 2, 2, 1, 2, 2), step_h=0.5, weights=weights))
    assert trial.result("exact").metrics["unmet_kwh"] < 1e-3
    assert "last 0.21 kWh" in trial.result("exact").notes[0]
    assert not list(promises.exact_finds_the_optimum(trial))


def test_what_the_battery_gives_in_the_peak_is_room_for_the_cars():
    day = Day(
        cars=(Car(0, 2, energy_kwh=20, max_kw=11),),
        price=(0.5, 0.5, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1),
        limit_kw=(4,) * SLOTS,
        battery=Battery(capacity_kwh=10, power_kw=5, start_soc=0.9),
    )
    powers = Trial(day).powers("fcfs")
    assert powers.cars_kw[0][:2] == pytest.approx([4 + 5, 4 + 3])
    assert plain.is_feasible(day, powers)


def test_a_queue_does_not_count_on_a_discharge_that_its_own_charging_makes_needless():
    """Alone, the battery would fill from the first PV, and empty itself for the second."""
    day = Day(
        cars=(Car(0, 4, energy_kwh=28.7, max_kw=11),),
        pv_kw=(14, 0, 0, 0, 7.5, 7.5, 7.5, 0),
        limit_kw=(4,) * SLOTS,
        battery=Battery(capacity_kwh=5, power_kw=12),
    )
    assert not plain.worsened(day, Trial(day).powers("fcfs"))


def test_a_battery_that_starts_under_its_minimum_charges_enough_to_keep_a_limit():
    day = Day(
        cars=(Car(6, 8, energy_kwh=1, max_kw=3.7),),
        load_kw=(6, 3.5, 9, 2, 9, 9, 3.5, 3.5),
        limit_kw=(10, 10, 10, 10, 10, 7, 7, 16),
        battery=Battery(capacity_kwh=40, power_kw=2, start_soc=0),
    )
    assert plain.is_feasible(day, Trial(day).powers("fcfs"))


def test_flexibility_does_not_wait_for_room_that_a_less_flexible_car_will_take():
    day = Day(
        cars=(Car(0.5, 1, energy_kwh=0.58, max_kw=3.7), Car(0.6, 2, energy_kwh=12.41, max_kw=7.4)),
        load_kw=(0, 0, 0, 3.5, 9, 9, 9, 6),
        limit_kw=(10, 10, 10, 10, 12, 7, 7, 7),
        step_h=0.25,
    )
    assert plain.shortfalls_kwh(day, Trial(day).powers("flexibility"))[0] == pytest.approx(0, abs=1e-6)


def test_a_small_day_is_not_given_up_after_a_few_thousand_nodes(monkeypatch):
    """On the drawn day it took seconds to show. Here the count for large days is cut, so that an easy day shows it."""
    monkeypatch.setattr("jaxev.exact.direct.LEAST_NODES", 1)
    cars = tuple(
        Car(0, 4, energy_kwh, max_kw, min_kw=max_kw, discharge_kw=3, efficiency=0.9, capacity_kwh=40, arrival_soc=0.4)
        for energy_kwh, max_kw in [(9, 11), (7, 7.4), (5, 3.7)]
    )
    trial = Trial(Day(cars, step_h=0.5, weights={"energy_cost": 1, "peak_cost": 1, "unmet_cost": 1}, peak_price=10))
    assert not trial.bound.notes
