"""From the config to the strategies' settings."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxev.build.references import with_tradeoff
from jaxev.config.compose import changed_settings, compose
from jaxev.config.schema import Config
from jaxev.config.validation import matches
from jaxev.errors import InputError
from jaxev.model.scenario import Scenario
from jaxev.search.optimisers.interface import Tuning
from jaxev.search.settings import Search
from jaxev.strategies.honouring import check_names, unmet_needs, unread_keys
from jaxev.strategies.plans import QUEUES
from jaxev.strategies.searches import COUNTS
from jaxev.strategies.strategy import Settings

# What `jaxev.solve` takes; every other key belongs to the scenario.
SOLVING_KEYS = "search.* bound.* battery.dispatch seed strategy baselines"


def chosen_strategies(config: Config) -> list[str]:
    """The run's own first."""
    return list(dict.fromkeys([config.strategy, *config.baselines]))


def settings_of(config: Config) -> Settings:
    check_names(config.strategy, config.baselines)
    if config.plan.file and not set(chosen_strategies(config)) & set(QUEUES):
        raise InputError(f"plan.file is applied by a queue. Set strategy to {' or '.join(QUEUES)}.")
    return Settings(
        search=_search_of(config),
        encoding=config.search.encoding,
        optimal_dispatch=config.battery.dispatch == "optimal",
        time_limit_s=config.bound.time_limit_s,
        wants_bound=config.bound.enabled,
    )


def _search_of(config: Config) -> Search:
    given = config.search
    preset = dict(getattr(given, given.preset))
    preset |= {name: getattr(given, name) for name in COUNTS if getattr(given, name) is not None}
    counts: dict[str, Any] = {name: int(preset.pop(name)) for name in COUNTS}
    tuning = {name: type(default)(preset.pop(name, default)) for name, default in vars(Tuning()).items()}
    tolerance = float(preset.pop("tolerance"))
    if preset:
        raise InputError(f"There is no config key search.{given.preset}.{min(preset)}. `jaxev --cfg` lists the keys.")
    return Search(
        tuned=given.preset == "tuned",
        tolerance=tolerance,
        stop_gap=config.bound.stop_gap,
        load_flow=given.load_flow,
        refine_rounds=given.refine_rounds,
        queue=given.queue,
        seed=config.seed,
        may_shrink=not any(key.endswith((".population", ".generations")) for key in changed_settings(config)),
        tuning=Tuning(**tuning),
        **counts,
    )


def strategy_warnings(config: Config, scenario: Scenario, settings: Settings) -> list[str]:
    chosen = chosen_strategies(config)
    changed = [key for key, value in changed_settings(config).items() if value is not None]
    if config.bound.enabled:  # which reads its time limit under any strategy
        changed = [key for key in changed if not key.startswith("bound.")]
    return unmet_needs(chosen, scenario, settings) + unread_keys(chosen, scenario, settings, changed)


class Solving(NamedTuple):
    scenario: Scenario
    settings: Settings
    warnings: list[str]


def for_solving(scenario: Scenario, strategy: str, overrides: Sequence[str]) -> Solving:
    """The settings for one strategy on a scenario that is built already."""
    if scenario.station and not any(word.startswith("study=") for word in overrides):
        overrides = ["study=highway", *overrides]
    config = compose([*overrides, "baselines=[]"])
    config.strategy = strategy
    if config.station and not scenario.station:
        raise InputError(f"study={config.study} needs a scenario with bookings. Leave it out.")
    settings = settings_of(config)
    warnings = strategy_warnings(config, scenario, settings)
    taken = f"{SOLVING_KEYS} objective.tradeoff" if scenario.station else SOLVING_KEYS
    if others := [key for key in changed_settings(config) if not matches(key, taken)]:
        warnings.append(f"solve does not change its scenario, so give {', '.join(others)} to build_scenario.")
    return Solving(with_tradeoff(config, scenario), settings, warnings)
