"""What the drivers miss."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.relaxed import RelaxedState
from jaxev.scoring.state import State
from jaxev.scoring.terms.term import MONEY, Term

TINY_H = 1e-9
HIGHEST_RATIO = 1e6
TANGENT_SHARES = np.geomspace(0.02, 1, 200)  # of the charging time wanted
TYPICAL_INDEX = 10.0


def unmet_cost(scenario: Scenario, state: Any) -> Array:
    return scenario.objective.unmet_price * state.usage.unmet_kwh


def duration_ratio(scenario: Scenario, state: State) -> Array:
    """Piamvilai and Sirisumrannukul (13), second term; finite even where nothing is charged."""
    wanted_h = state.usage.wanted_h + TINY_H
    return wanted_h / jnp.maximum(state.usage.charged_h + TINY_H, wanted_h / HIGHEST_RATIO)


def _convex_duration(scenario: Scenario, state: RelaxedState) -> Array:
    """Tangents of 1 / share, and a box just large enough for them."""
    if not state.usage.wanted_h:
        return np.ones(1)
    programme = state.programme
    share = programme.variable(0, [1], implied=True)
    programme.equal(share, state.usage.charged_h / state.usage.wanted_h)
    ratio = programme.variable(1, [2 / TANGENT_SHARES[0]], implied=True, size=1.0)
    programme.at_most(2 / TANGENT_SHARES - share / TANGENT_SHARES**2, ratio)
    return ratio


def fairness_index(scenario: Scenario, state: State) -> Array:
    """Kim et al. (3). The offset keeps the gradient finite where nobody is short."""
    return jnp.sqrt(state.usage.shortfall2 + 1e-18)


def _convex_fairness(scenario: Scenario, state: RelaxedState) -> Array:
    shortfall = state.usage.shortfall
    if shortfall is None:
        return np.zeros(1)
    programme = state.programme
    most = np.linalg.norm(programme.span(shortfall).highest)
    index = programme.variable(0, most, implied=True, size=TYPICAL_INDEX)
    programme.length_at_most(shortfall, index)
    return index[None]


UNMET_COST = Term(
    name="unmet_cost",
    words="the price of energy that could have fitted in the stays, and is not delivered",
    unit=MONEY,
    value=unmet_cost,
    convex=unmet_cost,
    counts=lambda scenario: scenario.objective.unmet_price != 0,
)

DURATION_RATIO = Term(
    name="duration_ratio",
    words="the charging time wanted over the time given",
    unit="ratio",
    value=duration_ratio,
    convex=_convex_duration,
)

FAIRNESS_INDEX = Term(
    name="fairness_index",
    words="the root of the summed squares of each car's shortfall",
    unit="% of a battery",
    value=fairness_index,
    convex=_convex_fairness,
)
