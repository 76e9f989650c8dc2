"""What energy costs: the cars', the grid's losses, and what is fed back."""

from typing import Any

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.terms.term import MONEY, Term, dearest_price, priced


def energy_cost(scenario: Scenario, state: Any) -> Array:
    return priced(scenario, state.ev_kw)


def arbitrage_loss(scenario: Scenario, state: Any) -> Array:
    """Srithapon et al. (20)."""
    return energy_cost(scenario, state) - scenario.objective.reference_cost


def loss_cost(scenario: Scenario, state: Any) -> Array:
    """Srithapon et al. (9)."""
    return priced(scenario, state.loss_kw)


def export_loss(scenario: Scenario, state: Any) -> Array:
    """The other terms value exports at the full price; this takes off what they do not earn."""
    exported_kw = (-state.load_kw * (scenario.site.price > 0)).clip(0)
    return (1 - scenario.objective.export_share) * priced(scenario, exported_kw)


ENERGY_COST = Term(
    name="energy_cost",
    words="what the cars' energy costs",
    unit=MONEY,
    value=energy_cost,
    convex=energy_cost,
    dearest_kwh=dearest_price,
)

ARBITRAGE_LOSS = Term(
    name="arbitrage_loss",
    words="what the owners pay above their own cheapest charging",
    unit=MONEY,
    value=arbitrage_loss,
    convex=arbitrage_loss,
    dearest_kwh=dearest_price,
)

LOSS_COST = Term(
    name="loss_cost",
    words="what the grid's losses cost",
    unit=MONEY,
    value=loss_cost,
    convex=loss_cost,
    counts=lambda scenario: scenario.grid is not None,
    dearest_kwh=dearest_price,
)

EXPORT_LOSS = Term(
    name="export_loss",
    words="what energy that is fed back earns below the price",
    unit=MONEY,
    value=export_loss,
    convex=export_loss,
    counts=lambda scenario: scenario.objective.export_share != 1,
    dearest_kwh=dearest_price,
)
