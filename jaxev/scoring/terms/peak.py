"""How high and how uneven the load is."""

from typing import Any

import numpy as np

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.relaxed import RelaxedState
from jaxev.scoring.state import State
from jaxev.scoring.terms.term import MONEY, Term

SPREAD_PER_LOAD = 0.05  # the least spread, as a share of a typical load, by which the variance is scaled


def _price_per_kw(scenario: Scenario) -> Array:
    return scenario.objective.peak_price * scenario.horizon.hours / 24


def peak_cost(scenario: Scenario, state: Any) -> Array:
    """Srithapon et al. (7)."""
    return _price_per_kw(scenario) * state.peak(state.supply_kw).clip(0)


def _base_peak_kw(scenario: Scenario) -> Array:
    """The peak of the other demand; 1 kW where there is none."""
    return scenario.site.load_kw.sum(0).max().clip(1.0)


def peak_ratio(scenario: Scenario, state: Any) -> Array:
    """Piamvilai and Sirisumrannukul (13), first term."""
    return state.peak(state.load_kw) / _base_peak_kw(scenario)


def _dearest_ratio(scenario: Scenario) -> float:
    if scenario.weight("duration_ratio"):  # (13) then weighs the peak against delivery itself
        return 0.0
    return float(1 / (_base_peak_kw(scenario) * scenario.horizon.step_h))


def load_variance(scenario: Scenario, state: State) -> Array:
    return state.load_kw.var(-1)


def _convex_variance(scenario: Scenario, state: RelaxedState) -> Array:
    """The mean is a variable of its own, which keeps the rows short. The least square is at the true mean."""
    programme = state.programme
    span = programme.span(state.load_kw)
    mean_kw = programme.variable(span.lowest.min(), span.highest.max(), implied=True, size=state.size_kw)
    spread_kw = scenario.site.load_kw.sum(0).std() + SPREAD_PER_LOAD * state.size_kw
    return programme.square(state.load_kw - mean_kw, spread_kw).mean(-1)


def _dearest_variance(scenario: Scenario) -> float:
    """The slope is twice the load's distance from its mean. That is at most the spread plus the cars' own power."""
    stays = scenario.stays
    mean_kw = scenario.fleet.goal_kwh / (stays.length.clip(1) * scenario.horizon.step_h)
    slots = scenario.horizon.slots + 1
    even_kw = (np.bincount(stays.first, mean_kw, slots) - np.bincount(stays.end, mean_kw, slots)).cumsum()
    return 2 * (np.ptp(scenario.site.load_kw.sum(0)) + even_kw.max()) / scenario.horizon.hours


PEAK_COST = Term(
    name="peak_cost",
    words="the charge for the highest supply",
    unit=MONEY,
    value=peak_cost,
    convex=peak_cost,
    counts=lambda scenario: scenario.objective.peak_price != 0,
    dearest_kwh=lambda scenario: _price_per_kw(scenario) / scenario.horizon.step_h,
)

PEAK_RATIO = Term(
    name="peak_ratio",
    words="the peak load over the other loads' peak",
    unit="ratio",
    value=peak_ratio,
    convex=peak_ratio,
    dearest_kwh=_dearest_ratio,
)

LOAD_VARIANCE = Term(
    name="load_variance",
    words="the variance of the total load",
    unit="kW²",
    value=load_variance,
    convex=_convex_variance,
    dearest_kwh=_dearest_variance,
)
