import pytest

from tests.io.grids.tools import scenario_on, solved, substation, without_cars

HEAT = {"oil_rise_k": 50, "hot_spot_rise_k": 20, "loss_ratio": 6, "oil_exponent": 0.9, "winding_exponent": 0.8}


def steady_hot_spot_c(load_pu):
    return 30 + 50 * ((6 * load_pu**2 + 1) / 7) ** 0.9 + 20 * load_pu**1.6


@pytest.mark.parametrize(
    ("load_kw", "slack_pu", "by", "feasible"),
    [(90, 1.0, "current", True), (98, 0.95, "current", False), (98, 0.95, "power", True)],
)
def test_a_transformer_is_loaded_and_heated_by_its_current_or_its_power(load_kw, slack_pu, by, feasible, tmp_path):
    net = substation(load_kw, slack_pu, **HEAT)
    overrides = [] if by == "current" else ["limits.trafo_loading=power"]
    result = without_cars(scenario_on(net, tmp_path, *overrides))
    percent = solved(net, trafo_loading=by).res_trafo.loading_percent[0]
    assert result.metrics["max_trafo_loading_percent"] == pytest.approx(percent)
    assert result.metrics["max_hot_spot_c"] == pytest.approx(steady_hot_spot_c(percent / 100))
    assert result.feasible == feasible


@pytest.mark.parametrize(("load_kw", "feasible"), [(70, True), (90, False)])
def test_derating_lowers_the_limit_and_does_not_heat(load_kw, feasible, tmp_path):
    result = without_cars(scenario_on(substation(load_kw, df=0.8, **HEAT), tmp_path))
    load_pu = solved(substation(load_kw)).res_trafo.loading_percent[0] / 100
    assert result.metrics["max_hot_spot_c"] == pytest.approx(steady_hot_spot_c(load_pu))
    assert result.feasible == feasible
