from dataclasses import replace

import jax
import numpy as np
import pytest

import jaxev
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.terms import TERMS
from tests.tools import village, with_site


@pytest.mark.parametrize(("factor", "life_percent", "dollars"), [(12.01, 0.1921, 15.95), (2967.94, 47.487, 3943.8)])
def test_the_village_papers_ageing_costs(summer, factor, life_percent, dollars):
    state = Evaluator(summer).idle.state
    state = state._replace(hot_spot_c=0 * state.hot_spot_c + 15000 / (15000 / 383 - np.log(factor)) - 273)
    cost = float(TERMS["ageing_cost"].value(summer, state)[0])
    assert cost == pytest.approx(dollars, rel=1e-3)
    assert 100 * cost / (50 * 166.1) == pytest.approx(life_percent, rel=1e-3)


def test_terms_follow_from_the_traces(summer):
    tou, result = jaxev.solve(summer, "tou"), jaxev.solve(summer, "uncontrolled")
    assert tou.terms["arbitrage_loss"] == pytest.approx(0, abs=1e-9)
    assert result.terms["arbitrage_loss"] == pytest.approx(result.sessions["cost"].sum() - tou.sessions["cost"].sum())
    assert result.terms["peak_cost"] == pytest.approx(result.traces["supply_kw"].max() * 4.1541 / 30, rel=1e-4)
    assert result.terms["loss_cost"] == pytest.approx(
        (result.traces["supply_kw"] - result.traces["load_kw"]) @ summer.site.price / 4
    )
    assert tou.terms["wear_cost"] == pytest.approx(0.05 * -tou.schedule.power_kw.clip(None, 0).sum() / 4)
    assert not tou.feasible and any("hot spot" in text for text in tou.violations)


def test_a_batch_scores_as_the_evaluator_does_and_has_gradients(summer):
    results = [jaxev.solve(summer, name) for name in ("uncontrolled", "tou", "llf")]
    power_kw = np.stack([result.schedule.dense(summer) for result in results])
    scores = jaxev.score(summer, np.tile(power_kw, (7, 1, 1, 1)))
    np.testing.assert_allclose(scores.objective[-1], [result.objective for result in results], rtol=1e-7)
    np.testing.assert_allclose(scores.excess_kwh[-1], [result.excess_kwh for result in results], rtol=1e-6)
    slope = jax.grad(lambda x: jaxev.score(summer, x, method="linear").terms["energy_cost"])(power_kw[0].astype("f4"))
    np.testing.assert_allclose(slope[3], summer.site.price / 4, rtol=1e-5)


@pytest.mark.parametrize(
    ("slot", "kw", "fault"), [(50, 9.0, "above the charger"), (95, 1.0, "unplugged"), (55, 3.0, "overfull")]
)
def test_a_schedule_that_breaks_a_cars_limit_is_not_feasible(summer, slot, kw, fault):
    power_kw = jaxev.solve(summer, "uncontrolled").schedule.dense(summer)
    power_kw[0, slot] = kw
    result = jaxev.evaluate(summer, jaxev.Schedule.from_dense(power_kw))
    assert not result.feasible and any(fault in text for text in result.violations)


def test_a_schedule_of_another_shape_is_refused(summer):
    with pytest.raises(jaxev.InputError, match="12 sessions and 96 slots"):
        jaxev.evaluate(summer, jaxev.Schedule.from_dense(np.ones((13, 96))))


def test_voltage_collapse_is_a_violation(summer):
    heavy = replace(
        summer,
        fleet=replace(
            summer.fleet,
            max_kw=summer.fleet.max_kw * 400,
            energy_kwh=summer.fleet.energy_kwh * 50,
            capacity_kwh=summer.fleet.capacity_kwh * 50,
        ),
    )
    result = jaxev.solve(heavy, "uncontrolled")
    assert result.objective == np.inf and "no solution" in result.violations[0]


def test_a_limit_that_the_other_loads_break_is_not_made_worse():
    site = village("study=custom", "site.limit_kw=30", "load.peak_kw=34")
    result = jaxev.solve(with_site(site), "edf")
    alone = site.site.load_kw[0] > 30
    assert not result.feasible and result.excess_kwh == 0 and "other loads alone" in result.violations[0]
    assert not result.traces["ev_kw"][alone].any() and result.traces["ev_kw"][~alone].any()
