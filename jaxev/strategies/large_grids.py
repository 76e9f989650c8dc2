"""Grids that are too large for the cone programme: a descent finds the schedule, and its prices prove the bound."""

import time
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from jaxev.conic.solution import Stop
from jaxev.exact.decomposition import rounds
from jaxev.exact.optimum import optimum
from jaxev.exact.solved import stop_notes
from jaxev.exact.tangent import scope
from jaxev.exact.tangent.proof import Prover
from jaxev.model.pytrees import Array
from jaxev.model.result import Bound, Proposal, highest
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.state import State
from jaxev.scoring.terms import active_terms
from jaxev.scoring.terms.energy import LOSS_COST
from jaxev.scoring.usage import usage_of
from jaxev.search.curtail import curtailed, verified
from jaxev.search.driver import Driver
from jaxev.search.held_setting import best_setting, held_at
from jaxev.search.proven_search import ProvenSearch
from jaxev.search.refinement.pace import is_within
from jaxev.search.refinement.proving import Goal
from jaxev.search.settings import Search
from jaxev.search.switching.table import Outlook
from jaxev.strategies import exact, searches
from jaxev.strategies.plans import uses_places
from jaxev.strategies.strategy import Can, Settings, Strategy
from jaxev.strategies.switching import Alternation, Held, first_sequence, polished

FITTING = Outlook(trust=0.0, moving=1e3)  # for a schedule that should stay as it is


class _Job:
    """Descents at one sequence of settings after another, with a bound for all sequences."""

    def __init__(self, scenario: Scenario, settings: Settings, deadline: float | None = None) -> None:
        self.evaluator = Evaluator(scenario)
        self.settings = settings
        self.deadline = deadline  # with one, only the bound is wanted
        self.alternation = Alternation(self.evaluator, settings, self._search_at, _descended)
        if deadline is not None and (setting := _one_that_holds(self.evaluator)) is not None:
            self.alternation.first = self.alternation.held(setting)
        self.best = self.alternation.first
        self.lossless: list[Bound] = []

    @cached_property
    def bounded(self) -> Evaluator:
        return exact.for_the_bound(self.evaluator, self.alternation.first.search.evaluator)

    @cached_property
    def prover(self) -> Prover:
        return Prover(self.bounded)

    def _search_at(self, held: Evaluator, search: Search, setting: Array, start: Schedule | None) -> ProvenSearch:
        goal = Goal(lambda trial: self.prover.bound_at(setting, held, trial), search.stop_gap, self.deadline)
        return ProvenSearch(held, search, goal, start)

    def is_settled_without_losses(self) -> bool:
        """Where losses and heat cost nothing and the grid's limits do not bind, the lossless programme is exact."""
        scenario = self.evaluator.scenario
        if rounds.applies(scenario) or any(term.of_grid or term is LOSS_COST for term in active_terms(scenario)):
            return False
        solve = partial(optimum, self.bounded, self.settings.time_limit_s)
        bound, schedules = self.settings.search.driver.once("solve", solve, can_stop=False)
        self.lossless = [bound]
        held = self.best
        if schedules and scenario.has_choice_of_settings and self.deadline is None:
            held = self.alternation.held(first_sequence(self.evaluator, usage_of(scenario, schedules[0]), FITTING))
        held.found.extend(verified(held.search.evaluator, schedule) for schedule in schedules)
        is_settled = bool(held.found) and exact.is_settled(held.best, bound)
        if is_settled:
            self.best = held
        return is_settled

    def relax(self) -> None:
        """For the bound alone."""
        _proving(self.best).relaxed()
        self.best = _with_trial(self.best)

    def has_best_powers(self) -> bool:
        """Whether the gap is proven at the settings that were chosen."""
        best = self.best.best
        keeps_limits = best.excess_kwh == 0 and best.unrelieved_kwh == 0
        search = _proving(self.best)
        if search.proof is None and self.best.trial is not None:  # the settings changed too little for a descent
            search.bound = search.goal.prove(self.best.trial._replace(state=_state_at(self.best)))
        return keeps_limits and is_within(self.settings.search.stop_gap, best.objective, search.bound)

    @property
    def bound(self) -> Bound:
        value = self._proven()
        if np.isfinite(value):
            return highest([Bound(value, scope.METHOD), *self.lossless])
        reason = "the load flow has no solution near the best schedule; raise limits.min_vm_pu"
        if self.settings.search.driver.stopped:
            reason = "the run was interrupted"
        return highest([Bound(None, reason), *self.lossless])

    def _proven(self) -> float:
        best = self.best
        if not self.evaluator.scenario.has_choice_of_settings:
            return _proving(best).bound
        if best.trial is None or not self.settings.wants_bound or self.settings.search.driver.stopped:
            return -np.inf
        can_be_feasible = any(each.feasible for each in best.found) or not best.search.evaluator.idle_violations()
        return self.prover.bound(best.trial, best.setting, is_strict=can_be_feasible)


def _one_that_holds(evaluator: Evaluator) -> Array | None:
    """One setting for all slots, if the other loads keep the limits at it. That is quicker, and serves for a bound."""
    if not evaluator.scenario.has_choice_of_settings:
        return None
    setting = best_setting(evaluator)
    if evaluator.by_setting[setting].idle_violations():
        return None
    return np.full(evaluator.scenario.horizon.slots, setting)


def _proving(held: Held) -> ProvenSearch:
    assert isinstance(held.search, ProvenSearch)
    return held.search


def _state_at(held: Held) -> State:
    """Of its trial, which may come from other settings."""
    assert held.trial is not None
    before = held.trial.state
    return held.search.evaluator.check(before.usage).state._replace(softness_kw=before.softness_kw)


def _with_trial(held: Held) -> Held:
    proof = _proving(held).proof
    return held if proof is None else held._replace(trial=proof.trial(held.search.evaluator))


def _descended(held: Held, start: Schedule) -> Held:
    return _with_trial(polished(held, start))


def bound(scenario: Scenario, settings: Settings) -> Bound:
    """On its own, for a grid of any size."""
    if not scope.applies(scenario):
        return exact.bound(scenario, settings)
    deadline = time.monotonic() + settings.time_limit_s
    search = Search(stop_gap=settings.search.stop_gap, driver=Driver(settings.search.driver.stop))
    job = _Job(scenario, replace(settings, search=search, wants_bound=True), deadline)
    if not job.is_settled_without_losses():
        job.relax()
    if time.monotonic() < deadline:
        return job.bound
    return replace(job.bound, notes=stop_notes(Stop.TIME_LIMIT))


def _exact(scenario: Scenario, settings: Settings) -> Proposal:
    job = _Job(scenario, settings)
    if not job.is_settled_without_losses():
        job.best = job.alternation.run(evolves=False)
    held = job.best
    best = curtailed(held.search.evaluator, held.best)
    return Proposal.of(held_at(scenario, best, held.setting), bound=job.bound)


def _searched(optimiser: str, scenario: Scenario, settings: Settings) -> Proposal:
    job = _Job(scenario, replace(settings, search=replace(settings.search, optimiser=optimiser)))
    held = job.best = job.alternation.run(evolves=True)
    is_finished = settings.search.driver.stopped or (settings.search.may_shrink and job.has_best_powers())
    best = curtailed(held.search.evaluator, held.best) if is_finished else held.search.run(held.found)
    proposal = searches.proposal_of(job.evaluator, held.search, held_at(scenario, best, held.setting))
    proposal = replace(proposal, bound=job.bound)
    if not is_finished or settings.search.driver.stopped:
        return proposal
    reached = f"the optimum, so {optimiser} did not evolve it"
    if scenario.has_choice_of_settings:
        reached = f"the best powers for its taps and capacitors, so {optimiser} did not evolve the powers"
    note = (
        f"The gradient alone came within bound.stop_gap of {reached}. To go on, lower that key or set "
        "search.generations."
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
