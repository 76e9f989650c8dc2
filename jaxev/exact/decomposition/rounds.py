"""Add the cars' answers until their mix is near its bound."""

import time
from typing import NamedTuple

import jax
import numpy as np

from jaxev.exact import relaxation
from jaxev.exact.decomposition.blocks import Offer
from jaxev.exact.decomposition.columns import Columns, Weights
from jaxev.exact.decomposition.master import Master, View, solved_master
from jaxev.exact.network import Model
from jaxev.exact.relaxation import MAX_CONE_CELLS, Allowance, best_model, why_not_lossless
from jaxev.exact.solved import Solved
from jaxev.model.result import Bound
from jaxev.model.scenario import Scenario
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.terms import active_terms

# A fleet is decomposed from this many slots of stays, unless they are spread so thinly over a long horizon that one
# programme still solves in linear time, and better.
MAX_ENTRIES = 150_000
MAX_THIN_ENTRIES = 1_500_000
THIN_CARS = 50  # plugged in, on average

FIRST_OFFERS = 32
PRICE_OVER_LOAD = 3  # every second first offer follows the tariff this much more than the load
FIRST_NOISE = 0.3
WORTH_ANY_PRICE = 1e30
MAX_ROUNDS = 60
TARGET_GAP = 4e-3
TIE_NOISES = (0.01, 0.03, 0.1)  # ties between slots can fall either way
DUST = 1e-5  # of a weight


def applies(scenario: Scenario) -> bool:
    entries = scenario.stays.size
    is_thin = entries <= min(THIN_CARS * scenario.horizon.slots, MAX_THIN_ENTRIES)
    return entries > MAX_ENTRIES and not is_thin


def why_no_bound(scenario: Scenario) -> str | None:
    if scenario.fleet.sell_kw.any():
        return "the fleet is so large that it is decomposed, which leaves out discharging"
    return relaxation.why_no_bound(scenario)


def _add_first_offers(columns: Columns) -> None:
    """Answers that fill the valley and the cheap hours in many orders, so that the first mix is already smooth."""
    site = columns.scenario.site
    random = np.random.default_rng(0)
    tariff = site.price / (abs(site.price).max() + 1e-12)
    mean_kw = np.zeros_like(site.price)
    for turn in range(FIRST_OFFERS):
        total_kw = site.load_kw.sum(0) + mean_kw
        by_tariff = turn % 2 * PRICE_OVER_LOAD * tariff * np.ptp(total_kw)
        noise = FIRST_NOISE * total_kw.std() * random.random(site.load_kw.shape)
        columns.add(Offer(total_kw + by_tariff + noise, WORTH_ANY_PRICE, 0.0))
        mean_kw += (columns.last_load_kw() - mean_kw) / (turn + 1)


class Improved(NamedTuple):
    master: Master | None  # the last
    bound: float


def _improved(columns: Columns, allowance: Allowance, view: View, bound: float, deadline: float) -> Improved:
    random = np.random.default_rng(0)
    master = None
    for _ in range(MAX_ROUNDS):
        started = time.monotonic()
        if not (latest := solved_master(columns, allowance, view)):
            break
        master = latest
        bound = max(bound, master.rest + columns.add(master.offer))
        columns.kept[: len(master.weights)] &= master.weights > DUST
        next_would_end = 2 * time.monotonic() - started
        if master.value - bound <= TARGET_GAP * abs(master.value) or next_would_end > deadline:
            break
        price = master.offer.price
        for noise in TIE_NOISES:
            columns.add(master.offer._replace(price=price + noise * price.std() * random.standard_normal(price.shape)))
    return Improved(master, bound)


def _views(scenario: Scenario) -> list[View]:
    """A master of one bus is many times quicker, so it goes first."""
    model = best_model(scenario)
    whole = View(model, by_bus=True)
    if model is Model.NO_GRID or any(term.by_bus for term in active_terms(scenario)):
        return [whole]
    one_bus = View(Model.LOSSLESS, by_bus=False)
    if model is Model.LOSSLESS and scenario.site.load_kw.size > MAX_CONE_CELLS:
        return [one_bus]
    return [one_bus, whole]


def _without_dust(weights: Weights) -> Weights:
    """Each group's total is kept."""
    kept = np.where(weights > DUST, weights, 0)
    total = weights.sum(0)
    return kept * np.where(total > 1 - DUST, 1, total) / np.maximum(kept.sum(0), 1e-12)


def decomposed(evaluator: Evaluator, seconds: float, scheduled: bool) -> Solved:
    scenario = evaluator.scenario
    deadline = time.monotonic() + seconds
    allowance = Allowance.of(evaluator)
    views = _views(scenario)
    master = None
    bound = Bound(None, "the master programme could not be solved")
    with jax.enable_x64(True):
        columns = Columns(scenario)
        _add_first_offers(columns)
        for view in views:
            until = deadline if view is views[-1] else (time.monotonic() + deadline) / 2
            proven = -np.inf if bound.value is None else bound.value
            found = _improved(columns, allowance, view, proven, until)
            master = found.master or master
            is_relaxation = view.model is not Model.LOSSLESS or not why_not_lossless(scenario)
            if found.master and found.bound > proven and is_relaxation:
                bound = Bound(float(found.bound), f"Lagrangian bound on the {found.master.model.value}")
        schedules = [columns.schedule(_without_dust(master.weights))] if scheduled and master else []
    return Solved(bound, schedules)
