"""Choose the taps and capacitors together with the cars' powers, by improving each in turn."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from jaxev.model.pytrees import Array
from jaxev.model.result import Result
from jaxev.model.schedule import Schedule
from jaxev.rules.catalogue import RULES
from jaxev.rules.engine import run_rule
from jaxev.scoring.ceilings import broken
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.ties import standing
from jaxev.scoring.trial import Trial
from jaxev.scoring.usage import Usage, usage_of
from jaxev.search.power_search import PowerSearch
from jaxev.search.ranking import INFEASIBLE, Stage
from jaxev.search.seeds import evenly
from jaxev.search.settings import Search
from jaxev.search.switching.genes import evolved
from jaxev.search.switching.table import STAYING, Outlook, Table
from jaxev.strategies.relief import relieved
from jaxev.strategies.strategy import Settings

Sequence = Int[Array, " slot"]

ROOMY = Outlook(trust=0.0, moving=0.3, counts_on_cars=False)  # for the first sequence, beside a heavy schedule
OUTLOOKS = (STAYING, Outlook(trust=1.0, moving=0.3), Outlook(trust=0.3, moving=0.03))  # the surest first
MOST_PATHS = 12  # that are taken, one after another
WORTH_A_DESCENT = 0.05  # of the gap at which a descent stops: for a smaller expected gain the powers stay as they are
LEAST_GAIN = 1e-6  # of the objective


class Held(NamedTuple):
    """A search of the powers, at one sequence of settings."""

    setting: Sequence
    search: PowerSearch
    found: list[Result]
    trial: Trial | None = None  # the limits' prices at or near these settings, where the descent gives any

    @property
    def best(self) -> Result:
        return self.search.best(self.found)


# From an evaluator that holds a sequence, that sequence, and a schedule to start from.
SearchAt = Callable[[Evaluator, Search, Sequence, Schedule | None], PowerSearch]
Descend = Callable[[Held, Schedule], Held]


def _plain_search(held: Evaluator, search: Search, setting: Sequence, start: Schedule | None) -> PowerSearch:
    return PowerSearch(held, search)


def polished(held: Held, start: Schedule) -> Held:
    return held._replace(found=[*held.found, *held.search.polished(start)])


def first_sequence(evaluator: Evaluator, usage: Usage | None = None, outlook: Outlook = ROOMY) -> Sequence:
    """By default, one with room both for the cheapest charging and for an even spread."""
    scenario = evaluator.scenario
    as_saved = np.zeros(scenario.horizon.slots, int)
    if not scenario.has_choice_of_settings:
        return as_saved
    if usage is None:
        even = usage_of(scenario, evenly(scenario))
        cheapest_kw = usage_of(scenario, run_rule(RULES["tou"], evaluator)).bus_kw
        usage = even._replace(bus_kw=np.maximum(even.bus_kw, cheapest_kw))
    return Table.of(evaluator, usage, as_saved, {}).shortest_path(outlook)


class Alternation:
    """Every proposal is verified on the AC model, and is kept only if it is better."""

    def __init__(
        self, evaluator: Evaluator, settings: Settings, search_at: SearchAt = _plain_search, descend: Descend = polished
    ) -> None:
        self.evaluator = evaluator
        self.settings = settings
        self.search_at = search_at
        self.descend = descend
        self.tried: set[tuple[bytes, bool]] = set()  # sequences, and whether the powers followed them
        self.history: list[float] = []

    @cached_property
    def first(self) -> Held:
        return self.held(first_sequence(self.evaluator))

    def held(self, setting: Sequence, start: Schedule | None = None) -> Held:
        search = self.settings.search
        if self.history:  # a checkpoint knows its stages by name
            prefix = f"{search.driver.prefix}sequence {len(self.history) + 1}: "
            search = replace(search, driver=replace(search.driver, prefix=prefix))
        held, found = relieved(self.evaluator.holding(setting), self.settings.time_limit_s, start)
        if start is not None:
            found.append(held.result(start))
        return Held(setting, self.search_at(held, search, setting, start), found)

    def run(self, evolves: bool) -> Held:
        """Shortest paths, while they gain. Then each generation after the first allows one whole evolution."""
        best = self.descend(self.first, evenly(self.evaluator.scenario))
        if not self.evaluator.scenario.has_choice_of_settings or not best.found:
            return best
        self.tried.add((best.setting.astype(int).tobytes(), True))
        self._record(best)
        best = self._while_gaining(best, MOST_PATHS, _by_path)
        if evolves and self.evaluator.scenario.switching is not None:
            best = self._while_gaining(best, self.settings.search.generations - 1, self._by_evolution)
        stages = [*self.first.search.stages, Stage("settings", np.array(self.history))]
        best.search.stages[:] = stages
        return best

    def _while_gaining(self, best: Held, most: int, propose: Callable[[Table, Outlook, Held], Sequence | None]) -> Held:
        for _ in range(most):
            better = self._improved(best, propose)
            if better is None:
                break
            best = better
        return best

    def _improved(self, best: Held, propose: Callable[[Table, Outlook, Held], Sequence | None]) -> Held | None:
        usage = usage_of(self.evaluator.scenario, best.best.schedule)
        table = Table.of(self.evaluator, usage, best.setting, best.trial.multipliers if best.trial else {})
        for outlook in OUTLOOKS:
            if self.settings.search.driver.stopped:
                break
            setting = propose(table, outlook, best)
            if setting is None:
                continue
            found = self._tried(setting, table.gain(outlook, best.setting, setting), best)
            is_better = found is not None and _is_better(found, best)
            if found is not None:
                self._record(found if is_better else best)
            if is_better:
                return found
        return None

    def _tried(self, setting: Sequence, expected_gain: float, best: Held) -> Held | None:
        """None for a sequence that was tried before."""
        descends = expected_gain > WORTH_A_DESCENT * self.settings.search.stop_gap * best.best.scale
        key = setting.astype(int).tobytes(), descends
        if key in self.tried or (setting == best.setting).all():
            return None
        self.tried.add(key)
        start = best.best.schedule
        held = self.held(setting, start)._replace(trial=best.trial)
        return self.descend(held, start) if descends else held

    def _by_evolution(self, table: Table, outlook: Outlook, best: Held) -> Sequence | None:
        seeds = np.stack([best.setting, *map(table.shortest_path, OUTLOOKS)])
        label = len(OUTLOOKS) * len(self.history) + OUTLOOKS.index(outlook)
        return evolved(table, outlook, seeds, self.settings.search, label)

    def _record(self, best: Held) -> None:
        self.history.append(best.best.objective if best.best.excess_kwh == 0 else INFEASIBLE)


def _by_path(table: Table, outlook: Outlook, best: Held) -> Sequence:
    return table.shortest_path(outlook)


def _standing(held: Held) -> tuple[float, ...]:
    """No setting may be taken to excuse a limit: where the other loads break some, fewer is better."""
    evaluator = held.search.evaluator
    best = held.best
    if best.feasible:
        return *standing(best), 0
    values = evaluator.check(usage_of(evaluator.scenario, best.schedule)).values
    return *standing(best), sum(broken(cap, values[name][:, 0]).sum() for name, cap in evaluator.caps.items())


def _is_better(one: Held, other: Held) -> bool:
    margin = LEAST_GAIN * other.best.scale
    return (*_standing(one), one.best.objective + margin) < (*_standing(other), other.best.objective)


def chosen_settings(evaluator: Evaluator, settings: Settings, evolves: bool) -> Held:
    """Without a choice or a gradient, the first sequence, with whatever shows how its limits can be kept."""
    alternation = Alternation(evaluator, settings)
    if evaluator.scenario.has_choice_of_settings and settings.search.tuned and settings.search.refine_rounds:
        return alternation.run(evolves)
    return alternation.first
