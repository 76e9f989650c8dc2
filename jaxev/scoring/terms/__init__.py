"""The table of the objective's terms. Each is declared in one place; `term.py` says what that takes."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Float

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.state import State
from jaxev.scoring.terms.ageing import AGEING_COST
from jaxev.scoring.terms.batteries import STORAGE_COST, WEAR_COST
from jaxev.scoring.terms.bookings import NORMALISED_COST, NORMALISED_PAPR
from jaxev.scoring.terms.delivery import DURATION_RATIO, FAIRNESS_INDEX, UNMET_COST
from jaxev.scoring.terms.energy import ARBITRAGE_LOSS, ENERGY_COST, EXPORT_LOSS, LOSS_COST
from jaxev.scoring.terms.peak import LOAD_VARIANCE, PEAK_COST, PEAK_RATIO
from jaxev.scoring.terms.switching import SWITCHING_COST
from jaxev.scoring.terms.tariff import DEMAND_COST, STANDING_COST, TIER_COST
from jaxev.scoring.terms.term import Term

TERMS = {
    term.name: term
    for term in (
        ENERGY_COST,
        ARBITRAGE_LOSS,
        PEAK_COST,
        DEMAND_COST,
        TIER_COST,
        STANDING_COST,
        LOSS_COST,
        AGEING_COST,
        UNMET_COST,
        WEAR_COST,
        STORAGE_COST,
        EXPORT_LOSS,
        SWITCHING_COST,
        LOAD_VARIANCE,
        PEAK_RATIO,
        DURATION_RATIO,
        FAIRNESS_INDEX,
        NORMALISED_COST,
        NORMALISED_PAPR,
    )
}


class Costs(NamedTuple):
    objective: Float[Array, " batch"]
    terms: dict[str, Float[Array, " batch"]]  # before weighting


def costs_of(scenario: Scenario, state: State) -> Costs:
    """Every term is worked out, weighted or not, so that a change of weights compiles nothing."""
    objective: Array = 0.0
    terms = {}
    for name, weight in scenario.objective.weights.items():
        term = TERMS[name]
        value = shared = term.value(scenario, state)
        if term.shares:
            shared = jnp.matmul(term.shares(scenario), value, precision="highest")
            value = value.sum(0)
        terms[name] = value
        objective += jnp.where(weight != 0, weight * shared, 0)
    return Costs(objective, terms)


def active_terms(scenario: Scenario) -> list[Term]:
    """Those that have a weight, and can be other than 0."""
    weighted = [TERMS[name] for name, weight in scenario.objective.weights.items() if weight]
    return [term for term in weighted if term.counts(scenario)]
