"""A limit and a term of the user's own."""

import re

import numpy as np
import pytest

import jaxev
from jaxev.scoring.limits import LIMITS
from jaxev.scoring.terms import TERMS
from tests.tools import ROOT, forget_afterwards, village

HOURLY = ("study=custom", "horizon.step_minutes=60")


@pytest.fixture(autouse=True)
def forgotten(monkeypatch):
    forget_afterwards(monkeypatch, LIMITS, "contract")
    forget_afterwards(monkeypatch, TERMS, "ramping")


def test_the_manuals_example_goes_through_a_rule_a_search_exact_and_the_verdict(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.S)[1], names)
    run = names["run"]
    results = run.summary["results"]

    for strategy, result in results.items():
        slots = run.table(f"{strategy}/slots")
        over_kw = (slots.ev_kw - names["contracted_kw"]).max()
        assert result["terms"]["ramping"] == pytest.approx(np.abs(np.diff(slots.ev_kw)).sum())
        if strategy == "uncontrolled":
            assert over_kw > 1
            assert not result["feasible"] and result["violations"][0].startswith("contract:")
        else:
            assert result["feasible"] and -0.3 < over_kw < 1e-4
    bound = run.summary["bound"]["value"]
    assert bound <= results["exact"]["objective"] < bound + 1e-3
    assert bound <= results["ga"]["objective"] < min(1.002 * bound, results["llf"]["objective"])
    assert run.table("ga/limits").query("name == 'contract'").limit.tolist() == names["contracted_kw"].tolist()
    assert "Contract" in (run.folder / "report.html").read_text()


@pytest.mark.parametrize("strategy", ["edf", "ga", "exact"])
def test_a_limit_without_a_convex_form_is_kept_too(strategy):
    jaxev.add_limit("contract", lambda scenario, state: state.ev_kw**3, 11.0**3, unit="kW³")
    result = jaxev.solve(jaxev.build_scenario(*HOURLY), strategy)
    assert result.feasible
    assert 10.9 < result.traces["ev_kw"].max() < 11.001


@pytest.mark.parametrize(
    ("value", "most", "message"),
    [
        (lambda scenario, state: state.ev_kw.sum(-1), 5, "gave a value of shape"),
        (lambda scenario, state: state.ev_kw, [1, 2, 3], "the horizon has 24 slots"),
        (lambda scenario, state: state.ev_kw, "30", "not a number"),
        (lambda scenario, state: np.maximum(state.ev_kw, 0), 5, "cannot run as JAX code"),
        (lambda scenario, state: state.ev_kw * state.load_kw, 5, "cannot go into a convex programme"),
    ],
)
def test_a_limit_that_cannot_work_is_refused_by_name(value, most, message):
    scenario = village(*HOURLY)
    jaxev.add_limit("contract", value, most, convex=True)
    with pytest.raises(jaxev.InputError, match=f"limit contract.*{message}"):
        jaxev.solve(scenario, "exact")


@pytest.mark.parametrize("encoding", ["power", "places"])
def test_own_code_may_hold_plain_numpy_arrays(encoding):
    dirty = np.where(np.arange(24) % 2, 1.0, 0.0)
    by_bus = np.full((1, 1, 1), 2.0)
    jaxev.add_term("ramping", lambda scenario, state: (state.ev_kw * dirty).sum(-1))
    jaxev.add_limit("contract", lambda scenario, state: state.usage.bus_kw * by_bus, 80)
    scenario = jaxev.build_scenario(*HOURLY, "+objective.weights.ramping=0.3")
    result = jaxev.solve(scenario, "ga", f"search.encoding={encoding}")
    assert result.feasible and result.traces["ev_kw"].max() < 40.001
    assert result.terms["ramping"] < 0.5 * jaxev.solve(scenario, "llf").terms["ramping"]


def test_a_limit_can_be_corrected_and_turned_off():
    scenario = village(*HOURLY)
    for value, most, peak_kw in [(lambda _, state: state.ev_kw, 12, 12), (lambda _, state: 2 * state.ev_kw, 12, 6)]:
        jaxev.add_limit("contract", value, most)
        assert jaxev.solve(scenario, "edf").traces["ev_kw"].max() == pytest.approx(peak_kw, abs=1e-3)
    jaxev.add_limit("contract", value, None)
    assert jaxev.solve(scenario, "edf").traces["ev_kw"].max() > 13


def test_a_limit_on_voltages_holds_where_there_is_no_grid():
    jaxev.add_limit("contract", lambda scenario, state: state.vm_pu, 1.02)
    assert jaxev.solve(village(*HOURLY), "edf").feasible


def test_a_term_that_is_not_a_number_is_named():
    jaxev.add_term("ramping", lambda scenario, state: (-1 - state.ev_kw.sum(-1)) ** 0.5)
    result = jaxev.solve(jaxev.build_scenario(*HOURLY, "+objective.weights.ramping=1"), "edf")
    assert result.objective == np.inf and "ramping is not a number" in result.notes[0]
