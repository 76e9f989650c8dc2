import jax
import numpy as np
import pytest

import jaxev
from jaxev.exact.optimum import optimum
from jaxev.model import lanes
from jaxev.rules.catalogue import RULES
from jaxev.runs.runtime import compiling
from jaxev.scoring.evaluate import Evaluator
from tests.tools import village


def gap(scenario, result):
    return 1 - optimum(Evaluator(scenario), 60).bound.value / result.objective


@pytest.mark.parametrize(
    ("strategy", "season", "most"), [("ga", "summer", 0.01), ("epso", "winter", 0.01), ("exact", "summer", 0.001)]
)
def test_the_village_is_solved_near_its_bound(strategy, season, most):
    scenario = village(f"season={season}")
    result = jaxev.solve(scenario, strategy)
    assert result.feasible and result.metrics["unmet_kwh"] < 1e-3
    assert 0 <= gap(scenario, result) < most
    assert all(result.objective < jaxev.solve(scenario, rule).objective for rule in RULES)


def test_seeds_weights_and_near_sizes_compile_nothing_and_a_seed_repeats(summer):
    first = jaxev.solve(summer, "ga")
    before = compiling().programs
    other = jaxev.solve(
        village("seed=3", "fleet.size=9", "objective.weights.ageing_cost=10", "objective.weights.wear_cost=1"),
        "ga",
        "seed=3",
    )
    again = jaxev.solve(summer, "ga")
    assert compiling().programs == before
    jax.jit(lambda x: x + 1)(1.0)
    assert compiling().programs == before + 1
    assert other.metrics["discharged_kwh"] < first.metrics["discharged_kwh"]
    np.testing.assert_array_equal(first.schedule.power_kw, again.schedule.power_kw)


def test_padding_changes_no_result(monkeypatch):
    scenario = village("study=custom", "horizon.step_minutes=60", "site.limit_kw=20", "fleet.discharge=true")
    tight = jaxev.solve(scenario, "ga", "search.refine_rounds=5")
    monkeypatch.setattr(lanes, "padded_size", lambda size: 48)
    np.testing.assert_allclose(
        jaxev.solve(scenario, "ga", "search.refine_rounds=5").schedule.dense(scenario),
        tight.schedule.dense(scenario),
        atol=1e-6,
    )


def test_a_minimum_power_costs_little():
    scenario = village("fleet.min_kw=1.38")
    result = jaxev.solve(scenario, "ga")
    assert result.feasible and result.metrics["unmet_kwh"] < 1e-3 and gap(scenario, result) < 0.03


def test_limits_come_before_energy():
    scenario = village("fleet.size=16", "limits.hot_spot_c=98", "limits.min_vm_pu=0.96")
    result = jaxev.solve(scenario, "ga")
    assert result.feasible and result.metrics["unmet_kwh"] > 5 and gap(scenario, result) < 0.05


def test_a_search_on_the_dc_model_is_verified_in_ac():
    scenario = village("fleet.discharge=false", "limits.min_vm_pu=0.95")
    result = jaxev.solve(
        scenario,
        "pso",
        "search.preset=paper",
        "search.load_flow=dc",
        "search.restarts=1",
        "search.population=30",
        "search.generations=10",
    )
    assert result.feasible and result.metrics["delivered_share"] > 0.8


def test_on_off_charging_under_a_cap_is_no_worse_than_the_best_rule():
    result = jaxev.solve(village("study=office"), "ga")
    assert result.feasible and 12.16 < result.objective < 18.12
