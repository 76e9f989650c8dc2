"""Add the cars' answers until their mix is near its bound."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxev.exact.decomposition.answers import DISCHARGED_KWH, STORED_KWH, Offer
from jaxev.exact.decomposition.columns import Columns, Load
from jaxev.exact.decomposition.master import Claim, Master, Mix, usage_with
from jaxev.exact.decomposition.tangents import Tangents
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.ceilings import TOLERATED, excess_kwh
from jaxev.scoring.evaluate import NEAR_ZERO, Evaluator

# A fleet is decomposed from this many slots of stays, unless they are spread so thinly over a long horizon that one
# programme still solves in linear time, and better.
MAX_ENTRIES = 150_000
MAX_THIN_ENTRIES = 1_500_000
THIN_CARS = 50  # plugged in, on average
SELLING_ENTRIES = 2  # what a slot counts for where the car may sell, which takes more variables

FIRST_OFFERS = 24
PRICE_OVER_LOAD = 3  # every second first offer follows the tariff this much more than the load
FIRST_NOISE = 0.3
WORTH_ANY_PRICE = 1e30
FIRST_TIES = 0.01  # of the mean price
MAX_ROUNDS = 40
EASING = 1.3
STALL_ROUNDS = 3
STALL_GAP = 1e-3  # for rounds that prove nothing, and so need not wait for their prices
# Where wasting energy pays, the cars' bound lies under what they can do, and the gap stops closing.
STUCK_ROUNDS = 6
STUCK_SHARE = 0.01
TIE_SHARE = 2e-4  # of the mean price, on each kWh discharged, so that no car is cycled for nothing


class Trial(NamedTuple):
    """An offer that each round tries.

    A master's prices swing from round to round, so most trials lie nearer the best prices so far (Wentges 1997).
    """

    towards_best: float
    noise: float = 0.0  # of the mean price, since ties between slots can fall either way
    may_sell: bool = True


CHARGING_TRIALS = (Trial(0.0), Trial(0.6), Trial(0.9), Trial(0.4, 0.01), Trial(0.9, 0.05))
# Cars that sell answer wildly to all but the best prices. Their answers without selling are mild, and quick to get.
SELLING_TRIALS = (
    *(Trial(0.0), Trial(0.7), Trial(0.99), Trial(0.999, 3e-4)),
    *(Trial(0.99, 0.01, False), Trial(0.99, 0.03, False), Trial(0.9, 0.03, False), Trial(0.3, 0.01, False)),
)


def applies(scenario: Scenario) -> bool:
    fleet = scenario.fleet
    length = scenario.stays.length
    entries = length.sum()
    if entries * SELLING_ENTRIES <= MAX_ENTRIES or entries <= min(THIN_CARS * scenario.horizon.slots, MAX_THIN_ENTRIES):
        return False
    if entries > MAX_ENTRIES:
        return True
    return bool(length @ np.where((fleet.sell_kw > 0) & ~fleet.stationary, SELLING_ENTRIES, 1) > MAX_ENTRIES)


class Judged(NamedTuple):
    """On the AC model; the lowest is best."""

    excess_kwh: float
    objective: float


def judged_by(evaluator: Evaluator, columns: Columns, load: Load, storage_kw: Array) -> Judged:
    checked = evaluator.check(usage_with(columns, load, storage_kw))
    ceilings = evaluator.ceilings(TOLERATED)
    over_kw = {name: ceiling.overshoot_kw(checked.values[name]) for name, ceiling in ceilings.items()}
    excess = excess_kwh(columns.scenario, checked.state, over_kw)[0]
    return Judged(*np.nan_to_num([excess, checked.costs.objective[0]], nan=np.inf))


class Estimate(NamedTuple):
    """A claim, and the bound that it would prove if the fleet answered as the sample does."""

    bound: float
    claim: Claim


class Standing(NamedTuple):
    value: float
    bound: float
    scale: float


class Gap(NamedTuple):
    """At which the rounds stop. It is eased with each, so that a hard case does not chase what an easy one gets."""

    first: float
    last: float
    patience: int = MAX_ROUNDS  # rounds, after which any gap will do
    stall: float = 0.0  # or they stop once the mix's value has moved by less than this for a while
    must_hold: bool = False  # whether rounds go on after that, until tangents keep the limits on the AC model

    def is_reached(self, course: list[Standing]) -> bool:
        """Or no longer worth waiting for."""
        turn = len(course) - 1
        value, bound, scale = np.array(course).T
        gap = (value - bound) / scale
        if turn >= self.patience or gap[-1] <= min(self.first * EASING**turn, self.last):
            return True
        has_stalled = len(course) >= STALL_ROUNDS and np.ptp(value[-STALL_ROUNDS:]) < self.stall * scale[-1]
        is_stuck = turn >= STUCK_ROUNDS and np.ptp(gap[-STUCK_ROUNDS:]) < STUCK_SHARE * gap[-1]
        return bool(has_stalled or is_stuck)


class Improved(NamedTuple):
    mix: Mix  # the last
    best: Estimate
    is_cut_short: bool  # by the deadline


class Rounds:
    """The column generation for one scenario, under any master."""

    def __init__(self, evaluator: Evaluator, effort: int = 1) -> None:
        self.evaluator = evaluator
        self.columns = Columns(evaluator.scenario, effort)
        self.random = np.random.default_rng(0)
        self.tie_price = 0.0
        self._add_first_offers()

    def _add_first_offers(self) -> None:
        """Answers that fill the valley and the cheap hours in many orders, so that the first mix is already smooth."""
        columns = self.columns
        site = columns.scenario.site
        tariff = site.price / (abs(site.price).max() + 1e-12)
        worth = WORTH_ANY_PRICE * (np.arange(3) == STORED_KWH)
        mean_kw = np.zeros_like(site.price)
        for turn in range(FIRST_OFFERS):
            total_kw = site.load_kw.sum(0) + mean_kw
            by_tariff = turn % 2 * PRICE_OVER_LOAD * tariff * np.ptp(total_kw)
            noise = FIRST_NOISE * total_kw.std() * self.random.random(site.load_kw.shape)
            columns.add(Offer(total_kw + by_tariff + noise, worth, may_sell=False))
            mean_kw = columns.load(np.full(columns.kept.shape, 1 / (turn + 1))).bus_kw.sum(0)

    def reprice_first_offers(self, mix: Mix, best: Offer) -> None:
        """They may send a car with little choice to the dearest slot. The fleet has such cars, and a sample few.

        So the best prices take their place, and their own only break the ties. The cars still charge at any price.
        """
        columns = self.columns
        for first in np.flatnonzero(mix.weights[:FIRST_OFFERS].any(1)):
            offer = columns.offers[first]
            ties = FIRST_TIES * abs(best.price).mean() * offer.price / (offer.price.std() or 1)
            columns.add(replace(offer, price=best.price + ties))
        columns.kept[:FIRST_OFFERS] = False

    def judged(self, load: Load, storage_kw: Array) -> Judged:
        """At the first setting."""
        return judged_by(self.evaluator, self.columns, load, storage_kw)

    def scale_of(self, mix: Mix) -> float:
        """Against which a gap is measured. The objective may be near 0 while much is at stake."""
        at_stake = abs(mix.claim.offer.price * self.columns.load(mix.weights).bus_kw).sum()
        return max(abs(mix.value), NEAR_ZERO * at_stake, 1e-300)

    def _tied(self, offer: Offer) -> Offer:
        return replace(offer, worth=offer.worth - self.tie_price * (np.arange(3) == DISCHARGED_KWH))

    def estimate(self, claim: Claim) -> Estimate:
        """The sample's answer is kept."""
        return Estimate(claim.rest + self.columns.add(self._tied(claim.offer)), claim)

    def first_estimate(self, master: Master) -> Estimate | None:
        """Cars that only charge need none. Its prices set the tie price."""
        if not self.columns.sells or not (claim := master.first_claim()):
            return None
        self.tie_price = TIE_SHARE * abs(claim.offer.price).mean() / self.columns.scenario.horizon.step_h
        return self.estimate(claim)

    def after_trials(self, claim: Claim, best: Estimate) -> Estimate:
        """Add a round's columns, and return the best estimate."""
        found = [best]
        for trial in SELLING_TRIALS if self.columns.sells else CHARGING_TRIALS:
            near = claim.towards(best.claim, trial.towards_best)
            if not trial.noise:
                found.append(self.estimate(near))
                continue
            price = near.offer.price
            price = price + trial.noise * abs(price).mean() * self.random.standard_normal(price.shape)
            self.columns.add(self._tied(Offer(price, near.offer.worth, trial.may_sell)))
        return max(found, key=lambda each: each.bound)

    def add_tangents(self, tangents: Tangents, mix: Mix, is_miss: bool = False) -> None:
        tangents.add(usage_with(self.columns, self.columns.load(mix.weights), mix.storage_kw), is_miss)

    def improved(self, master: Master, best: Estimate | None, gap: Gap, deadline: float) -> Improved | None:
        """None if the master cannot be solved. `best` must hold under its view."""
        columns = self.columns
        tangents = master.view.tangents
        found = None
        is_near = False
        course: list[Standing] = []
        for _ in range(MAX_ROUNDS):
            started = time.monotonic()
            if not (mix := master.mix(self.tie_price)):
                break
            best = best or self.estimate(mix.claim)
            course.append(Standing(mix.value, best.bound, self.scale_of(mix)))
            if not is_near and not gap.is_reached(course):
                columns.kept[: len(mix.weights)] &= mix.weights > 0
                best = self.after_trials(mix.claim, best)
                course[-1] = course[-1]._replace(bound=best.bound)
            is_near = is_near or gap.is_reached(course)
            is_broken = bool(tangents and self.judged(columns.load(mix.weights), mix.storage_kw).excess_kwh)
            if tangents and is_broken:
                self.add_tangents(tangents, mix, is_near)
            is_done = is_near and not (is_broken and gap.must_hold)
            next_would_end = 2 * time.monotonic() - started
            found = Improved(mix, best, not is_done and next_would_end > deadline)
            if is_done or found.is_cut_short:
                break
        return found
