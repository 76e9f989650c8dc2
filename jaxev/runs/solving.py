"""Run a case's strategies, with the bound beside them."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

from jaxev.build.case import Case
from jaxev.build.references import with_booking_goals, with_reference_cost
from jaxev.build.settings import chosen_strategies
from jaxev.config.schema import Config
from jaxev.model.result import Bound, Result, highest
from jaxev.model.scenario import Scenario
from jaxev.model.station import BookingGoals
from jaxev.search.driver import Driver
from jaxev.search.held_setting import idle_violations_at
from jaxev.strategies import large_grids
from jaxev.strategies.strategy import Can, Settings, Strategy
from jaxev.strategies.table import strategy_for
from jaxev.strategies.verifying import Comparison

T = TypeVar("T")
POLL_S = 0.02


class Outcome(NamedTuple):
    scenario: Scenario
    strategies: dict[str, Strategy]  # the run's own first, as in the next two
    results: dict[str, Result]
    seconds: dict[str, float]
    bound: Bound
    idle_violations: list[str]  # at the run's own settings of the taps and capacitors


def solved(case: Case, driver: Driver) -> Outcome:
    config = case.config
    settings = replace(case.settings, search=replace(case.settings.search, driver=driver))
    scenario = with_reference_cost(case.scenario)
    goals, goals_s = driver.once("the goals", partial(_timed, _booking_goals, config, scenario, settings))
    scenario = replace(scenario, objective=replace(scenario.objective, bookings=goals))
    strategies = {name: strategy_for(name, scenario, settings) for name in chosen_strategies(config)}
    proving = [name for name, strategy in strategies.items() if Can.PROVE in strategy.can]
    beside = None
    if config.bound.enabled and not proving:
        beside = _in_background(partial(driver.once, "the bound", partial(large_grids.bound, scenario, settings)))

    comparison = Comparison(scenario, settings)
    seconds = {}
    for name in strategies:
        propose = partial(driver.once, name, partial(_timed, comparison.propose, name))
        proposal, seconds[name] = _in_background(propose).result() if name in proving else propose()
        comparison.adopt(name, proposal)
    seconds[config.strategy] += goals_s
    results = {name: comparison.verify(name) for name in strategies}

    bound = Bound(None, "it is turned off by bound.enabled=false")
    if beside:
        bound = _awaited(beside, driver)
    elif proving and config.bound.enabled:
        bound = highest([comparison.propose(name).bound or bound for name in proving])
    idle_violations = idle_violations_at(comparison.evaluator, results[config.strategy].schedule.setting)
    return Outcome(scenario, strategies, results, seconds, bound, idle_violations)


def _timed(work: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    started = time.perf_counter()
    result = work(*arguments)
    return result, time.perf_counter() - started


def _booking_goals(config: Config, scenario: Scenario, settings: Settings) -> BookingGoals | None:
    return with_booking_goals(config, scenario, settings).objective.bookings


def _in_background(work: Callable[[], T]) -> Future[T]:
    """In a daemon thread. In the main one, a solver would keep Ctrl-C or Slurm's notice waiting until its end."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:  # handed to whoever waits
            future.set_exception(error)

    threading.Thread(target=run, daemon=True, name="jaxev-solver").start()
    return future


def _awaited(bound: Future[Bound], driver: Driver) -> Bound:
    while not bound.done():
        if driver.stop.wait(POLL_S):
            return Bound(None, "the run was interrupted")
    return bound.result()
