import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import jaxev
from tests.io.grids.tools import ONE_IDLE_CAR, scenario_on, solved, substation

SELLERS = {"session": list("wxyz"), "arrival_h": 0, "departure_h": 12, "energy_kwh": 1, "max_kw": 11}
SELLERS |= {"discharge_kw": 11, "capacity_kwh": 60, "arrival_soc": 0.8}
DEAR_FIRST_HOUR = [
    "horizon.start_hour=0",
    "horizon.hours=12",
    "horizon.step_minutes=60",
    "price.tariff=[[0,1],[1,0.1]]",
]


@pytest.fixture
def sellers(write):
    path = write(pd.DataFrame(SELLERS).to_csv(index=False))
    return lambda *limits: jaxev.build_scenario("study=custom", f"fleet.file='{path}'", *DEAR_FIRST_HOUR, *limits)


@pytest.mark.parametrize(
    ("limits", "sold_kw"), [([], 44), (["site.limit_kw=10"], 10), (["site.limit_kw=10", "site.export_limit_kw=25"], 25)]
)
def test_cars_sell_as_much_as_may_be_fed_back(sellers, limits, sold_kw):
    assert jaxev.solve(sellers(*limits), "exact").traces["ev_kw"].min() == pytest.approx(-sold_kw, abs=0.01)


@pytest.mark.parametrize(("each_kw", "feasible"), [(2, True), (10, False)])
def test_the_connections_limit_holds_for_what_is_fed_back(sellers, each_kw, feasible):
    power_kw = np.tile([-each_kw] + [each_kw / 10] * 11, (4, 1))
    violations = jaxev.evaluate(sellers("site.limit_kw=10"), jaxev.Schedule.from_dense(power_kw)).violations
    assert [text.partition(":")[0] for text in violations] == ([] if feasible else ["export"])


@pytest.mark.parametrize("create", [pp.create_sgen, pp.create_gen])
def test_a_generator_behind_the_connection_is_no_supply(create, tmp_path):
    net = substation()
    create(net, 2, 0.04)
    scenario = scenario_on(net, tmp_path, "site.limit_kw=30", cars=ONE_IDLE_CAR | {"energy_kwh": [7]})
    result = jaxev.solve(scenario, "llf")
    net.load["p_mw"] += 0.007
    assert result.feasible
    assert result.metrics["peak_supply_kw"] == pytest.approx(1e3 * solved(net).res_ext_grid.p_mw[0])
