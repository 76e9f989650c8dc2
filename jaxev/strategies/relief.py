"""Where the other loads alone break a limit, find out where batteries and cars can keep it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxev.exact.decomposition import rounds
from jaxev.exact.relief import relieving
from jaxev.model.result import Result
from jaxev.model.schedule import Schedule
from jaxev.rules.storage import dispatched
from jaxev.scoring.ceilings import Relief, broken
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.headroom import FLAT, slopes_at
from jaxev.scoring.usage import Usage, usage_of
from jaxev.search.curtail import curtailed, verified


class Relieved(NamedTuple):
    evaluator: Evaluator  # whose ceilings are the limits themselves, wherever those can be kept
    proofs: list[Result]  # a schedule that keeps them, if there is anything to keep


def relieved(evaluator: Evaluator, seconds: float, known: Schedule | None = None) -> Relieved:
    """A limit counts as one that can be kept where a verified schedule keeps it. The settings are held."""
    scenario = evaluator.scenario
    if not _could_help(evaluator):
        return Relieved(evaluator, [])
    schedules = [dispatched(evaluator, Schedule.empty())]
    if known is not None:
        schedules.append(curtailed(evaluator, evaluator.result(known)).schedule)
    if not rounds.applies(scenario) and (relaxed := relieving(evaluator, seconds)):
        schedules.append(curtailed(evaluator, verified(evaluator, relaxed)).schedule)
    reliefs = [_kept(evaluator, schedule) for schedule in schedules]
    counts = [sum(kept.sum() for kept in relief.values()) for relief in reliefs]
    if not max(counts):
        return Relieved(evaluator, [])
    best = counts.index(max(counts))
    stricter = replace(evaluator, relief=reliefs[best])
    return Relieved(stricter, [stricter.result(schedules[best])])


def _broken_alone(evaluator: Evaluator) -> Relief:
    return {name: broken(cap, evaluator.idle.values[name][:, 0]) for name, cap in evaluator.caps.items()}


def _could_help(evaluator: Evaluator) -> bool:
    """Cars that only charge help only with a limit that more load eases."""
    scenario = evaluator.scenario
    alone = _broken_alone(evaluator)
    if not any(where.any() for where in alone.values()):
        return False
    if scenario.fleet.sell_kw.any():
        return True
    rated_kw = np.bincount(scenario.fleet.bus, scenario.fleet.max_kw, scenario.buses)
    more_load = Usage.of_load(Usage.nothing(scenario).bus_kw + (rated_kw / rated_kw.sum())[:, None, None])
    slopes = slopes_at(scenario, evaluator.idle, more_load)
    return any((where & (slopes[name] < -FLAT)).any() for name, where in alone.items())


def _kept(evaluator: Evaluator, schedule: Schedule) -> Relief:
    checked = evaluator.check(usage_of(evaluator.scenario, schedule))
    return {
        name: where & ~broken(evaluator.caps[name], checked.values[name][:, 0]) & checked.state.converged
        for name, where in _broken_alone(evaluator).items()
    }
