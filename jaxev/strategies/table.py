"""The table of all strategies."""

from collections.abc import Callable
from typing import Any

from jaxev.errors import InputError
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.rules.cars import Cars, Rule
from jaxev.rules.catalogue import RULES
from jaxev.strategies import exact, large_fleets, large_grids, online, own, plans, searches, station
from jaxev.strategies.strategy import Settings, Strategy

RESERVED = ("scenario",)  # folders of a run that are no strategy's


def table() -> list[Strategy]:
    """The rows for special scenarios come first."""
    special = [*station.rows(), *large_grids.rows(), *large_fleets.rows(), *plans.rows(), *exact.wired_rows()]
    return [*special, *online.rows(), *searches.rows(), *exact.rows(), *own.rows()]


def names() -> list[str]:
    general = [*online.rows(), *searches.rows(), *exact.rows(), *own.rows()]
    return list(dict.fromkeys(row.name for row in general))


def strategy_for(name: str, scenario: Scenario, settings: Settings) -> Strategy:
    return next(row for row in table() if row.name == name and row.fits(scenario, settings))


def _check_new(name: str) -> None:
    if name in (*names(), *RESERVED) or not name.isidentifier():
        raise InputError(f"The strategy name {name!r} is taken, or is not an identifier. Choose another.")


def add_rule(name: str, priority: Callable[[Cars], Array]) -> None:
    """Add an online rule. `priority(cars)` is JAX code with a number per car; the lowest are served first."""
    _check_new(name)
    RULES[name] = Rule(priority, words="a rule of your own")


def add_strategy(name: str, strategy: Callable[[Scenario], Any]) -> None:
    """Add a function from a scenario to a `Schedule`, or to powers of shape `[session, slot]`."""
    _check_new(name)
    own.OWN[name] = strategy
