"""A search holds one setting of the taps and capacitors all day."""

from dataclasses import replace

import numpy as np

from jaxev.model.result import Result
from jaxev.model.scenario import Scenario
from jaxev.rules.catalogue import RULES
from jaxev.rules.engine import run_rule
from jaxev.scoring.evaluate import Evaluator


def best_setting(evaluator: Evaluator) -> int:
    """The one that leaves most room: for the other loads first, and then for a heavy schedule."""
    if len(evaluator.by_setting) < 2:
        return 0
    heavy = run_rule(RULES["tou"], evaluator)
    scores = [(len(held.idle_violations()), held.result(heavy).excess_kwh) for held in evaluator.by_setting]
    return scores.index(min(scores))


def held_at(scenario: Scenario, result: Result, setting: int) -> Result:
    """A result at one setting, as a result of the scenario that has them all."""
    if len(scenario.grids) < 2:
        return result
    return replace(result, schedule=replace(result.schedule, setting=np.full(scenario.horizon.slots, setting)))
