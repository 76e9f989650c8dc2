"""The optimisers over each vehicle's power."""

from dataclasses import replace
from functools import partial

from jaxev.model.result import Proposal, Result
from jaxev.model.scenario import Scenario
from jaxev.rules.catalogue import RULES, rule_for
from jaxev.rules.storage import by_rule
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.ties import best_of
from jaxev.search.held_setting import best_setting, held_at
from jaxev.search.optimisers import OPTIMISERS
from jaxev.search.power_search import PowerSearch
from jaxev.search.ranking import convergence
from jaxev.strategies.relief import relieved
from jaxev.strategies.strategy import Can, Settings, Strategy

COUNTS = ("population", "generations", "patience", "restarts")


def search_keys(optimiser: str) -> str:
    """Those that steer the loop, under any encoding."""
    in_presets = (*COUNTS, "tolerance", *OPTIMISERS[optimiser].tuning)
    keys = ["search.preset", "search.refine_rounds", *(f"search.{name}" for name in COUNTS)]
    return " ".join(keys + [f"search.*.{name}" for name in in_presets])


def _propose(optimiser: str, scenario: Scenario, settings: Settings) -> Proposal:
    evaluator = Evaluator(scenario)
    setting = best_setting(evaluator)
    held, proofs = relieved(evaluator.by_setting[setting], settings.time_limit_s)
    job = PowerSearch(held, replace(settings.search, optimiser=optimiser))
    return proposal_of(evaluator, job, held_at(scenario, job.run(proofs), setting))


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
