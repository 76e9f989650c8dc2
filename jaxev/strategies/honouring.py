"""The one place where a setting that a strategy cannot honour is refused or warned about."""

from collections.abc import Collection
from fnmatch import fnmatchcase

from jaxev.errors import InputError
from jaxev.model.scenario import Scenario
from jaxev.strategies import station
from jaxev.strategies.strategy import Can, Need, Settings, Strategy
from jaxev.strategies.table import names, strategy_for

NEEDS = (
    *station.NEEDS,
    Need(
        Can.DISCHARGE,
        lambda scenario: bool((scenario.fleet.sell_kw * ~scenario.fleet.stationary).any()),
        "discharges no car, although they may (fleet.discharge)",
    ),
    Need(
        Can.SEE_EACH_CAR,
        lambda scenario: bool(scenario.weight("fairness_index")),
        "does not plan for the fairness_index, although it has a weight",
        of=Can.FORESEE,
    ),
)

# The keys that steer strategies, and so do nothing unless one in the run reads them.
STEERING = ("search.*", "battery.dispatch", "grid.controls", "rules.*", "bound.time_limit_s")
ALWAYS_READ = ("search.checkpoint_s",)


def check_names(main: str, baselines: Collection[str]) -> None:
    for key, name in [("strategy", main), *(("baselines", name) for name in baselines)]:
        if name not in names():
            raise InputError(f"{key}={name} is not known. Use one of: {', '.join(names())}.")


def unmet_needs(chosen: list[str], scenario: Scenario, settings: Settings) -> list[str]:
    """Warnings for the run's own strategy, which comes first, and for baselines that plan ahead.

    A rule as a baseline is there to show what happens without.
    """
    warnings = []
    for position, name in enumerate(chosen):
        row = strategy_for(name, scenario, settings)
        for need in NEEDS:
            if need.ability in row.can or need.of not in row.can or not need.asked(scenario):
                continue
            able = [other for other in names() if need.ability in strategy_for(other, scenario, settings).can]
            if need.refused:
                key = "baselines" if position else "strategy"
                raise InputError(f"{key}={name} {need.failing}. Use one of: {', '.join(able)}.")
            if position == 0 or Can.FORESEE in row.can:
                warnings.append(f"{name} {need.failing}. {_remedy(row, able)}".strip())
    return warnings


def _remedy(row: Strategy, able: list[str]) -> str:
    if not able:
        return row.instead
    return f"{row.instead} These strategies do: {', '.join(able)}.".strip()


def unread_keys(chosen: list[str], scenario: Scenario, settings: Settings, changed: Collection[str]) -> list[str]:
    """A warning that names the keys which the user has changed, and which none of these strategies reads."""
    rows = [strategy_for(name, scenario, settings) for name in chosen]
    unread = [key for key in changed if _matches(key, STEERING) and not _is_read(key, rows, scenario, settings)]
    if not unread:
        return []
    subject = f"{unread[0]} is" if len(unread) == 1 else f"{', '.join(unread)} are"
    return [f"{subject} not used by {' or '.join(chosen)} as set up here. Leave that out, or choose another strategy."]


def _matches(key: str, patterns: Collection[str]) -> bool:
    return any(fnmatchcase(key, pattern) for pattern in patterns)


def _is_read(key: str, rows: list[Strategy], scenario: Scenario, settings: Settings) -> bool:
    if key in ALWAYS_READ:
        return True
    if key == "grid.controls":
        return len(scenario.grids) < 2 or any(Can.SWITCH in row.can for row in rows)
    if key == "battery.dispatch" and not scenario.fleet.stationary.any():
        return True  # it is the battery that is missing, and building says so
    if key == "rules.preset" and scenario.fleet.stationary.any():
        return True
    if key.startswith("search.paper." if settings.search.tuned else "search.tuned."):
        return False
    if key == "search.refine_rounds" and not settings.search.tuned:
        return any(Can.PROVE in row.can for row in rows)
    return any(_matches(key, row.keys.split()) for row in rows)
