"""The strategies by name, and a search's settings from the config."""

from collections.abc import Callable
from typing import Any

from jaxev.config.schema import Config
from jaxev.errors import InputError
from jaxev.model.pytrees import Array, padded_size
from jaxev.model.scenario import Scenario
from jaxev.rules.catalogue import RULES, Cars, Rule
from jaxev.search.driver import Driver
from jaxev.search.loop import OPTIMISERS, Search
from jaxev.search.optimisers.interface import Tuning
from jaxev.strategies import station

QUEUES = ("least_charged", "lowest_soc")
PLACES_FROM_SESSIONS = 3000
OWN: dict[str, Callable[[Scenario], Any]] = {}


def names() -> list[str]:
    return [*RULES, *OPTIMISERS, "exact", *OWN]


def _check_new(name: str) -> None:
    if name in (*names(), "scenario") or not name.isidentifier():
        raise InputError(f"The strategy name {name!r} is taken, or is not an identifier. Choose another.")


def add_rule(name: str, priority: Callable[[Cars], Array]) -> None:
    """Add an online rule. `priority(cars)` is JAX code with a number per car; the lowest are served first."""
    _check_new(name)
    RULES[name] = Rule(priority)


def add_strategy(name: str, strategy: Callable[[Scenario], Any]) -> None:
    """Add a function from a scenario to a `Schedule`, or to powers of shape `[session, slot]`."""
    _check_new(name)
    OWN[name] = strategy


def check_names(config: Config) -> None:
    known = station.STRATEGIES if config.station else names()
    for key, name in [("strategy", config.strategy), *(("baselines", name) for name in config.baselines)]:
        if name not in known:
            raise InputError(
                f"{key}={name} is not known{' at a station with bookings' * bool(config.station)}. Use one of: "
                f"{', '.join(known)}."
            )
    if config.plan.file and not {config.strategy, *config.baselines} & set(QUEUES):
        raise InputError(f"plan.file is applied by a queue. Set strategy to {' or '.join(QUEUES)}.")
    search_of(config, "ga", Driver())


def uses_places(config: Config, scenario: Scenario) -> bool:
    large = len(scenario.fleet) > PLACES_FROM_SESSIONS and scenario.horizon.hours <= 72
    return config.search.encoding == "places" if config.search.encoding else large or scenario.forecast is not None


def search_of(config: Config, optimiser: str, driver: Driver) -> Search:
    given = config.search
    settings = dict(getattr(given, given.preset))
    settings |= {
        key: value
        for key in ("population", "generations", "patience", "restarts")
        if (value := getattr(given, key)) is not None
    }
    tuning = {key: type(value)(settings.pop(key, value)) for key, value in vars(Tuning()).items()}
    counts: dict[str, Any] = {
        key: int(settings.pop(key)) for key in ("population", "generations", "patience", "restarts")
    }
    tolerance = float(settings.pop("tolerance"))
    if settings:
        raise InputError(f"There is no config key search.{given.preset}.{min(settings)}. `jaxev --cfg` lists the keys.")
    fixed: dict[str, Any] = {
        "load_flow": given.load_flow,
        "refine_rounds": given.refine_rounds,
        "queue": given.queue,
        "seed": config.seed,
    }
    return Search(
        optimiser,
        given.preset == "tuned",
        tolerance=tolerance,
        tuning=Tuning(**tuning),
        driver=driver,
        **counts | fixed,
    )


def population_genes(config: Config, scenario: Scenario) -> int:
    """The size of the largest arrays that the run's searches hold."""
    chosen = {config.strategy, *config.baselines}
    rows = scenario.buses if uses_places(config, scenario) else padded_size(len(scenario.fleet))
    return search_of(config, "ga", Driver()).population * rows * scenario.horizon.slots * bool(chosen & set(OPTIMISERS))
