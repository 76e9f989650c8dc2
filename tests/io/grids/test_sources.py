import pandapower as pp
import pytest

from jaxev.scoring.evaluate import Evaluator
from tests.io.grids.tools import scenario_on, solved, substation, warnings_of, without_cars


def test_each_source_gives_what_pandapower_says(tmp_path):
    net = substation()
    far = pp.create_bus(net, 0.4)
    pp.create_line(net, 2, far, 0.2, "NAYY 4x150 SE")
    pp.create_ext_grid(net, 0, slack_weight=3, max_p_mw=1)
    pp.create_ext_grid(net, 1, in_service=False, max_p_mw=1e-3)
    pp.create_gen(net, 0, 0.004, scaling=0.5)
    pp.create_gen(net, 0, 0.003, slack=True)
    pp.create_gen(net, far, 0, slack=True)
    pp.create_load(net, far, 0.007)
    pp.create_shunt(net, far, 0, 0.002)
    given_kw = Evaluator(scenario_on(net, tmp_path)).idle.values["external supply"][:, 0, 0]
    solved(net, init="flat")
    assert given_kw == pytest.approx([*1e3 * net.res_ext_grid.p_mw[:2], *1e3 * net.res_gen.p_mw[1:]], abs=1e-4)


@pytest.mark.parametrize(
    ("within_kw", "beyond_kw", "name", "most_kw"), [(29, 50, "supply", 30), (-9, -20, "export", 10)]
)
def test_the_verdict_names_an_external_grid_outside_its_range(within_kw, beyond_kw, name, most_kw, tmp_path):
    net = substation(within_kw)
    net.ext_grid = net.ext_grid.assign(min_p_mw=-0.01, max_p_mw=0.03)
    assert without_cars(scenario_on(net, tmp_path)).feasible
    net.load["p_mw"] = beyond_kw / 1e3
    (violation,) = without_cars(scenario_on(net, tmp_path)).violations
    power_kw = 1e3 * abs(solved(net).res_ext_grid.p_mw[0])
    assert f"external {name}: {power_kw:.6g} kW at ext_grid 0 in slot 0, against a limit of {most_kw};" in violation


def test_the_configured_limit_takes_the_place_of_the_nets(tmp_path):
    net = substation()
    net.ext_grid = net.ext_grid.assign(min_p_mw=0.0, max_p_mw=0.03)
    limits = without_cars(scenario_on(net, tmp_path, "limits.ext_grid_kw=70")).limits
    assert [limits[name].limit[0] for name in ("external supply", "external export")] == pytest.approx([70, 70])


@pytest.mark.parametrize(("least", "most", "words"), [(0.06, None, "min_p_mw above 0 of ext_grid 0"), (0, 0, "both 0")])
def test_a_range_that_is_not_kept_is_named(least, most, words, tmp_path):
    net = substation()
    net.ext_grid = net.ext_grid.assign(min_p_mw=least, max_p_mw=most)
    assert words in warnings_of(net)
    assert not any(name.startswith("external") for name in without_cars(scenario_on(net, tmp_path)).limits)
