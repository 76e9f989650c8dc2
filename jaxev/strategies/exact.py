"""The solver's optimum, made into a verified schedule; and the bound on its own."""

import time
from dataclasses import replace
from functools import partial

from jaxev.exact import switched
from jaxev.exact.direct import takes_whole_numbers
from jaxev.exact.optimum import optimum
from jaxev.exact.solved import Solved
from jaxev.model.result import Bound, Proposal, Result
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.scoring.delivery_first import SAME_KWH, delivering_most, delivery_comes_first
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.ties import best_of
from jaxev.search.curtail import curtailed, verified
from jaxev.search.held_setting import held_at
from jaxev.search.seeds import evenly
from jaxev.strategies.relief import relieved
from jaxev.strategies.searches import search_keys
from jaxev.strategies.strategy import Can, Settings, Strategy
from jaxev.strategies.switching import chosen_settings

POLISH_ABOVE_GAP = 5e-4
ROUND_ABOVE_GAP = 0.04  # where whole numbers end further from the bound, rounding the relaxation is tried too
WORDS = "a solver's optimum"
UNREFINED = "`exact` is not near its bound, and may not refine its schedule. Raise search.refine_rounds."
SEARCHED = "Under the wiring, `exact` did not come near its bound with these chargers, and went on with a search."
NOT_WHOLE = "`exact` found no whole numbers for the chargers, and rounded its relaxation. Raise bound.time_limit_s."


def for_the_bound(evaluator: Evaluator, held: Evaluator) -> Evaluator:
    """What can be relieved is known for one setting, and a bound must hold for all."""
    return evaluator if len(evaluator.by_setting) > 1 else held


def bound(scenario: Scenario, settings: Settings) -> Bound:
    evaluator = Evaluator(scenario)
    if len(evaluator.by_setting) == 1:
        evaluator = relieved(evaluator, settings.time_limit_s).evaluator
    return optimum(evaluator, settings.time_limit_s, scheduled=False).bound


def _solved(evaluator: Evaluator, settings: Settings) -> Solved:
    """Saved, so that a job that is cut off while it refines the schedule need not solve again."""
    solve = partial(optimum, evaluator, settings.time_limit_s)
    return Solved(*settings.search.driver.once("solve", solve, can_stop=False))


def is_settled(result: Result, bound: Bound, gap: float = POLISH_ABOVE_GAP) -> bool:
    if bound.value is None or result.excess_kwh > 0 or result.unrelieved_kwh > 0:
        return False
    return result.objective - bound.value <= gap * result.scale


def _schedules(scenario: Scenario, solved: Solved) -> tuple[list[Schedule], tuple[str, ...]]:
    if solved.schedules:
        return solved.schedules, ()
    note = f"`exact` got no schedule from its solver ({solved.bound.method}), and started from an even spread."
    return [evenly(scenario)], (note,)


def _chosen(scenario: Scenario, found: list[Result]) -> tuple[Result, tuple[str, ...]]:
    cheapest = best_of(scenario, found)
    if not takes_whole_numbers(scenario) or not delivery_comes_first(scenario):
        return cheapest, ()
    fullest = best_of(scenario, delivering_most(found))
    more_kwh = cheapest.metrics["unmet_kwh"] - fullest.metrics["unmet_kwh"]
    if more_kwh <= SAME_KWH:
        return cheapest, ()
    note = (
        f"Delivery comes before every cost, so `exact` pays {fullest.objective - cheapest.objective:.3g} above the "
        f"lowest objective for a last {more_kwh:.3g} kWh. Set objective.unmet_price to weigh the two."
    )
    return fullest, (note,)


def _in_whole_numbers(held: Evaluator, settings: Settings, relaxed: Schedule, seconds: float) -> list[Result]:
    solve = partial(switched.switched_schedules, held, relaxed, seconds)
    return [verified(held, schedule) for schedule in settings.search.driver.once("whole numbers", solve, False)]


def _is_near(scenario: Scenario, found: list[Result], bound: Bound, gap: float) -> bool:
    return is_settled(best_of(scenario, found), bound, gap)


def _switches_under_wiring(scenario: Scenario, settings: Settings) -> bool:
    """Few chargers may then fit at once, so that the relaxation is a poor guide, and a search does better."""
    return scenario.wiring is not None and scenario.switched and settings.search.tuned


def _direct(scenario: Scenario, settings: Settings) -> Proposal:
    """Where the relaxation is not tight, its schedule is refined on the AC model."""
    evaluator = Evaluator(scenario)
    setting, job, found, _ = chosen_settings(evaluator, settings, evolves=False)
    held = job.evaluator
    deadline = time.monotonic() + settings.time_limit_s
    solved = _solved(for_the_bound(evaluator, held), settings)
    schedules, notes = _schedules(scenario, solved)
    found += [verified(held, schedule) for schedule in schedules]
    gap = POLISH_ABOVE_GAP
    if switched.applies(held.scenario) and not _is_near(scenario, found, solved.bound, gap):
        if whole := _in_whole_numbers(held, settings, schedules[-1], deadline - time.monotonic()):
            found += whole
            gap = ROUND_ABOVE_GAP
        else:
            notes += (NOT_WHOLE,)
    if not _is_near(scenario, found, solved.bound, gap):
        if not settings.search.refine_rounds:
            notes += (UNREFINED,)
        if _switches_under_wiring(scenario, settings):
            found.append(job.run(found))
            notes += (SEARCHED,)
        else:
            found += job.rounded(schedules[-1]) if scenario.switched else job.polished(schedules[-1])
    chosen, reasons = _chosen(scenario, found)
    best = curtailed(held, chosen)
    return Proposal.of(held_at(scenario, best, setting), notes=notes + reasons, bound=solved.bound)


def rows() -> list[Strategy]:
    can = Can.SWITCH | Can.FORESEE | Can.KEEP_LIMITS | Can.PROVE | Can.DISCHARGE | Can.SEE_EACH_CAR
    return [Strategy("exact", WORDS, _direct, can, "bound.* search.refine_rounds")]


def wired_rows() -> list[Strategy]:
    """The search's keys steer it too."""
    return [replace(row, keys=f"{row.keys} {search_keys('ga')}", fits=_switches_under_wiring) for row in rows()]
