"""The rules, as strategies."""

from functools import partial

from jaxev.model.result import Proposal
from jaxev.model.scenario import Scenario
from jaxev.rules.cars import Keeps
from jaxev.rules.catalogue import RULES, rule_for
from jaxev.scoring.evaluate import Evaluator
from jaxev.strategies import battery
from jaxev.strategies.strategy import Can, Settings, Strategy


def _propose(name: str, scenario: Scenario, settings: Settings) -> Proposal:
    return Proposal(battery.with_rule(Evaluator(scenario), settings, rule_for(scenario, name)))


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
