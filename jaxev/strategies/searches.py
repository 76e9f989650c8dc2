"""The optimisers over each vehicle's power."""

from dataclasses import replace
from functools import partial

from jaxev.model.result import Proposal, Result
from jaxev.model.scenario import Scenario
from jaxev.rules.catalogue import RULES, rule_for
from jaxev.rules.storage import by_rule
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.ties import best_of
from jaxev.search.held_setting import held_at
from jaxev.search.optimisers import OPTIMISERS
from jaxev.search.power_search import PowerSearch
from jaxev.search.ranking import convergence
from jaxev.strategies.strategy import Can, Settings, Strategy
from jaxev.strategies.switching import chosen_settings

COUNTS = ("population", "generations", "patience", "restarts")


def search_keys(optimiser: str) -> str:
    """Those that steer the loop, under any encoding."""
    in_presets = (*COUNTS, "tolerance", *OPTIMISERS[optimiser].tuning)
    keys = ["search.preset", "search.refine_rounds", *(f"search.{name}" for name in COUNTS)]
    return " ".join(keys + [f"search.*.{name}" for name in in_presets])


def _propose(optimiser: str, scenario: Scenario, settings: Settings) -> Proposal:
    evaluator = Evaluator(scenario)
    settings = replace(settings, search=replace(settings.search, optimiser=optimiser))
    held = chosen_settings(evaluator, settings, evolves=True)
    return proposal_of(evaluator, held.search, held_at(scenario, held.search.run(held.found), held.setting))


def proposal_of(evaluator: Evaluator, job: PowerSearch, result: Result) -> Proposal:
    scenario = evaluator.scenario
    found = [result]
    if job.search.tuned and len(scenario.grids) > 1:  # a rule that switches slot by slot may do better
        rules = [rule_for(scenario, name) for name, rule in RULES.items() if rule.supports_voltage]
        found += [evaluator.result(by_rule(rule, evaluator)) for rule in rules]
    return Proposal.of(best_of(scenario, found), tables={"convergence": convergence(job.stages)})


def rows() -> list[Strategy]:
    can = Can.DISCHARGE | Can.SWITCH | Can.FORESEE | Can.KEEP_LIMITS | Can.SEE_EACH_CAR
    return [
        Strategy(
            name, optimiser.words, partial(_propose, name), can, f"{search_keys(name)} search.load_flow search.encoding"
        )
        for name, optimiser in OPTIMISERS.items()
    ]
