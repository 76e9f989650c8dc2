"""A small grid stands in for a large one, by a cone programme that takes none."""

from dataclasses import replace

import numpy as np
import pandapower as pp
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


def test_a_fleet_that_would_collapse_the_grid_is_still_proven(town):
    grid = replace(town.grid, min_vm_pu=0 * town.grid.min_vm_pu + 0.7)
    grid = replace(grid, branches=replace(grid.branches, max_loading=1e3 * grid.branches.max_loading))
    grid = replace(grid, transformers=replace(grid.transformers, max_hot_spot_c=np.array([1e4])))
    cars = jaxev.Fleet.of(bus=np.arange(10) % 7 + 2, arrival_h=0, departure_h=8, energy_kwh=400, max_kw=60)
    site = replace(town.site, limit_kw=1e3 * town.site.limit_kw)
    scenario = replace(town, grids=(grid,), fleet=cars, site=site).with_weights(ageing_cost=0)
    assert "load flow" in jaxev.solve(scenario, "uncontrolled").violations[0]
    found = proposed(scenario, "exact")
    assert found.evaluated.feasible and 0 <= gap(found) < 0.01


def test_a_capacitor_that_may_be_switched_makes_nothing_worse(tmp_path):
    """It takes up the transformer's room, and is tried first here."""
    net = drawn_net(np.random.default_rng(3))
    pp.create_shunt(net, 8, -0.015, step=0, max_step=1)
    scenario = on_net(net, tmp_path, np.random.default_rng(0), "grid.controls=true", "limits.trafo_percent=65")
    at_each = [jaxev.solve(scenario.at_setting(setting), "exact").objective for setting in (0, 1)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jaxev.strategies.switching.first_sequence", lambda evaluator: np.ones(8, int))
        found = proposed(scenario, "exact").evaluated
    assert found.objective < 1.005 * at_each[0] < 0.98 * at_each[1]
