"""The one setting of the taps and capacitors that a plan of places or a decomposed fleet holds throughout."""

from dataclasses import replace

import numpy as np

from jaxev.model.pytrees import Array
from jaxev.model.result import Result
from jaxev.model.scenario import Scenario
from jaxev.rules.catalogue import RULES
from jaxev.rules.engine import run_rule
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.limits import LIMITS
from jaxev.scoring.limits.limit import Cap
from jaxev.scoring.verdict import violations_of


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


def idle_violations_at(evaluator: Evaluator, setting: Array | None) -> list[str]:
    """At a schedule's settings. If it has none, at the one with the fewest."""
    if setting is not None:
        return violations_of(evaluator.scenario, _of_demand(evaluator), evaluator.idle_at(setting))
    return min(evaluator.by_setting, key=_broken).idle_violations()


def _of_demand(evaluator: Evaluator) -> dict[str, Cap]:
    return {name: cap for name, cap in evaluator.caps.items() if LIMITS[name].of_demand}


def held_at(scenario: Scenario, result: Result, setting: Array) -> Result:
    """A result at one setting or a sequence of them, as a result of the scenario that has them all."""
    if len(scenario.grids) < 2:
        return result
    return replace(result, schedule=replace(result.schedule, setting=np.full(scenario.horizon.slots, setting)))
