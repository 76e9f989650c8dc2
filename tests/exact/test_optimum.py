import itertools
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

import jaxev
from jaxev.exact import optimum as exact
from jaxev.scoring.evaluate import Evaluator
from jaxev.search.repair import repaired
from tests.tools import random_fleet, village, with_site

SHORT = ("study=custom", "horizon.hours=8", "horizon.step_minutes=60")
GRIDS = {
    "none": ("site.limit_kw=30", "load.peak_kw=10", "price.export_share=0.5"),
    "radial": ("study=village", "thermal.model=iec"),
    "meshed": ("grid.name=case9",),
}


def optimum(scenario, seconds):
    return exact.optimum(Evaluator(scenario), seconds)


@pytest.mark.parametrize("grid", GRIDS)
def test_no_feasible_schedule_lies_below_the_bound(grid):
    base, feasible = village(*SHORT[grid == "radial" :], *GRIDS[grid]), 0
    for seed in range(8):
        random = np.random.default_rng(seed)
        cars = random_fleet(random, 6, 8, min_kw=seed % 2 * 1.38)
        scenario = replace(base, fleet=replace(cars, bus=random.integers(base.buses // 2, base.buses, 6)))
        scenario = with_site(scenario, price=random.uniform(-0.15 * (seed % 3 > 0), 0.3, 8))
        weights = {term: random.choice([0, 0.3, 2]) for term in scenario.objective.weights}
        scenario = scenario.with_weights(
            **weights | {"load_variance": weights["load_variance"] * 1e-3 * (grid != "meshed")}
        )
        bound, relaxed = optimum(scenario, 20)
        near = [relaxed[0].dense(scenario) + random.normal(0, size, (6, 8)) for size in (0, 0.01, 0.3, 3)]
        schedules = [repaired(scenario, jaxev.Schedule.from_dense(power_kw)) for power_kw in near]
        results = [jaxev.evaluate(scenario, one) for one in schedules] + [
            jaxev.solve(scenario, name) for name in ("tou", "llf")
        ]
        values = [result.objective for result in results if result.feasible]
        feasible += len(values)
        assert bound.value <= min(values, default=np.inf) + 1e-7
    assert feasible > 25


@pytest.mark.parametrize("seed", range(4))
def test_exact_equals_brute_force_for_on_off_chargers(seed):
    random = np.random.default_rng(seed)
    base = village(
        "study=custom",
        "horizon.hours=4",
        "horizon.step_minutes=60",
        "site.limit_kw=9",
        "site.max_charging=2",
        "load.peak_kw=3",
    )
    power = np.array([3.0, 4, 5])
    cars = jaxev.Fleet.of(
        arrival_h=0, departure_h=4, energy_kwh=power * random.integers(1, 3, 3), max_kw=power, min_kw=power
    )
    scenario = with_site(replace(base, fleet=cars), price=random.uniform(-0.1, 0.3, 4))
    every = np.array(list(itertools.product([0, 1], repeat=12))).reshape(-1, 3, 4) * power[:, None]
    scores = jaxev.score(scenario, every[(every.sum(2) <= cars.energy_kwh).all(1)])
    result = jaxev.solve(scenario, "exact")
    assert result.feasible and result.objective == pytest.approx(
        scores.objective[scores.excess_kwh == 0].min(), abs=1e-5
    )


def test_a_solver_that_is_cut_short_still_proves_its_bound(summer):
    full, cut = optimum(summer, 60).bound, optimum(summer, 0.001).bound
    assert cut.value < full.value and "stopped early" in cut.notes[0]


def test_a_tiny_battery_is_solved():
    scenario = village(*SHORT, "battery.capacity_kwh=0.002", "horizon.start_hour=18")
    result = jaxev.solve(scenario, "exact")
    assert result.feasible and result.objective == pytest.approx(optimum(scenario, 20).bound.value, abs=1e-4)


def test_where_nothing_is_proved_the_reason_is_given(summer, monkeypatch):
    assert "convex" in optimum(summer.with_weights(peak_cost=-1), 5).bound.method
    monkeypatch.setattr("jaxev.exact.relaxation.MAX_CONE_CELLS", 0)
    weak, none = (optimum(one, 20).bound for one in (summer, with_site(summer, price=summer.site.price - 0.1)))
    assert weak.method == "lossless relaxation" and 0 < weak.value < jaxev.solve(summer, "llf").objective
    assert none.value is None and "negative prices" in none.method


def test_a_ring_is_solved_near_its_bound(tmp_path):
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 0.4)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(
        net, range(5), [1, 2, 3, 4, 0], 0.2, [0.6, 0.2, 0.4, 0.9, 0.3], [0.1, 0.5, 0.1, 0.2, 0.6], 0, 0.06
    )
    pp.create_loads(net, [1, 2, 3, 4], 0.008)
    pp.to_json(net, str(tmp_path / "ring.json"))
    scenario = village(
        "study=custom", "horizon.step_minutes=60", f"grid.file={tmp_path}/ring.json", "objective.weights.energy_cost=1"
    )
    bound, result = optimum(scenario, 30).bound, jaxev.solve(scenario, "exact")
    assert result.feasible and 0 <= 1 - bound.value / result.objective < 2e-3


def test_closing_the_loops_tightens_the_bound(monkeypatch):
    scenario = village("study=city", "fleet.size=40", "horizon.step_minutes=240", "objective.weights.loss_cost=1")
    closed, truth = optimum(scenario, 30).bound, jaxev.solve(scenario, "uncontrolled").objective
    monkeypatch.setattr("jaxev.exact.loops.MAX_CLIQUE_SLOTS", 0)
    assert "semidefinite" in closed.method and optimum(scenario, 30).bound.value < 0.995 * truth < closed.value <= truth


@pytest.mark.parametrize("goal", [{"load_variance": 1}, {"energy_cost": 1}])
def test_decomposition_agrees_with_the_direct_programme(goal, monkeypatch):
    weights = [
        f"objective.weights.{term}={goal.get(term, 0)}"
        for term in ("arbitrage_loss", "peak_cost", "load_variance", "energy_cost")
    ]
    scenario = village(
        "study=custom", "horizon.step_minutes=60", "fleet.size=700", "load.peak_kw=500", "site.limit_kw=720", *weights
    )
    direct = optimum(scenario, 60).bound.value
    monkeypatch.setattr("jaxev.exact.decomposition.rounds.MAX_ENTRIES", 0)
    bound, (schedule,) = optimum(scenario, 60)
    result = jaxev.evaluate(scenario, schedule)
    assert result.feasible and 0.99 * direct < bound.value <= direct * (1 + 1e-6) and result.objective < 1.01 * direct
