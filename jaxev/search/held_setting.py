"""The one setting of the taps and capacitors that a plan of places or a decomposed fleet holds throughout."""

from dataclasses import replace

import numpy as np

from jaxev.model.pytrees import Array
from jaxev.model.result import Result
from jaxev.model.scenario import Scenario
from jaxev.rules.catalogue import RULES
from jaxev.rules.engine import run_rule
from jaxev.scoring.evaluate import Evaluator


def best_setting(evaluator: Evaluator) -> int:
    """Of those at which the other loads break fewest limits, the one with most room for a heavy schedule."""
    if len(evaluator.by_setting) < 2:
        return 0
    heavy = run_rule(RULES["tou"], evaluator)
    broken = [_broken(held) for held in evaluator.by_setting]
    fewest = [setting for setting, count in enumerate(broken) if count == min(broken)]
    return min(fewest, key=lambda setting: evaluator.by_setting[setting].result(heavy).excess_kwh)


def _broken(held: Evaluator) -> float:
    """How many limits the other loads break. A setting that the cap on switching puts out of reach is never taken."""
    switching = held.scenario.switching
    if switching is not None and switching.beyond_cap(
        np.zeros(held.scenario.horizon.slots, int), held.scenario.horizon
    ):
        return np.inf
    return len(held.idle_violations())


def fewest_idle_violations(evaluator: Evaluator) -> list[str]:
    return min(evaluator.by_setting, key=_broken).idle_violations()


def held_at(scenario: Scenario, result: Result, setting: Array) -> Result:
    """A result at one setting or a sequence of them, as a result of the scenario that has them all."""
    if len(scenario.grids) < 2:
        return result
    return replace(result, schedule=replace(result.schedule, setting=np.full(scenario.horizon.slots, setting)))
