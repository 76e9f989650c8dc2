"""What it costs to move the taps and capacitors."""

import numpy as np

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.relaxed import RelaxedState
from jaxev.scoring.state import State
from jaxev.scoring.terms.term import MONEY, Term


def switching_cost(scenario: Scenario, state: State) -> Array:
    return scenario.objective.switch_price * state.switches.sum((0, -1))


def _convex(scenario: Scenario, state: RelaxedState) -> Array:
    """A convex programme has no settings. `exact/tangent/` adds their cost to its bound."""
    return np.zeros(1)


SWITCHING_COST = Term(
    name="switching_cost",
    words="what the steps of the taps and capacitors cost",
    unit=MONEY,
    value=switching_cost,
    convex=_convex,
    counts=lambda scenario: scenario.switching is not None and scenario.objective.switch_price != 0,
    dearest_kwh=lambda scenario: scenario.objective.switch_price,
)


def price_of_switch(scenario: Scenario) -> float:
    """In the objective."""
    return scenario.weight(SWITCHING_COST.name) * scenario.objective.switch_price
