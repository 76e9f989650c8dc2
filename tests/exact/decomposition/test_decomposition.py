"""The decomposition's bound and schedule, against the one programme that lists every car."""

from dataclasses import replace

import numpy as np
import pytest

import jaxev
from jaxev.exact.decomposition.solving import Decomposition, decomposed
from jaxev.exact.direct import solved_directly
from jaxev.scoring.evaluate import Evaluator
from tests.io.rates.rates import energy, flat_demand, tiers, timed_demand, written
from tests.tools import random_fleet, village, with_site

SITE = ("study=custom", "horizon.hours=12", "horizon.step_minutes=60", "load.peak_kw=500", "site.limit_kw=900")
GOALS = {
    "cost": {"energy_cost": 1, "wear_cost": 1, "peak_cost": 1},
    "flatness": {"load_variance": 1e-3, "storage_cost": 0},
}


@pytest.fixture(autouse=True)
def without_whole_numbers(monkeypatch):
    monkeypatch.setattr("jaxev.exact.direct.MAX_INTEGER_ENTRIES", 0)


def with_sample_of(monkeypatch, cars):
    monkeypatch.setattr("jaxev.exact.decomposition.columns.SAMPLE_CARS", cars)
    monkeypatch.setattr("jaxev.exact.decomposition.columns.SELLING_SAMPLE_CARS", cars)
    monkeypatch.setattr("jaxev.exact.decomposition.master.LISTED_ENTRIES", 2 * cars)


def drawn(seed, goal, *overrides, discharge=True, **changes):
    random = np.random.default_rng(seed)
    site = village(*SITE, *overrides)
    cars = replace(random_fleet(random, 500, 12, discharge), **{name: np.full(500, x) for name, x in changes.items()})
    scenario = replace(site, fleet=cars.joined(site.fleet.take(site.fleet.stationary)))
    scenario = with_site(scenario, price=random.uniform(0.05, 0.4, 12))
    return scenario.with_weights(**{"arbitrage_loss": 0, "peak_cost": 0} | GOALS[goal])


def assert_near_the_direct_programme(scenario, within=0.01):
    """That one only relaxes a car that arrives under its `min_soc`, so there it may be the lower bound of the two."""
    evaluator = Evaluator(scenario)
    lowest = solved_directly(evaluator, 60, scheduled=False).bound.value
    bound, schedules = decomposed(evaluator, 600, scheduled=True)
    result = min((evaluator.result(schedule) for schedule in schedules), key=lambda result: result.rank)
    assert result.feasible
    assert bound.value <= result.objective < bound.value + within * result.scale
    assert bound.value <= lowest + 1e-6 * abs(lowest) or (scenario.fleet.floor_kwh * scenario.fleet.sell_kw > 0).any()
    return result


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("discharge", [False, True])
def test_the_bound_and_the_schedule_enclose_the_optimum(goal, discharge, monkeypatch):
    with_sample_of(monkeypatch, 150)
    changes = {"efficiency": 1.0} if goal == "flatness" else {}  # or wasting energy would fill the valley
    result = assert_near_the_direct_programme(drawn(0, goal, discharge=discharge, min_soc=0.05, **changes))
    assert (result.metrics["discharged_kwh"] > 1) == discharge


def test_a_small_sample_still_gives_a_true_bound_and_every_car_its_energy(monkeypatch):
    with_sample_of(monkeypatch, 30)
    evaluator = Evaluator(with_site(drawn(0, "cost", min_soc=0.05), limit_kw=None))
    job = Decomposition(evaluator, 600)
    schedule, judged = job.settling().schedule()
    result = evaluator.result(schedule)
    assert len(job.columns.sample) < 100 and job.bound().value <= solved_directly(evaluator, 60, False).bound.value
    assert result.feasible and result.objective == pytest.approx(judged.objective)
    assert result.metrics["unmet_kwh"] == pytest.approx(result.metrics["unreachable_kwh"], abs=1e-3)


def test_demand_charges_and_tiers_are_planned_for(write):
    rate = (
        energy(tiers(0.1, 0.3, ends=[1000])) | timed_demand(tiers(0), tiers(2)) | flat_demand(tiers(1, 3, ends=[600]))
    )
    scenario = drawn(0, "cost", f"price.file={written(write, rate)}", discharge=False).with_weights(peak_cost=0)
    result = assert_near_the_direct_programme(scenario, within=0.002)
    assert min(result.terms["demand_cost"], result.terms["tier_cost"]) > 0.1 * result.objective


def test_cars_may_arrive_too_empty_or_too_full_to_sell():
    assert_near_the_direct_programme(drawn(1, "cost", min_soc=0.4, max_soc=0.7))


def test_the_site_s_battery_is_dispatched_with_the_cars():
    scenario = drawn(2, "cost", "battery.capacity_kwh=400", min_soc=0.05)
    assert assert_near_the_direct_programme(scenario).traces["storage_kw"].min() < -1


def test_selling_that_does_not_pay_costs_nothing():
    scenario = drawn(3, "cost")
    scenario = replace(scenario, objective=replace(scenario.objective, wear_price=10.0))
    without = replace(scenario, fleet=replace(scenario.fleet, discharge_kw=np.zeros(500)))
    selling, charging = (
        min(
            jaxev.evaluate(scenario, schedule).objective for schedule in decomposed(Evaluator(one), 600, True).schedules
        )
        for one in (scenario, without)
    )
    assert selling <= charging


def test_a_grid_s_limits_are_kept_and_priced():
    words = "study=stress", "fleet.size=400", "horizon.step_minutes=180", "objective.weights.energy_cost=1"
    scenario = village(*words, "fleet.discharge=true")
    result = assert_near_the_direct_programme(scenario, 0.02)  # its terms nearly cancel
    assert result.metrics["min_voltage_pu"] == pytest.approx(0.95, abs=1e-3)


def test_a_long_horizon_is_solved_in_windows(monkeypatch):
    with_sample_of(monkeypatch, 5)
    site = village("study=custom", "fleet.size=1", "horizon.hours=288", "horizon.step_minutes=60", "site.limit_kw=60")
    random = np.random.default_rng(0)
    cars = random_fleet(random, 200, 12, discharge=False)
    later_h = random.integers(0, 276, 200)
    cars = replace(cars, arrival_h=cars.arrival_h + later_h, departure_h=cars.departure_h + later_h)
    scenario = replace(site, fleet=cars).with_weights(arbitrage_loss=0, peak_cost=0, energy_cost=1)
    assert_near_the_direct_programme(scenario)
