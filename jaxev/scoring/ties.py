"""Which of several results is best. Of equally cheap schedules, the one that spares the cars is taken."""

from typing import NamedTuple

import numpy as np

from jaxev.model.pytrees import Array
from jaxev.model.result import Result
from jaxev.model.scenario import Scenario
from jaxev.scoring.terms import active_terms
from jaxev.scoring.usage import Usage

DISCHARGE_SHARE = 1e-3  # of what a kWh costs: too little to outweigh a real saving
START_SHARE = 1e-4
FALLBACK_PRICE = 1e-3  # of a kWh, where energy has none


class TiePrices(NamedTuple):
    """Tiny prices that steer a strategy, and are no part of the objective."""

    discharge: float  # per kWh
    start: float  # each time that a charger is switched on

    @classmethod
    def of(cls, scenario: Scenario) -> "TiePrices":
        fleet = scenario.fleet
        energy_weight = scenario.weight("energy_cost") + scenario.weight("arbitrage_loss")
        kwh_price = abs(energy_weight) * np.abs(scenario.site.price).mean() or _other_kwh_price(scenario)

        # Where a round trip already costs something, no car is cycled for nothing.
        sells = (fleet.sell_kw > 0) & ~fleet.stationary
        lost_share = 1 / fleet.efficiency[sells].max(initial=1e-9) ** 2 - 1
        round_trip = energy_weight * np.abs(scenario.site.price).min() * lost_share
        round_trip += scenario.weight("wear_cost") * scenario.objective.wear_price
        cycling_is_free = sells.any() and round_trip < DISCHARGE_SHARE * kwh_price
        return cls(
            discharge=float(DISCHARGE_SHARE * kwh_price) if cycling_is_free else 0.0,
            start=float(START_SHARE * kwh_price) if scenario.switched else 0.0,
        )

    def cost(self, usage: Usage) -> Array:
        return self.discharge * usage.discharged_kwh + self.start * usage.starts


def _other_kwh_price(scenario: Scenario) -> float:
    """Small beside what the other terms can charge for a kWh."""
    prices = [
        scenario.weight(term.name) * scenario.objective.outbidding.get(term.name, 0) for term in active_terms(scenario)
    ]
    return FALLBACK_PRICE * (max(prices, default=0) or 1)


def standing(result: Result) -> tuple[float, bool, bool]:
    """How well it keeps the limits; the lowest is best."""
    return result.excess_kwh, not result.feasible, result.unrelieved_kwh > 0


def best_of(scenario: Scenario, results: list[Result]) -> Result:
    """Limits come first, then the objective."""
    prices = TiePrices.of(scenario)

    def rank(result: Result) -> tuple[float, ...]:
        ties = prices.discharge * result.metrics["discharged_kwh"]
        if prices.start:
            ties += prices.start * result.schedule.starts()
        return *standing(result), result.objective + ties

    return min(results, key=rank)
