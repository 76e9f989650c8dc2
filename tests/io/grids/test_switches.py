import numpy as np
import pandapower as pp
import pytest

from jaxev.scoring.evaluate import Evaluator
from tests.io.grids.tools import scenario_on, solved, substation, warnings_of, without_cars
from tests.tools import fresh_net


def loading_percent(net, folder):
    evaluator = Evaluator(scenario_on(net, folder))
    return evaluator.scenario.grid.switches.element, 100 * evaluator.idle.values["switch current"][:, 0, 0]


def current_at_its_end_ka(net, switch):
    table = {"l": "line", "t": "trafo", "t3": "trafo3w"}[switch.et]
    branch = net[table].loc[switch.element]
    (side,) = [side for side in ("from", "to", "hv", "mv", "lv") if branch.get(f"{side}_bus") == switch.bus]
    return net[f"res_{table}"].at[switch.element, f"i_{side}_ka"]


def test_switches_at_lines_and_transformers_carry_what_pandapower_says(tmp_path):
    net = fresh_net("example_multivoltage")
    for side in ("hv", "mv", "lv"):
        pp.create_switch(net, net.trafo3w.at[0, f"{side}_bus"], 0, "t3")
    at_branch = net.switch.et != "b"
    net.switch.loc[at_branch, "in_ka"] = 0.3
    element, percent = loading_percent(net, tmp_path)
    solved(net)
    expected_ka = [current_at_its_end_ka(net, switch) for switch in net.switch.loc[element].itertuples()]
    assert element.tolist() == net.switch.index[at_branch & net.switch.closed].tolist()
    np.testing.assert_allclose(percent / 100 * 0.3, expected_ka, atol=1e-6)


def test_a_switch_without_impedance_carries_what_one_with_very_little_would(tmp_path):
    net = substation()
    net.switch["z_ohm"] = 0.0
    busbar, spur, end = pp.create_buses(net, 3, 0.4)
    pp.create_switches(net, [2, spur], [busbar, busbar], "b")
    pp.create_lines(net, [busbar, spur], [end, end], 2.0, "NAYY 4x150 SE")
    pp.create_switch(net, spur, 1, "l", closed=False)
    pp.create_loads(net, [1, spur, end], [0.004, 0.006, 0.01], [0.001, -0.002, 0.003])
    pp.create_sgen(net, busbar, 0.003)
    pp.create_shunt(net, 1, -0.01)
    net.switch["in_ka"] = [0.2, 0.05, 0.02, 0.01]
    element, percent = loading_percent(net, tmp_path)
    net.switch["z_ohm"] = 1e-7
    assert element.tolist() == [0, 1, 2]
    np.testing.assert_allclose(percent, solved(net).res_switch.loading_percent[:3], rtol=1e-5)


@pytest.mark.parametrize(("rating_ka", "feasible"), [(0.2, True), (0.04, False)])
def test_the_verdict_names_an_overloaded_switch(rating_ka, feasible, tmp_path):
    net = substation()
    net.switch["in_ka"] = rating_ka
    result = without_cars(scenario_on(net, tmp_path))
    assert result.limits["switch current"].value[0] == pytest.approx(solved(net).res_switch.loading_percent[0])
    assert result.feasible == feasible
    assert feasible or "at switch 0 in slot 0, against a limit of 100" in result.violations[0]


def test_a_rating_whose_current_is_not_known_is_named():
    net = substation()
    net.switch = net.switch.assign(z_ohm=0.0, in_ka=0.1)
    assert not warnings_of(net)
    twin = pp.create_switch(net, 1, 2, "b")
    assert "in_ka of switch 0 is not kept" in warnings_of(net)
    net.switch.at[twin, "closed"] = False
    pp.create_shunts(net, [1, 2], 0.001)
    assert "in_ka of switch 0 is not kept" in warnings_of(net)
