import numpy as np

from jaxev.scoring.evaluate import Evaluator
from jaxev.strategies.plans import Plan, plan_of, uncut
from jaxev.strategies.strategy import Settings
from jaxev.strategies.verifying import Comparison
from tests.tools import village

CITY = ("study=stress", "fleet.size=4000")


def test_a_plan_without_a_cut_may_break_what_the_strategy_keeps():
    scenario = village(*CITY)
    evaluator = Evaluator(scenario)
    settings = Settings(places=np.full((14, 96), 4000.0) + np.arange(96))
    proposal = Comparison(scenario, settings).propose("lowest_soc")
    plan = plan_of("lowest_soc", scenario, settings, proposal)
    np.testing.assert_equal(plan, Plan(settings.places, "lowest_soc", 0))

    found = evaluator.result(uncut(evaluator, settings, plan))
    assert proposal.evaluated.feasible and not found.feasible
    assert found.metrics["unmet_kwh"] < proposal.evaluated.metrics["unmet_kwh"] + 1e-6
