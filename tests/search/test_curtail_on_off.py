import jaxev
from jaxev.scoring.evaluate import Evaluator
from jaxev.search.curtail import curtailed
from tests.tools import small_site, village


def test_cars_that_have_sold_and_cannot_all_buy_back_are_still_served():
    scenario = village("fleet.on_off=true")
    before = jaxev.solve(scenario, "tou")
    after = curtailed(Evaluator(scenario), before)
    assert not before.feasible
    assert after.feasible
    assert after.metrics["delivered_share"] > 0.9


def test_a_cut_leaves_chargers_on_their_steps():
    scenario = small_site(0, "site.limit_kw=20", min_kw=1.38, step_kw=0.69, discharge=False)
    before = jaxev.solve(scenario, "uncontrolled")
    after = curtailed(Evaluator(scenario), before)
    assert not before.feasible
    assert after.feasible
    assert after.metrics["ev_energy_kwh"] > before.metrics["ev_energy_kwh"] / 3
