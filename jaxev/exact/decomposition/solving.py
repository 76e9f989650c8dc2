"""A decomposition from start to end: which masters it needs, the bound that they prove, and the schedule."""

import time
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from jaxev.exact.decomposition.master import Master, View
from jaxev.exact.decomposition.rounds import STALL_GAP, Estimate, Gap, Improved, Judged, Rounds
from jaxev.exact.decomposition.settling import Masters, Settling
from jaxev.exact.decomposition.tangents import Tangents
from jaxev.exact.network import Model
from jaxev.exact.relaxation import MAX_CONE_CELLS, Allowance, best_model, why_no_bound, why_not_lossless
from jaxev.exact.solved import Solved
from jaxev.model.result import Bound, highest
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.terms import active_terms

TARGET_GAP = 4e-3
CONIC_GAP = Gap(TARGET_GAP, TARGET_GAP)
LINEAR_GAP = Gap(5e-5, 2e-3)  # for a master without the grid's cones, whose rounds are cheap
MOST_NEAR_CLAIMS = 3
EARLIER_VIEWS_SHARE = 0.6  # of the time limit, by which all but the last master are done
FLEET_GAP = 7e-3  # above this, the fleet is solved again with a larger sample
SAMPLE_GROWTH = 4
TIME_GROWTH = 2  # only the answers take longer with it, and not the masters
UNSOLVED = Bound(None, "the master programme could not be solved")

Refine = Callable[[Settling], None]  # may replace the sample's mix


def _views(evaluator: Evaluator) -> list[View]:
    """The quickest first."""
    scenario = evaluator.scenario
    model = best_model(scenario)
    whole = View(model, by_bus=True)
    if model is Model.NO_GRID:
        return [whole]
    is_large = model is Model.LOSSLESS and scenario.site.load_kw.size > MAX_CONE_CELLS
    if scenario.wiring is not None or any(term.by_bus for term in active_terms(scenario)):
        views = [View(Model.LOSSLESS, by_bus=True)]
    else:
        views = [View(Model.LOSSLESS, by_bus=False)]
    if is_large:
        return views
    if len(scenario.grids) == 1:
        views.append(View(Model.LOSSLESS, by_bus=True, tangents=Tangents(evaluator)))
    return views if whole in views else [*views, whole]


def _gap_for(view: View) -> Gap:
    if view.tangents:
        return LINEAR_GAP._replace(stall=STALL_GAP)
    return LINEAR_GAP if view.model in (Model.NO_GRID, Model.LOSSLESS) else CONIC_GAP


class Attempt(NamedTuple):
    master: Master
    found: Improved
    judged: Judged

    @property
    def can_hold(self) -> bool:
        """Whether the mix keeps the limits on the AC model, or a few more tangents will see to that."""
        excess_kwh = self.judged.excess_kwh
        return excess_kwh == 0 or (self.master.view.tangents is not None and excess_kwh < np.inf)


class Proof(NamedTuple):
    best: Estimate
    model: Model


class Decomposition:
    """On creation it tries one master after another, until a mix is near a bound on the AC model."""

    def __init__(self, evaluator: Evaluator, seconds: float, effort: int = 1) -> None:
        started = time.monotonic()
        self.deadline = started + seconds
        self.rounds = Rounds(evaluator, effort)
        self.columns = self.rounds.columns
        self.attempts: list[Attempt] = []
        self.proof: Proof | None = None
        allowance = Allowance.of(evaluator)
        views = _views(evaluator)
        for view in views:
            until = started + seconds * (1 if view is views[-1] else EARLIER_VIEWS_SHARE)
            self.tightest = Master(self.columns, allowance, view)
            self._attempt(self.tightest, until)
            if self.is_enough():
                break

    def _attempt(self, master: Master, until: float) -> None:
        if self.attempts:
            self._take_over(master, self.attempts[-1])
            if self.is_enough():
                return
        else:
            self._note(master, self.rounds.first_estimate(master))
        best = self.proof.best if self.proof else None
        if found := self.rounds.improved(master, best, _gap_for(master.view), until):
            judged = self.rounds.judged(self.columns.load(found.mix.weights), found.mix.storage_kw)
            self.attempts.append(Attempt(master, found, judged))
            self._note(master, found.best)

    def _take_over(self, master: Master, last: Attempt) -> None:
        """Tangents start at the last mix. A relaxation turns the prices that tangents found into a proof."""
        if master.view.tangents:
            self.rounds.add_tangents(master.view.tangents, last.found.mix)
        elif last.master.view.tangents:
            self._prove_near(master, last.found.best)

    def _prove_near(self, master: Master, best: Estimate) -> None:
        for _ in range(MOST_NEAR_CLAIMS):
            if not (claim := master.claim_near(best.claim.offer, self.rounds.tie_price)):
                return
            found = self.rounds.estimate(claim)
            self._note(master, found)
            if self.is_enough() or time.monotonic() > self.deadline:
                return
            best = self.rounds.after_trials(claim, best)

    def _note(self, master: Master, found: Estimate | None) -> None:
        view = master.view
        is_relaxation = view.model is not Model.LOSSLESS or not why_not_lossless(self.columns.scenario)
        if found and is_relaxation and not view.tangents and (not self.proof or found.bound > self.proof.best.bound):
            self.proof = Proof(found, master.model)

    def is_enough(self) -> bool:
        if not self.proof or not self.attempts or len(self.columns.scenario.grids) > 1:
            return False
        last = self.attempts[-1]
        gap = last.judged.objective - self.proof.best.bound
        return last.can_hold and gap <= TARGET_GAP * self.rounds.scale_of(last.found.mix)

    def bound(self) -> Bound:
        """The sample only chose the prices. Every car answers to them."""
        if reason := why_no_bound(self.columns.scenario):
            return Bound(None, reason)
        if not self.proof:
            return UNSOLVED
        claim = self.proof.best.claim
        value = claim.rest + self.columns.least_paid(claim.offer)
        return Bound(float(value), f"Lagrangian bound on the {self.proof.model.value}", self._notes())

    def _notes(self) -> tuple[str, ...]:
        if self.is_enough() or not any(attempt.found.is_cut_short for attempt in self.attempts):
            return ()
        return ("The decomposition ran out of time. The bound is proven, but may be loose: raise bound.time_limit_s.",)

    def _for_the_schedule(self) -> Attempt:
        """The tangents, unless the grid's relaxation did clearly better on the AC model."""
        last = self.attempts[-1]
        for attempt in self.attempts[:-1]:
            loss = attempt.judged.objective - last.judged.objective
            is_as_good = not last.can_hold or loss <= LINEAR_GAP.last * self.rounds.scale_of(last.found.mix)
            if attempt.master.view.tangents and attempt.can_hold and is_as_good:
                return attempt
        return last

    def settling(self) -> Settling:
        """There must be an attempt."""
        master, found, _ = self._for_the_schedule()
        has_cones = self.tightest.model in (Model.CONE, Model.SEMIDEFINITE)
        masters = Masters(master, self.tightest if has_cones else None)
        return Settling(self.rounds, masters, found, _gap_for(master.view), self.deadline)

    def could_cost_less_without_selling(self, judged: Judged) -> bool:
        if not self.columns.sells:
            return False
        if not self.proof or judged.excess_kwh > 0 or self.columns.scenario.switched:
            return True
        claim = self.proof.best.claim
        return judged.objective > claim.rest + self.columns.least_paid(replace(claim.offer, may_sell=False))


class Outcome(NamedTuple):
    bound: Bound
    schedule: Schedule
    judged: Judged
    job: Decomposition

    def is_held_back_by_its_sample(self) -> bool:
        """Whether the sample came near its bound, and the fleet does not."""
        job = self.job
        if self.bound.value is None or len(job.columns.sample) == len(job.columns.groups.sessions):
            return False
        scale = job.rounds.scale_of(job.attempts[-1].found.mix)
        is_far = self.judged.excess_kwh > 0 or self.judged.objective - self.bound.value > FLEET_GAP * scale
        return job.is_enough() and is_far

    def or_better(self, other: "Outcome | None") -> "Outcome":
        if other is None:
            return self
        bound = highest([self.bound, other.bound])
        best = min(self, other, key=lambda outcome: outcome.judged)
        return Outcome(bound, best.schedule, best.judged, self.job)


def _outcome(evaluator: Evaluator, seconds: float, refine: Refine | None) -> Outcome | None:
    """With ever larger samples, as long as that is needed and there is time."""
    deadline = time.monotonic() + seconds
    found = None
    for turn in count():
        started = time.monotonic()
        job = Decomposition(evaluator, deadline - started, SAMPLE_GROWTH**turn)
        if not job.attempts:
            break
        settling = job.settling()
        if refine:
            refine(settling)
        found = Outcome(job.bound(), *settling.schedule(), job).or_better(found)
        next_would_end = time.monotonic() + TIME_GROWTH * (time.monotonic() - started)
        if not found.is_held_back_by_its_sample() or next_would_end > deadline:
            break
    return found


def _without_selling(scenario: Scenario) -> Evaluator:
    fleet = scenario.fleet
    return Evaluator(scenario.with_fleet(replace(fleet, discharge_kw=fleet.discharge_kw * fleet.stationary)))


def decomposed(evaluator: Evaluator, seconds: float, scheduled: bool, refine: Refine | None = None) -> Solved:
    """Where selling gains less than the gap, a schedule without it may be cheaper, and then it comes second."""
    if not scheduled:
        return Solved(Decomposition(evaluator, seconds).bound(), [])
    if not (found := _outcome(evaluator, seconds, refine)):
        return Solved(UNSOLVED, [])
    schedules = [found.schedule]
    if found.job.could_cost_less_without_selling(found.judged):
        without = _outcome(_without_selling(evaluator.scenario), seconds, None)
        schedules += [without.schedule] if without else []
    return Solved(found.bound, schedules)
