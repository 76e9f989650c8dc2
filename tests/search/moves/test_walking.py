from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import jaxev
from jaxev.exact.optimum import optimum
from jaxev.scoring.evaluate import Evaluator
from jaxev.search.moves.planning import can_walk, for_walks
from jaxev.search.settings import Search
from tests.tools import small_site, village

COSTS = ("objective.weights.arbitrage_loss=0", "objective.weights.energy_cost=1")
ON_OFF = (*COSTS, "fleet.on_off=true")
SOON_STALLED = "search.patience=10"


@cache
def relaxed_bound():
    return optimum(Evaluator(village(*COSTS)), 60).bound.value


def gap(result):
    assert result.feasible and result.metrics["unmet_kwh"] < 1e-3
    return 1 - relaxed_bound() / result.objective


def test_on_off_chargers_end_near_the_relaxation_and_more_effort_is_never_worse():
    scenario = village(*ON_OFF)
    efforts = [["search.generations=1"], ["search.patience=1"], [SOON_STALLED], [SOON_STALLED, "search.restarts=2"]]
    gaps = [gap(jaxev.solve(scenario, "ga", *words)) for words in efforts]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[2] < 0.02 and gaps[2] < gaps[0] / 2


def test_whole_amperes_cost_next_to_nothing():
    scenario = village(*COSTS, "fleet.min_kw=1.38", "fleet.step_kw=0.23")
    assert gap(jaxev.solve(scenario, "ga", SOON_STALLED)) < 0.005


def test_walks_keep_limits_that_bind_and_deliver_what_rounding_had_to_cut():
    scenario = village(*ON_OFF, "limits.trafo_percent=112", "limits.min_vm_pu=0.935")
    rounded = jaxev.solve(scenario, "ga", "search.generations=1")
    evolved = jaxev.solve(scenario, "ga", SOON_STALLED)
    assert evolved.feasible and evolved.metrics["unmet_kwh"] < 1e-3
    assert evolved.metrics["max_trafo_loading_percent"] == pytest.approx(112, abs=0.5)
    bound = optimum(Evaluator(scenario), 60).bound.value
    assert evolved.objective - bound < (rounded.objective - bound) / 2


def test_only_chargers_that_switch_walk_and_not_in_a_tiny_problem():
    assert can_walk(village(*ON_OFF)) and not can_walk(village(*COSTS))
    assert not can_walk(small_site(0, min_kw=1.38))


def test_a_default_search_stops_at_its_gap_and_one_that_was_sized_goes_on():
    scenario = village(*ON_OFF)
    relaxed = jaxev.solve(scenario, "uncontrolled")
    default = Search(may_shrink=True)
    assert for_walks(scenario, default, relaxed).enough == pytest.approx(1.002 * relaxed.objective)
    assert for_walks(scenario, replace(default, may_shrink=False), relaxed).enough == -np.inf
