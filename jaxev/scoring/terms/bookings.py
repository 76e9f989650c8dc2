"""A booked station's two terms: the cost and the flatness of each cluster's plan, Farias et al. (9) to (13) and (20).

Their parts are the clusters, and each cluster has a weight of its own. Their convex form is not in the slots' powers,
but in the bookings' starts: `exact/bookings.py` applies the functions below to those.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Float

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.model.station import BookingGoals
from jaxev.scoring.state import State
from jaxev.scoring.terms.term import Term

EQUAL_EXTREMES = 1e-6  # of their size


class Figures(NamedTuple):
    cost: Any
    ratio: Any  # peak over average


def figures_of(goals: BookingGoals, cost_per_kw: Array, load_kw: Float[Array, "*batch slot"]) -> Figures:
    """Of one cluster's load."""
    return Figures((load_kw * cost_per_kw).sum(-1), load_kw.max(-1) / goals.mean_kw)


def normalised(goals: BookingGoals, figures: Figures) -> Figures:
    """From 0 at a figure's lowest to 1 at its highest. A figure whose extremes are equal counts as 0."""
    width = goals.highest - goals.lowest
    scale = (width > EQUAL_EXTREMES * (1 + abs(goals.highest))) / width.clip(1e-9)
    return Figures(*((figure - goals.lowest[k]) * scale[k] for k, figure in enumerate(figures)))


def mixed(goals: BookingGoals, figures: Figures) -> Any:
    """One cluster's objective."""
    cost, ratio = normalised(goals, figures)
    return goals.weight * cost + (1 - goals.weight) * ratio


def _goals(scenario: Scenario) -> BookingGoals:
    assert scenario.objective.bookings is not None
    return scenario.objective.bookings


def _by_cluster(scenario: Scenario, state: State) -> Figures:
    slot = jnp.arange(scenario.horizon.slots)
    cost_per_kw = scenario.site.price * scenario.horizon.step_h

    def one(goals: BookingGoals) -> Figures:
        inside = (slot >= goals.first_slot) & (slot < goals.first_slot + goals.slots)
        return normalised(goals, figures_of(goals, cost_per_kw, state.usage.planned_kw * inside))

    return jax.vmap(one)(_goals(scenario))


def _has_bookings(scenario: Scenario) -> bool:
    return scenario.objective.bookings is not None


NORMALISED_COST = Term(
    name="normalised_cost",
    words="the cost of each cluster's booked energy, from 0 at its cheapest plan to 1 at its dearest",
    unit="ratio",
    value=lambda scenario, state: _by_cluster(scenario, state).cost,
    convex=None,
    counts=_has_bookings,
    shares=lambda scenario: _goals(scenario).weight,
)

NORMALISED_PAPR = Term(
    name="normalised_papr",
    words="each cluster's peak-to-average ratio, from 0 at its flattest plan to 1 at its most peaked",
    unit="ratio",
    value=lambda scenario, state: _by_cluster(scenario, state).ratio,
    convex=None,
    counts=_has_bookings,
    shares=lambda scenario: 1 - _goals(scenario).weight,
)

BOOKING_TERMS = (NORMALISED_COST.name, NORMALISED_PAPR.name)
