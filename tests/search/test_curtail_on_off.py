import jaxev
from jaxev.scoring.evaluate import Evaluator
from jaxev.search.curtail import curtailed
from tests.tools import village


def test_cars_that_have_sold_and_cannot_all_buy_back_are_still_served():
    scenario = village("fleet.on_off=true")
    before = jaxev.solve(scenario, "tou")
    after = curtailed(Evaluator(scenario), before)
    assert not before.feasible
    assert after.feasible
    assert after.metrics["delivered_share"] > 0.9
