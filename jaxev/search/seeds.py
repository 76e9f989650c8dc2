"""The schedules from which a tuned search starts."""

import numpy as np

from jaxev.model.result import Result
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.rules.cars import Keeps, Rule
from jaxev.rules.catalogue import RULES, rule_for
from jaxev.rules.storage import by_rule
from jaxev.scoring.evaluate import Evaluator
from jaxev.search.repair import repaired

MOST_NODES_FOR_EVERY_RULE = 500  # on a larger grid, a rule that meets limits takes seconds


def evenly(scenario: Scenario) -> Schedule:
    """Every car at the one power that finishes as it leaves."""
    fleet = scenario.fleet
    step_h = scenario.horizon.step_h
    session, slot = scenario.stays.entries()
    share = fleet.take(session).share_of(slot, step_h)
    hours = np.bincount(session, share, len(fleet)) * step_h
    rate_kw = fleet.goal_kwh / fleet.efficiency / np.maximum(hours, 1e-12)
    return repaired(scenario, Schedule.of(session, slot, rate_kw[session] * share))


def rule_results(evaluator: Evaluator) -> list[Result]:
    """Every rule's result, but for those that can add nothing."""
    scenario = evaluator.scenario

    def result(rule: Rule) -> Result:
        return evaluator.result(by_rule(rule, evaluator))

    free = {name: result(rule) for name, rule in RULES.items() if rule.keeps is Keeps.NONE}
    rules = [rule_for(scenario, name) for name in RULES if name not in free]
    if free["uncontrolled"].excess_kwh == 0:  # nobody has to wait, so the order of a queue makes no difference
        rules = [rule for rule in rules if rule.outlook]
    elif scenario.grid is not None and len(scenario.grid.reference) > MOST_NODES_FOR_EVERY_RULE:
        rules = [RULES["llf"]]
    return [*free.values(), *map(result, rules)]
