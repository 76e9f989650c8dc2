"""Every strategy passes the same contract, and says so where it cannot honour a setting."""

import re

import pytest

import jaxev
from jaxev.build.case import build_case
from jaxev.config.compose import compose
from jaxev.strategies.strategy import Can, Settings
from jaxev.strategies.table import names, strategy_for
from tests.tools import small_site


def warnings_of(*overrides):
    return build_case(compose(overrides)).notes.warnings


@pytest.mark.parametrize("name", names())
def test_a_strategy_does_what_its_row_says(name):
    scenario = small_site(2, "site.limit_kw=20", "price.tariff=[[0,0.05],[14,0.6],[17,0.05]]", "price.periods=null")
    can = strategy_for(name, scenario, Settings()).can
    result = jaxev.solve(scenario, name)
    again = jaxev.evaluate(scenario, result.schedule)
    assert result.objective == pytest.approx(again.objective)
    assert not [text for text in again.violations if text.startswith("vehicle")]
    assert again.feasible == (Can.KEEP_LIMITS in can)
    assert (result.metrics["discharged_kwh"] > 0) == (Can.DISCHARGE in can)
    assert any("discharges no car" in note for note in result.notes) == (Can.DISCHARGE not in can)


@pytest.mark.parametrize(
    ("overrides", "warning"),
    [
        ("study=stress fleet.size=4000 fleet.discharge=true search.encoding=places", "ga discharges no car.*=power"),
        ("strategy=llf", "llf discharges no car.*These strategies do: tou, ga"),
        ("study=custom strategy=llf search.population=7", "search.population is not used by llf"),
        ("study=custom search.paper.mutation=0.3", "search.paper.mutation is not used"),
        ("study=custom search.encoding=places objective.weights.fairness_index=1", "not plan for the fairness_index"),
        ("study=highway objective.weights.peak_cost=1", "plans by cost and flatness alone"),
    ],
)
def test_a_setting_that_is_not_honoured_is_warned_about(overrides, warning):
    assert any(re.search(warning, text) for text in warnings_of(*overrides.split()))


@pytest.mark.parametrize("study", ["village", "city", "feeder", "office", "highway"])
def test_a_study_as_shipped_honours_all_its_settings(study):
    assert not [text for text in warnings_of(f"study={study}") if re.search("not used|although|not dispatched", text)]


def test_a_rule_is_refused_at_a_station():
    with pytest.raises(jaxev.InputError, match="strategy=llf is not known at a station.*Use one of: uncontrolled, tou"):
        warnings_of("study=highway", "strategy=llf")
