"""The last step of building: what the terms measure against. It runs strategies, and so it compiles."""

from dataclasses import replace

import numpy as np

from jaxev.build.objective import cluster_weights
from jaxev.config.schema import Config
from jaxev.exact.bookings import extremes, on_all_cores
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.rules.catalogue import RULES
from jaxev.rules.engine import run_rule
from jaxev.scoring.bookings import clusters_of
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.figures import session_costs
from jaxev.strategies.station import knee_weights
from jaxev.strategies.strategy import Settings

MOST_SESSIONS_UNASKED = 20_000  # a larger fleet is spared `tou` unless arbitrage has a weight


def with_references(config: Config, scenario: Scenario, settings: Settings) -> Scenario:
    return with_booking_goals(config, with_reference_cost(scenario), settings)


def with_booking_goals(config: Config, scenario: Scenario, settings: Settings) -> Scenario:
    """Finding a station's knees is most of its strategy's work."""
    if not scenario.station:
        return scenario
    lowest, highest = map(np.array, zip(*on_all_cores(extremes, clusters_of(scenario)), strict=True))
    scenario = _with_goals(scenario, lowest=lowest, highest=highest)
    if config.objective.tradeoff is None:
        return _with_goals(scenario, weight=knee_weights(scenario, config.strategy, settings))
    return with_tradeoff(config, scenario)


def with_tradeoff(config: Config, scenario: Scenario) -> Scenario:
    """At a station, `objective.tradeoff` is every cluster's weight, or lists one for each."""
    if scenario.station is None or config.objective.tradeoff is None:
        return scenario
    return _with_goals(scenario, weight=cluster_weights(config.objective.tradeoff, scenario.station))


def _with_goals(scenario: Scenario, **changes: Array) -> Scenario:
    assert scenario.objective.bookings is not None
    goals = replace(scenario.objective.bookings, **changes)
    return replace(scenario, objective=replace(scenario.objective, bookings=goals))


def with_reference_cost(scenario: Scenario) -> Scenario:
    """What `tou` costs, against which arbitrage is lost."""
    if not scenario.weight("arbitrage_loss") and len(scenario.fleet) > MOST_SESSIONS_UNASKED:
        return scenario
    cost = session_costs(scenario, run_rule(RULES["tou"], Evaluator(scenario))).sum()
    return replace(scenario, objective=replace(scenario.objective, reference_cost=float(cost)))
