"""The rules, as strategies."""

from functools import partial

from jaxev.model.result import Proposal
from jaxev.model.scenario import Scenario
from jaxev.rules.at_once import at_once
from jaxev.rules.cars import Keeps, Rule
from jaxev.rules.catalogue import RULES, rule_for
from jaxev.scoring.evaluate import Evaluator
from jaxev.strategies import battery
from jaxev.strategies.strategy import Can, Settings, Strategy


def _propose(name: str, scenario: Scenario, settings: Settings) -> Proposal:
    evaluator = Evaluator(scenario)
    rule = rule_for(scenario, name)
    if rule == Rule(keeps=Keeps.NONE):
        return Proposal(battery.with_battery(evaluator, settings, at_once(scenario.fleet, scenario.horizon)))
    return Proposal(battery.with_rule(evaluator, settings, rule))


def rows() -> list[Strategy]:
    found = []
    for name, rule in RULES.items():
        can = Can.NOTHING
        keys = battery.KEYS
        if rule.keeps is not Keeps.NONE:
            can |= Can.KEEP_LIMITS
        if rule.sells:
            can |= Can.DISCHARGE
        if rule.supports_voltage:
            can |= Can.SWITCH
            keys += " rules.preset"
        found.append(Strategy(name, rule.words, partial(_propose, name), can, keys))
    return found
