"""Each limit that a net brings is kept, and used up, by every kind of strategy."""

import numpy as np
import pandapower as pp
import pytest

import jaxev
from jaxev.build.settings import for_solving
from jaxev.exact import relaxation
from jaxev.strategies.verifying import Comparison
from tests.io.grids.tools import scenario_on, solved

LOAD_KW = 10
CARS = {"bus": [2, 4], "arrival_h": 0, "departure_h": [2, 2], "energy_kwh": 40, "max_kw": 22}
SELLERS = CARS | {"energy_kwh": 1, "discharge_kw": 22, "capacity_kwh": 60, "arrival_soc": 0.8}
DEAR_HOUR = ["horizon.start_hour=0", "price.tariff=[[0,1.0],[1,0.1]]"]
SEARCH = {"ga": ["search.population=20", "search.generations=5"]}


def two_feeders():
    """Ext_grid 0 feeds bus 2 through a line and switch 0, and ext_grid 1 feeds bus 4. No limit is near."""
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 0.4)
    for bus in (0, 3):
        pp.create_ext_grid(net, bus, min_p_mw=-1, max_p_mw=1)
    pp.create_lines(net, [0, 3], [1, 4], 0.2, "NAYY 4x150 SE")
    pp.create_switch(net, 1, 2, "b", in_ka=1)
    pp.create_switch(net, 3, 1, "l", in_ka=1)
    pp.create_loads(net, [2, 4], LOAD_KW / 1e3, 0.003)
    return net


def with_cars(net, power_kw):
    net.load["p_mw"] = (LOAD_KW + power_kw) / 1e3
    return solved(net)


@pytest.mark.parametrize("strategy", ["llf", "ga", "exact"])
def test_each_external_grid_keeps_its_own_highest_power(strategy, tmp_path):
    net = two_feeders()
    net.ext_grid["max_p_mw"] = [0.015, 0.025]
    scenario = scenario_on(net, tmp_path, cars=CARS)
    result = jaxev.solve(scenario, strategy, *SEARCH.get(strategy, ()))
    assert result.feasible
    for power_kw in result.schedule.dense(scenario).T:
        np.testing.assert_allclose(with_cars(net, power_kw).res_ext_grid.p_mw, [0.015, 0.025], rtol=0.01)


@pytest.mark.parametrize("strategy", ["llf", "ga", "exact"])
def test_each_switch_keeps_its_rating(strategy, tmp_path):
    net = two_feeders()
    net.switch["in_ka"] = [0.025, 0.035]
    scenario = scenario_on(net, tmp_path, cars=CARS)
    result = jaxev.solve(scenario, strategy, *SEARCH.get(strategy, ()))
    assert result.feasible
    for power_kw in result.schedule.dense(scenario).T:
        lines = with_cars(net, power_kw).res_line
        np.testing.assert_allclose([lines.i_to_ka[0], lines.i_from_ka[1]], [0.025, 0.035], rtol=0.01)


def test_cars_sell_no_more_than_each_external_grid_takes_back(tmp_path):
    net = two_feeders()
    net.ext_grid["min_p_mw"] = [0.0, -0.004]
    scenario = scenario_on(net, tmp_path, *DEAR_HOUR, cars=SELLERS)
    result = jaxev.solve(scenario, "exact")
    assert result.feasible
    sold_kw = result.schedule.dense(scenario)[:, 0]
    np.testing.assert_allclose(with_cars(net, sold_kw).res_ext_grid.p_mw, [0, -0.004], atol=5e-5)


@pytest.mark.parametrize(
    ("table", "column", "values", "method"),
    [
        ("ext_grid", "max_p_mw", [0.015, 0.025], "cone"),
        ("ext_grid", "max_p_mw", [0.015, 0.025], "lossless"),
        ("ext_grid", "max_p_mw", [0.015, 0.025], "certificate"),
        ("switch", "in_ka", [0.025, 0.035], "cone"),
    ],
)
def test_the_bound_knows_of_the_limit(table, column, values, method, tmp_path, monkeypatch):
    if method != "cone":
        monkeypatch.setattr(relaxation, "MAX_CONE_CELLS", 0)
    if method == "lossless":
        monkeypatch.setattr("jaxev.exact.tangent.scope.MOST_ENTRIES", 0)
    net = two_feeders()
    net[table][column] = values
    solving = for_solving(scenario_on(net, tmp_path, cars=CARS), "exact", ())
    comparison = Comparison(solving.scenario, solving.settings)
    objective = comparison.verify("exact").objective
    bound = comparison.propose("exact").bound
    assert method in bound.method
    assert 0.97 * objective < bound.value <= objective
