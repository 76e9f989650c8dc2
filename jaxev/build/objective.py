"""From the config to the objective's weights and prices."""

from dataclasses import replace

import numpy as np

from jaxev.build.notes import Notes
from jaxev.config.schema import Config
from jaxev.errors import InputError
from jaxev.model.scenario import Objective, Scenario
from jaxev.model.station import Station
from jaxev.model.tariff import Tariff
from jaxev.scoring.bookings import plain_goals
from jaxev.scoring.terms import TERMS
from jaxev.scoring.terms.bookings import BOOKING_TERMS
from jaxev.scoring.terms.switching import SWITCHING_COST
from jaxev.scoring.terms.tariff import DEMAND_COST, TIER_COST
from jaxev.scoring.terms.term import MONEY, Term, dearest_price

# By default delivery comes before every cost. An undelivered kWh costs this many times the most that any one term can
# charge for delivering it, which covers several terms together; and at least this many of the dearest kWh.
OUTBIDDING = 4
DEAREST_PRICES = 50


def weights_of(config: Config, tariff: Tariff | None = None) -> dict[str, float]:
    """Every term that the scenario can have, with a weight or with 0."""
    given = config.objective
    usable = [name for name in TERMS if config.station or name not in BOOKING_TERMS]
    if unknown := sorted({*given.weights, *given.tradeoff_terms} - set(usable)):
        raise InputError(f"There is no term {unknown[0]} in objective.weights. Use one of: {', '.join(usable)}.")
    weights = {name: float(name in BOOKING_TERMS) for name in usable}
    weights[SWITCHING_COST.name] = float(given.switch_price > 0)
    weights[DEMAND_COST.name] = float(bool(config.price.demand_charge or (tariff and tariff.demand)))
    weights[TIER_COST.name] = float(bool(tariff and tariff.has_tiers))
    weights |= given.weights
    if given.tradeoff is not None and not config.station:
        first, second = given.tradeoff_terms
        weights[first] *= given.tradeoff
        weights[second] *= 1 - given.tradeoff
    if not any(weights.values()):
        raise InputError("Every objective.weights.* is 0, so there is nothing to minimise. Give one term a weight.")
    return weights


def cluster_weights(tradeoff: float | list[float], station: Station) -> np.ndarray:
    """A list for the clusters of one day holds on every day."""
    clusters = len(station.clusters.first)
    if isinstance(tradeoff, list) and len(tradeoff) not in (station.clusters_in_cycle, clusters):
        raise InputError(
            f"objective.tradeoff lists {len(tradeoff)} weights, but station.cluster_edges_h makes "
            f"{station.clusters_in_cycle} clusters. Give one for each, or one number for all."
        )
    return np.resize(np.array(tradeoff, float), clusters)


def with_objective(config: Config, scenario: Scenario, tariff: Tariff | None, notes: Notes) -> Scenario:
    given = config.objective
    battery = config.battery
    if scenario.station and given.tradeoff is not None:
        cluster_weights(given.tradeoff, scenario.station)  # refused now, before anything is solved
    objective = Objective(
        weights=weights_of(config, tariff),
        tariff=tariff,
        peak_price=given.peak_price,
        wear_price=given.wear_price,
        switch_price=given.switch_price,
        storage_wear_price=battery.price_per_kwh / (battery.efficiency**3 * battery.cycles),
        storage_price=battery.price_per_kwh,
        storage_cycles=battery.cycles,
        storage_depth_exponent=battery.depth_exponent,
        life_price=given.transformer_price / given.transformer_life_h,
        export_share=config.price.export_share,
        refill_price=max(float(scenario.site.price.max()), 0.0) / battery.efficiency,
        bookings=plain_goals(scenario, scenario.station) if scenario.station else None,
    )
    scenario = replace(scenario, objective=objective)
    if given.unmet_price is None:
        objective = replace(objective, outbidding=_outbidding(scenario)).with_weights(objective.weights)
    else:
        objective = replace(objective, unmet_price=given.unmet_price)
    if not scenario.station:
        notes.assume(_in_words(objective))
    if (
        tariff
        and tariff.demand
        and scenario.weight("demand_cost")
        and scenario.weight("peak_cost")
        and given.peak_price
    ):
        notes.warn(
            "The objective holds both the demand charges and peak_cost, which is on no bill. Set "
            "objective.weights.peak_cost=0, or use study=site."
        )
    return replace(scenario, objective=objective)


def _outbidding(scenario: Scenario) -> dict[str, float]:
    terms = [TERMS[name] for name in scenario.objective.weights]
    return {term.name: _outbid(term, scenario) for term in terms if term.dearest_kwh}


def _outbid(term: Term, scenario: Scenario) -> float:
    if not term.dearest_kwh or not term.counts(scenario):
        return 0.0
    efficiency = np.min(scenario.fleet.efficiency, initial=1)
    price = OUTBIDDING * term.dearest_kwh(scenario) / efficiency
    return float(max(price, DEAREST_PRICES * dearest_price(scenario)) if term.unit == MONEY else price)


def _in_words(objective: Objective) -> str:
    used = [name if weight == 1 else f"{name} x {weight:g}" for name, weight in objective.weights.items() if weight]
    peak = f", and a kW of peak {objective.peak_price:.4g} a day" if objective.peak_price else ""
    return (
        f"The objective is {', '.join(used)} (objective.weights.*). An undelivered kWh costs "
        f"{objective.unmet_price:.4g}{peak}, in the prices' currency."
    )
