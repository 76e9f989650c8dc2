"""The days of `risk.days`: day d is the scenario that `fleet.seed` + d gives."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import jax

from jaxev.build.fleets import drawn_day
from jaxev.build.network import Network
from jaxev.build.notes import Notes
from jaxev.build.objective import with_objective
from jaxev.build.period import Period
from jaxev.build.settings import chosen_strategies
from jaxev.build.sites import build_site
from jaxev.build.usage import Usage
from jaxev.config.schema import Config
from jaxev.errors import InputError
from jaxev.io.rates.rate import Rate
from jaxev.io.series.reader import Series
from jaxev.io.sessions.reader import Sessions
from jaxev.model.scenario import Scenario
from jaxev.search.optimisers import OPTIMISERS
from jaxev.strategies.days import can_be_tried
from jaxev.strategies.strategy import Settings

THREADS_FROM_SESSIONS = 10_000  # for fewer, NumPy's calls are so short that threads only wait for each other


@dataclass(frozen=True)
class DrawnDays:
    """The inputs as they were read, from which any day can be drawn."""

    config: Config
    period: Period
    network: Network | None
    sessions: Sessions | None
    series: dict[str, Series]
    rate: Rate | None
    first: Scenario

    def __call__(self, numbers: range) -> list[Scenario]:
        if len(self.first.fleet) < THREADS_FROM_SESSIONS:
            return [self._day(number) for number in numbers]
        with ThreadPoolExecutor(jax.local_device_count(), thread_name_prefix="jaxev-days") as threads:
            return list(threads.map(self._day, numbers))

    def _day(self, number: int) -> Scenario:
        seed = self.config.fleet.seed + number
        config = replace(self.config, fleet=replace(self.config.fleet, seed=seed))
        has_noise = Usage(config).has_noise
        site = self.first.site
        if has_noise:
            site = build_site(config, self.period, self.network, self.series, self.rate, Notes())
        fleet = drawn_day(config, self.period, self.network, site, self.sessions, seed)
        is_battery = self.first.fleet.stationary
        if is_battery.any():
            fleet = fleet.joined(self.first.fleet.take(is_battery))
        day = replace(self.first.with_fleet(fleet), site=site)
        if not has_noise:
            return day
        return with_objective(config, day, day.objective.tariff, Notes())  # which prices the battery's refilling


def refuse_days_not_drawn(config: Config) -> None:
    run = Usage(config)
    if run.at_station:
        raise InputError(
            "risk.days cannot try a booked station on other days, since its plan is for one day's bookings. Leave it "
            "out, and sweep over fleet.seed."
        )
    if run.replays_file:
        raise InputError(
            "risk.days needs drawn cars, and fleet.file has only its own. Set fleet.source=events to draw days like "
            "the file's, or sweep over horizon.start to replay them."
        )


def strategies_to_try(config: Config, scenario: Scenario, settings: Settings, notes: Notes) -> tuple[str, ...]:
    """The rules and plans among the run's strategies. Each of the others is warned about."""
    chosen = chosen_strategies(config)
    able = tuple(name for name in chosen if can_be_tried(name, scenario, settings))
    reasons = [_why_not(name) for name in chosen if name not in able]
    if not able:
        raise InputError(" ".join(reasons))
    notes.warn(*reasons)
    _describe_days(config, notes)
    return able


def _why_not(name: str) -> str:
    remedy = "Set search.encoding=places for a plan that fits any day, use" if name in OPTIMISERS else "Use"
    return (
        f"risk.days cannot try {name} on other days, since its powers are for this day's cars. {remedy} a rule such "
        "as llf, or sweep over fleet.seed."
    )


def _describe_days(config: Config, notes: Notes) -> None:
    run = Usage(config)
    seed = config.fleet.seed
    days = config.risk.days
    drawn = "the cars and the noise" if run.has_noise else "the cars"
    text = (
        f"The {days:,} drawn days have {drawn} of fleet.seed={seed} to {seed + days - 1}; all else is as on the first "
        "(risk.days)."
    )
    if config.fleet.source == "trips" and config.fleet.days > 1:
        text += f" Each is the worst of {config.fleet.days} (fleet.days), and so heavier than an ordinary day."
    notes.assume(text)
    if run.generator == "listed":
        notes.warn(
            "The listed cars come and go alike on every day of risk.days, so the share of broken days says little. "
            "Set fleet.source to a generator, such as commuters."
        )
