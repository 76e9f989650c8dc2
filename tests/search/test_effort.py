from dataclasses import replace

import numpy as np
import pytest

import jaxev
from jaxev.build.settings import settings_of
from jaxev.config.compose import compose
from jaxev.exact.optimum import optimum
from jaxev.scoring.evaluate import Evaluator
from jaxev.search.effort import sized_for
from tests.tools import car_park


def sizes(days, *overrides):
    search = sized_for(car_park(days), settings_of(compose(overrides)).search)
    return search.population, search.generations


def test_only_a_default_effort_shrinks():
    assert sizes(2) == (100, 60)
    assert sizes(300)[0] == 16 and sizes(300)[1] < 60
    assert sizes(300, "search.population=50") == (50, 60)
    assert sizes(300, "search.generations=70") == (100, 70)


@pytest.mark.parametrize("strategy", ["ga", "epso"])
def test_a_search_runs_a_month_with_one_long_stay(strategy):
    month = car_park(30, "site.limit_kw=30", "objective.weights.arbitrage_loss=0", "objective.weights.energy_cost=1")
    parked = jaxev.Fleet.of(arrival_h=24, departure_h=21 * 24, energy_kwh=50, max_kw=7)
    month = replace(month, fleet=month.fleet.joined(parked))
    result = jaxev.solve(month, strategy)
    assert result.feasible
    np.testing.assert_allclose(result.sessions["delivered_kwh"], month.fleet.goal_kwh, atol=1e-6)
    assert 1 <= result.objective / optimum(Evaluator(month), 60, scheduled=False).bound.value < 1.005
