"""Grids that are too large for the cone programme: a descent finds the schedule, and its prices prove the bound."""

import time
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxev.conic.solution import Stop
from jaxev.exact.decomposition import rounds
from jaxev.exact.optimum import optimum
from jaxev.exact.solved import stop_notes
from jaxev.exact.tangent import scope
from jaxev.exact.tangent.proof import Prover
from jaxev.model.result import Bound, Proposal, Result, highest
from jaxev.model.scenario import Scenario
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.terms import active_terms
from jaxev.scoring.terms.energy import LOSS_COST
from jaxev.scoring.ties import best_of
from jaxev.search.curtail import curtailed, verified
from jaxev.search.driver import Driver
from jaxev.search.held_setting import held_at, promising_settings
from jaxev.search.proven_search import ProvenSearch
from jaxev.search.refinement.pace import is_within
from jaxev.search.refinement.proving import Goal
from jaxev.search.settings import Search
from jaxev.strategies import exact, searches
from jaxev.strategies.plans import uses_places
from jaxev.strategies.relief import relieved
from jaxev.strategies.strategy import Can, Settings, Strategy

MOST_SETTINGS = 3  # that are tried while a gap is left, besides the net's own


class _Held(NamedTuple):
    """A search at one setting of the taps and capacitors."""

    setting: int
    search: ProvenSearch
    found: list[Result]

    @property
    def best(self) -> Result:
        return self.search.best(self.found)


class _Job:
    """Searches at the most promising settings, with a bound for all of them."""

    def __init__(self, scenario: Scenario, settings: Settings, deadline: float | None = None) -> None:
        self.evaluator = Evaluator(scenario)
        self.settings = settings
        ranked = promising_settings(self.evaluator)
        first, *self.others = [each for place, each in enumerate(ranked) if place < MOST_SETTINGS or each == 0]
        held, found = relieved(self.evaluator.by_setting[first], settings.time_limit_s)
        self.bounded = exact.for_the_bound(self.evaluator, held)
        self.goal = Goal(Prover(self.bounded).bound, settings.search.stop_gap, deadline)
        self.tried = [_Held(first, ProvenSearch(held, settings.search, self.goal), found)]
        self.lossless: list[Bound] = []

    def is_settled_without_losses(self) -> bool:
        """Where losses and heat cost nothing and the grid's limits do not bind, the lossless programme is exact."""
        scenario = self.evaluator.scenario
        if rounds.applies(scenario) or any(term.of_grid or term is LOSS_COST for term in active_terms(scenario)):
            return False
        solve = partial(optimum, self.bounded, self.settings.time_limit_s)
        bound, schedules = self.settings.search.driver.once("solve", solve, can_stop=False)
        self.lossless = [bound]
        held = self.tried[0]
        held.found.extend(verified(held.search.evaluator, schedule) for schedule in schedules)
        return bool(held.found) and exact.is_settled(held.best, bound)

    def descend(self) -> None:
        """At one setting after another, until the gap is proven."""
        self.tried[0].found.extend(self.tried[0].search.descended)
        driver = self.settings.search.driver
        for setting in self.others:
            if driver.stopped or self.is_proven():
                return
            held, found = relieved(self.evaluator.by_setting[setting], self.settings.time_limit_s)
            named = replace(self.settings.search, driver=replace(driver, prefix=f"{driver.prefix}setting {setting}: "))
            search = ProvenSearch(held, named, self.goal)
            self.tried.append(_Held(setting, search, [*found, *search.descended]))

    def is_proven(self) -> bool:
        best = self.best.best
        keeps_limits = best.excess_kwh == 0 and best.unrelieved_kwh == 0
        bound = self.bound.value
        return keeps_limits and bound is not None and is_within(self.goal.gap, best.objective, bound)

    @property
    def best(self) -> _Held:
        result = best_of(self.evaluator.scenario, [held.best for held in self.tried])
        return next(held for held in self.tried if held.best is result)

    @property
    def bound(self) -> Bound:
        value = max(held.search.bound for held in self.tried)
        if np.isfinite(value):
            return highest([Bound(value, scope.METHOD), *self.lossless])
        reason = "the load flow has no solution near the best schedule; raise limits.min_vm_pu"
        if self.settings.search.driver.stopped:
            reason = "the run was interrupted"
        return highest([Bound(None, reason), *self.lossless])


def bound(scenario: Scenario, settings: Settings) -> Bound:
    """On its own, for a grid of any size."""
    if not scope.applies(scenario):
        return exact.bound(scenario, settings)
    deadline = time.monotonic() + settings.time_limit_s
    search = Search(stop_gap=settings.search.stop_gap, driver=Driver(settings.search.driver.stop))
    job = _Job(scenario, replace(settings, search=search), deadline)
    if not job.is_settled_without_losses():
        job.tried[0].search.relaxed()
    if time.monotonic() < deadline:
        return job.bound
    return replace(job.bound, notes=stop_notes(Stop.TIME_LIMIT))


def _exact(scenario: Scenario, settings: Settings) -> Proposal:
    job = _Job(scenario, settings)
    if not job.is_settled_without_losses():
        job.descend()
    held = job.best
    best = curtailed(held.search.evaluator, held.best)
    return Proposal.of(held_at(scenario, best, held.setting), bound=job.bound)


def _searched(optimiser: str, scenario: Scenario, settings: Settings) -> Proposal:
    job = _Job(scenario, replace(settings, search=replace(settings.search, optimiser=optimiser)))
    job.descend()
    held = job.best
    is_finished = settings.search.driver.stopped or (settings.search.may_shrink and job.is_proven())
    best = curtailed(held.search.evaluator, held.best) if is_finished else held.search.run(held.found)
    proposal = searches.proposal_of(job.evaluator, held.search, held_at(scenario, best, held.setting))
    proposal = replace(proposal, bound=job.bound)
    if not is_finished or settings.search.driver.stopped:
        return proposal
    note = (
        f"The gradient alone came within bound.stop_gap of the optimum, so {optimiser} did not evolve it. To go on, "
        "lower that key or set search.generations."
    )
    return replace(proposal, notes=(note,))


def _descends(scenario: Scenario, settings: Settings) -> bool:
    return settings.search.refine_rounds > 0 and scope.applies(scenario)


def _searches(scenario: Scenario, settings: Settings) -> bool:
    return settings.search.tuned and not uses_places(scenario, settings) and _descends(scenario, settings)


def rows() -> list[Strategy]:
    (solver,) = exact.rows()
    found = [replace(solver, propose=_exact, fits=_descends)]
    for row in searches.rows():
        found.append(replace(row, propose=partial(_searched, row.name), can=row.can | Can.PROVE, fits=_searches))
    return found
