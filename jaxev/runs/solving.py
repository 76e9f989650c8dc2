"""Run a case's strategies, with the bound beside them."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from jaxev.build.case import Case
from jaxev.build.references import with_booking_goals, with_reference_cost
from jaxev.build.settings import chosen_strategies
from jaxev.model.result import Bound, Result
from jaxev.model.scenario import Scenario
from jaxev.search.driver import Driver
from jaxev.strategies import exact
from jaxev.strategies.strategy import Can, Strategy
from jaxev.strategies.table import strategy_for
from jaxev.strategies.verifying import Comparison

POLL_S = 0.02


class Outcome(NamedTuple):
    scenario: Scenario
    strategies: dict[str, Strategy]  # the run's own first, as in the next two
    results: dict[str, Result]
    seconds: dict[str, float]
    bound: Bound
    idle_violations: list[str]  # at the setting with the fewest


def solved(case: Case, driver: Driver) -> Outcome:
    config = case.config
    settings = replace(case.settings, search=replace(case.settings.search, driver=driver))
    scenario = with_reference_cost(case.scenario)
    started = time.perf_counter()
    scenario = with_booking_goals(config, scenario, settings)
    seconds = {config.strategy: time.perf_counter() - started}
    strategies = {name: strategy_for(name, scenario, settings) for name in chosen_strategies(config)}
    proving = next((name for name, strategy in strategies.items() if Can.PROVE in strategy.can), None)
    beside = None
    if config.bound.enabled and not proving:
        beside = _in_background(partial(exact.bound, scenario, settings))

    comparison = Comparison(scenario, settings)
    results = {}
    for name in strategies:
        started = time.perf_counter()
        comparison.propose(name)
        seconds[name] = seconds.get(name, 0) + time.perf_counter() - started
    for name in strategies:
        results[name] = comparison.verify(name)

    bound = Bound(None, "it is turned off by bound.enabled=false")
    if beside:
        bound = _awaited(beside, driver)
    elif proving and config.bound.enabled:
        bound = comparison.propose(proving).bound or bound
    idle_violations = min((held.idle_violations() for held in comparison.evaluator.by_setting), key=len)
    return Outcome(scenario, strategies, results, seconds, bound, idle_violations)


def _in_background(work: Callable[[], Bound]) -> Future[Bound]:
    """In a daemon thread, so that Ctrl-C need not wait for it."""
    future: Future[Bound] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:  # handed to whoever waits
            future.set_exception(error)

    threading.Thread(target=run, daemon=True, name="jaxev-bound").start()
    return future


def _awaited(bound: Future[Bound], driver: Driver) -> Bound:
    while not bound.done():
        if driver.stop.wait(POLL_S):
            return Bound(None, "the run was interrupted")
    return bound.result()
