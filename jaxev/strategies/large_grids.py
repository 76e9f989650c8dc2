"""Grids that are too large for the cone programme: a descent finds the schedule, and its prices prove the bound."""

import time
from dataclasses import replace
from functools import partial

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
from jaxev.search.curtail import curtailed, verified
from jaxev.search.driver import Driver
from jaxev.search.held_setting import best_setting, held_at
from jaxev.search.proven_search import ProvenSearch
from jaxev.search.refinement.proving import Goal
from jaxev.search.settings import Search
from jaxev.strategies import exact, searches
from jaxev.strategies.plans import uses_places
from jaxev.strategies.relief import relieved
from jaxev.strategies.strategy import Can, Settings, Strategy


class _Job:
    """A search at the best setting of the taps and capacitors, with a bound for all of them."""

    def __init__(self, scenario: Scenario, settings: Settings, deadline: float | None = None) -> None:
        self.evaluator = Evaluator(scenario)
        self.setting = best_setting(self.evaluator)
        self.held, self.found = relieved(self.evaluator.by_setting[self.setting], settings.time_limit_s)
        self.bounded = exact.for_the_bound(self.evaluator, self.held)
        goal = Goal(Prover(self.bounded).bound, settings.search.stop_gap, deadline)
        self.search = ProvenSearch(self.held, settings.search, goal)
        self.settings = settings
        self.lossless: list[Bound] = []

    def is_settled_without_losses(self) -> bool:
        """Where losses and heat cost nothing and the grid's limits do not bind, the lossless programme is exact."""
        scenario = self.evaluator.scenario
        if rounds.applies(scenario) or any(term.of_grid or term is LOSS_COST for term in active_terms(scenario)):
            return False
        solve = partial(optimum, self.bounded, self.settings.time_limit_s)
        bound, schedules = self.settings.search.driver.once("solve", solve, can_stop=False)
        self.lossless = [bound]
        self.found += [verified(self.held, schedule) for schedule in schedules]
        return bool(self.found) and exact.is_settled(self.search.best(self.found), bound)

    @property
    def bound(self) -> Bound:
        none = Bound(None, "the search stopped before it had proven one")
        proven = Bound(self.search.bound, scope.METHOD) if np.isfinite(self.search.bound) else none
        return highest([proven, *self.lossless])

    def at_its_setting(self, result: Result) -> Result:
        return held_at(self.evaluator.scenario, result, self.setting)


def bound(scenario: Scenario, settings: Settings) -> Bound:
    """On its own, for a grid of any size."""
    if not scope.applies(scenario):
        return exact.bound(scenario, settings)
    deadline = time.monotonic() + settings.time_limit_s
    search = Search(stop_gap=settings.search.stop_gap, driver=Driver(settings.search.driver.stop))
    job = _Job(scenario, replace(settings, search=search), deadline)
    if not job.is_settled_without_losses():
        job.search.relaxed()
    if time.monotonic() < deadline:
        return job.bound
    return replace(job.bound, notes=stop_notes(Stop.TIME_LIMIT))


def _exact(scenario: Scenario, settings: Settings) -> Proposal:
    job = _Job(scenario, settings)
    if not job.is_settled_without_losses():
        job.found += job.search.descended
    best = curtailed(job.held, job.search.best(job.found))
    return Proposal.of(job.at_its_setting(best), bound=job.bound)


def _searched(optimiser: str, scenario: Scenario, settings: Settings) -> Proposal:
    job = _Job(scenario, replace(settings, search=replace(settings.search, optimiser=optimiser)))
    best = job.at_its_setting(job.search.run(job.found))
    proposal = replace(searches.proposal_of(job.evaluator, job.search, best), bound=job.bound)
    if job.search.has_evolved or settings.search.driver.stopped:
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
