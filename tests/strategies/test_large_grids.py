"""A small grid stands in for a large one, by a cone programme that takes none."""

import numpy as np
import pytest

import jaxev
from jaxev.exact.tangent.scope import METHOD
from jaxev.search.driver import Driver
from jaxev.search.settings import Search
from jaxev.strategies import large_grids
from jaxev.strategies.strategy import Settings
from jaxev.strategies.table import strategy_for
from tests.exact.tangent.grids import drawn_net, on_net


@pytest.fixture
def town(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxev.exact.relaxation.MAX_CONE_CELLS", 0)
    random = np.random.default_rng(0)
    return on_net(drawn_net(random), tmp_path, random, "limits.min_vm_pu=0.96", "site.limit_kw=99")


def proposed(scenario, name, **search):
    settings = Settings(Search(**search))
    return strategy_for(name, scenario, settings).propose(scenario, settings)


def gap(proposal):
    return 1 - proposal.bound.value / proposal.evaluated.objective


def test_a_search_stops_once_its_gap_is_proven(town):
    early = proposed(town, "ga", may_shrink=True, stop_gap=0.05)
    late = proposed(town, "exact", stop_gap=0)
    assert early.evaluated.excess_kwh == late.evaluated.excess_kwh == 0
    assert 0 <= gap(late) < gap(early) <= 0.05 and gap(late) < 0.005
    assert set(early.tables["convergence"]["stage"]) == {"gradient"} and len(early.tables["convergence"]["step"]) < 30
    assert "did not evolve" in early.notes[0] and early.bound.method == METHOD


def test_generations_that_are_asked_for_are_run(town):
    found = proposed(town, "ga", stop_gap=0.05, population=16, generations=3)
    assert (found.tables["convergence"]["stage"] == "search").sum() == 3 and not found.notes
    assert found.evaluated.objective <= jaxev.solve(town, "llf").objective


def test_a_rule_gets_the_bound_too_and_it_heeds_the_time_limit(town):
    whole = large_grids.bound(town, Settings())
    cut = large_grids.bound(town, Settings(time_limit_s=0))
    best = proposed(town, "exact").evaluated.objective
    assert cut.value < whole.value <= best < 1.01 * whole.value
    assert not whole.notes and "stopped early" in cut.notes[0]


def test_a_search_that_is_cut_off_goes_on_to_the_same_end(town):
    saved = {}
    driver = Driver(saved=saved, report=lambda stage, done, total: driver.stop.set())
    proposed(town, "exact", driver=driver)
    resumed = proposed(town, "exact", driver=Driver(saved=saved))
    whole = proposed(town, "exact")
    assert (resumed.evaluated.objective, resumed.bound) == (whole.evaluated.objective, whole.bound)


def test_the_lossless_programme_is_kept_where_it_is_exact(town):
    scenario = town.with_weights(loss_cost=0, ageing_cost=0, peak_cost=0)
    scenario = scenario.with_fleet(jaxev.Fleet.of(bus=1, arrival_h=0, departure_h=8, energy_kwh=2, max_kw=1))
    found = proposed(scenario, "exact")
    assert found.bound.method == "lossless relaxation"
    assert found.evaluated.objective == pytest.approx(np.sort(scenario.site.price)[:2].sum())
