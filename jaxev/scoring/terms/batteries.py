"""What it costs to use batteries: the cars', and the site's own."""

from typing import Any

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.terms.term import MONEY, Term, dearest_price, priced


def wear_cost(scenario: Scenario, state: Any) -> Array:
    return scenario.objective.wear_price * state.usage.discharged_kwh


def storage_cost(scenario: Scenario, state: Any) -> Array:
    prices = scenario.objective
    wear = prices.storage_wear_price * state.usage.storage_out_kwh
    refill = prices.refill_price * state.usage.storage_spent_kwh
    return priced(scenario, state.usage.storage_kw) + wear + refill


WEAR_COST = Term(
    name="wear_cost",
    words="the wear of the cars' batteries by discharging",
    unit=MONEY,
    value=wear_cost,
    convex=wear_cost,
    counts=lambda scenario: bool((scenario.fleet.sell_kw * ~scenario.fleet.stationary).any()),
    dearest_kwh=lambda scenario: scenario.objective.wear_price,
)

STORAGE_COST = Term(
    name="storage_cost",
    words="what the site's battery buys less what it sells, its wear, and refilling what it has spent by the end",
    unit=MONEY,
    value=storage_cost,
    convex=storage_cost,
    counts=lambda scenario: bool(scenario.fleet.stationary.any()),
    dearest_kwh=lambda scenario: dearest_price(scenario) + scenario.objective.storage_wear_price,
)
