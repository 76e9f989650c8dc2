"""Fleets that are too large for one programme: the decomposition's mix, made into a verified schedule."""

from functools import partial

from jaxev.exact.decomposition import rounds
from jaxev.exact.optimum import optimum
from jaxev.exact.solved import Solved
from jaxev.model.result import Proposal
from jaxev.model.scenario import Scenario
from jaxev.rules.following import followed
from jaxev.scoring.evaluate import Evaluator
from jaxev.search.curtail import curtailed
from jaxev.search.held_setting import best_setting, held_at
from jaxev.search.seeds import evenly
from jaxev.strategies import battery, exact
from jaxev.strategies.strategy import Can, Settings, Strategy


def _solved(evaluator: Evaluator, settings: Settings) -> Solved:
    """Saved, so that a job that is cut off while it verifies the schedule need not solve again."""
    solve = partial(optimum, evaluator, settings.time_limit_s)
    return Solved(*settings.search.driver.once("solve", solve, can_stop=False))


def _decomposed(scenario: Scenario, settings: Settings) -> Proposal:
    evaluator = Evaluator(scenario)
    setting = best_setting(evaluator)
    held = evaluator.by_setting[setting]
    solved = _solved(evaluator, settings)
    notes: tuple[str, ...] = ()
    if solved.schedules:
        (cars,) = solved.schedules
    else:
        cars = evenly(scenario)
        notes = (f"`exact` got no schedule from its solver ({solved.bound.method}), and started from an even spread.",)
    if scenario.switched:
        cars = followed(held, cars)
    best = curtailed(held, held.result(battery.with_battery(held, settings, cars)))
    return Proposal.of(held_at(scenario, best, setting), notes=notes, bound=solved.bound)


def rows() -> list[Strategy]:
    decomposed = Strategy(
        "exact",
        exact.WORDS,
        _decomposed,
        Can.SWITCH | Can.FORESEE | Can.KEEP_LIMITS | Can.PROVE,
        keys=f"bound.* {battery.KEYS}",
        fits=lambda scenario, settings: rounds.applies(scenario),
        instead="The fleet is so large that it is decomposed; strategy=ga with search.encoding=power lists every car.",
    )
    return [decomposed]
