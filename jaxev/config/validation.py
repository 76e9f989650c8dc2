"""Refuse impossible config values by name, before anything is read or compiled."""

import math
from collections.abc import Callable
from fnmatch import fnmatchcase
from itertools import pairwise
from typing import Any, NamedTuple

from jaxev.config.schema import SITE_CAPS, Config, DevicesConfig, flattened
from jaxev.errors import InputError

PERIODS = ("peak", "off_peak", "low")
# Sections that the schema leaves open, and that hold no text.
NUMERIC_TABLES = (
    "station.",
    "search.tuned.",
    "search.paper.",
    "fleet.commuters.",
    "fleet.residents.",
    "fleet.trips.",
)


class _Range(NamedTuple):
    need: str
    holds: Callable[[float], bool]
    keys: str  # patterns, with spaces between them


_CHOICES = {
    "*.decimal": ("point", "comma"),
    "*.date_order": ("dmy", "mdy", "ymd"),
    "*.repeat": ("day", "year"),
    "*.stamps": ("start", "end"),
    "fleet.source": ("commuters", "residents", "trips", "events", "listed", "file"),
    "horizon.span": ("day", "file"),
    "fleet.repeats": ("keep", "skip"),
    "fleet.energy_unit": ("Wh", "kWh", "MWh"),
    "fleet.duration_unit": ("h", "min", "s"),
    "load.per": ("site", "load"),
    "thermal.model": ("ieee", "iec"),
    "battery.dispatch": ("rule", "optimal"),
    "limits.trafo_loading": ("current", "power"),
    "rules.preset": ("tuned", "paper"),
    "search.preset": ("tuned", "paper"),
    "search.load_flow": ("dc", "linear", "ac"),
    "search.encoding": ("power", "places"),
    "search.queue": ("least_charged", "lowest_soc"),
    "output.format": ("csv", "parquet"),
    "output.ocpp": ("1.6", "2.0.1", "2.1"),
}
# The first range that names a key holds for it.
_RANGES = (
    _Range("a number", lambda x: True, "load.scale pv.scale"),  # below 0 only with a file
    _Range("above 0 and at most 1", lambda x: 0 < x <= 1, "*.efficiency *.power_factor fleet.share"),
    _Range(
        "from 0 to 1",
        lambda x: 0 <= x <= 1,
        "*_soc *_share objective.tradeoff *.crossover *.mutation *.communication price.pv_discount bound.stop_gap "
        "risk.accepted",
    ),
    _Range("from 0 to 1,000,000", lambda x: 0 <= x <= 1_000_000, "risk.days"),
    _Range(
        "a whole number, 0 or more", lambda x: x >= 0 and x == int(x), "station.walk_in_chargers limits.max_switches"
    ),
    _Range("a whole number, 1 or more", lambda x: x >= 1 and x == int(x), "station.booked_chargers grid.max_settings"),
    _Range("a whole number of minutes that divides a day", lambda x: x >= 1 and 1440 % x == 0, "price.demand_minutes"),
    _Range("at least 2", lambda x: x >= 2, "*.population"),
    _Range(
        "at least 1",
        lambda x: x >= 1,
        "fleet.size fleet.days *.generations *.patience *.restarts devices.cpus devices.processes grid.sized_for",
    ),
    _Range("from 0 to under 24", lambda x: 0 <= x < 24, "horizon.start_hour"),
    _Range("between 0 and 2", lambda x: 0 < x < 2, "limits.*_vm_pu"),
    _Range(
        "above 0",
        lambda x: x > 0,
        "horizon.hours horizon.step_minutes limits.* thermal.i*.* fleet.max_kw fleet.capacity_kwh battery.power_kw "
        "battery.cycles battery.depth_exponent objective.transformer_life_h bound.time_limit_s station.car_kwh",
    ),
    _Range(
        "0 or more",
        lambda x: x >= 0,
        "seed fleet.seed fleet.min_kw objective.* battery.* *.noise load.peak_kw pv.* search.* devices.* "
        "fleet.step_kw price.demand_charge station.* *.sd *.sigma",
    ),
)
_LOW_AND_HIGH = (
    ("limits.min_vm_pu", "limits.max_vm_pu"),
    ("battery.min_soc", "battery.max_soc"),
    ("battery.start_soc", "battery.max_soc"),
)
_ONE_OR_THE_OTHER = (
    ("grid.file", "grid.name"),
    ("fleet.min_kw", "fleet.on_off"),
    ("fleet.step_kw", "fleet.on_off"),
)
_CURVES = ("load.curve", "pv.curve", "ambient.curve")


def validate(config: Config) -> None:
    values = flattened(config)
    for key, value in values.items():
        if value is not None:
            check_value(key, value)
    _check_clock_settings(config)
    _check_tradeoff(config)
    _check_pairs(values)
    for key in _CURVES:
        if not values[key]:
            raise InputError(f"{key} is empty. Give values spaced evenly over the day, from midnight.")
    _check_companions(config)
    _check_devices(config.devices)


def refuse_returns(figures: list[str] | None) -> None:
    """For a run that no sweeper listens to."""
    if figures:
        raise InputError("output.returns is for a sweeper that tunes. Add -m hydra/sweeper=optuna, or leave it out.")


def matches(key: str, patterns: str) -> bool:
    """Whether a key fits one of some patterns, such as "limits.* pv.bus"."""
    return any(fnmatchcase(key, pattern) for pattern in patterns.split())


def check_value(key: str, value: Any) -> None:
    for pattern, choices in _CHOICES.items():
        if fnmatchcase(key, pattern) and value not in choices:
            raise InputError(f"{key}={value} is not known. Use one of: {', '.join(choices)}.")
    items = value if isinstance(value, list) else [value]
    if any(isinstance(item, float) and not math.isfinite(item) for item in items):
        raise InputError(f"{key}={value} is impossible. Give a finite number.")
    if key.startswith(NUMERIC_TABLES) and isinstance(value, str):
        raise InputError(f"{key}={value} is impossible. Give a number, or a list where the default is one.")
    if _is_number(value):
        allowed = next((one for one in _RANGES if matches(key, one.keys)), None)
        if allowed and not allowed.holds(value):
            raise InputError(f"{key}={value} is impossible. It must be {allowed.need}.")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _check_clock_settings(config: Config) -> None:
    if config.price.tariff is not None:
        _check_steps("price.tariff", config.price.tariff, _is_number, "a price")
    for name in SITE_CAPS:
        if (steps := getattr(config.site, name)) is not None:
            _check_steps(f"site.{name}", steps, lambda cap: _is_number(cap) and cap >= 0, "a number of 0 or more")
    if config.price.periods is not None:
        _check_steps(
            "price.periods", config.price.periods, lambda name: name in PERIODS, f"one of {', '.join(PERIODS)}"
        )


def _check_steps(key: str, steps: Any, is_good: Callable[[Any], bool], what: str) -> None:
    if not _are_steps(steps, is_good):
        raise InputError(
            f"{key}={steps} is impossible. Give {what}, or a list of [clock hour, value] in rising order of hours."
        )


def _are_steps(steps: Any, is_good: Callable[[Any], bool]) -> bool:
    """Whether this is one good value, or pairs of a rising clock hour and a good value."""
    if not isinstance(steps, list):
        return is_good(steps)
    if not steps or not all(isinstance(pair, list) and len(pair) == 2 for pair in steps):
        return False
    if not all(_is_number(hour) and is_good(value) for hour, value in steps):
        return False
    hours = [hour for hour, _ in steps]
    return all(0 <= earlier < later for earlier, later in pairwise([*hours, 24]))


def _check_tradeoff(config: Config) -> None:
    tradeoff = config.objective.tradeoff
    weights = tradeoff if isinstance(tradeoff, list) and config.station else [tradeoff]
    if tradeoff is not None and not all(_is_number(weight) and 0 <= weight <= 1 for weight in weights):
        raise InputError(
            f"objective.tradeoff={tradeoff} is impossible. Give a number from 0 to 1, or at a booked station a list "
            "with one for each cluster."
        )


def _check_pairs(values: dict[str, Any]) -> None:
    for low, high in _LOW_AND_HIGH:
        if None not in (values[low], values[high]) and values[low] > values[high]:
            raise InputError(f"{low}={values[low]} is above {high}={values[high]}. Change one of them.")
    for one, other in _ONE_OR_THE_OTHER:
        if values[one] and values[other]:
            raise InputError(f"{one} and {other} are both set. Keep one of them.")


def _check_companions(config: Config) -> None:
    for key, section in (("load", config.load), ("pv", config.pv)):
        if section.scale < 0 and not section.file:
            raise InputError(f"{key}.scale={section.scale} is impossible. Without {key}.file it must be 0 or more.")
    if (config.thermal.start_oil_c is None) != (config.thermal.start_hot_spot_c is None):
        raise InputError("thermal.start_oil_c and thermal.start_hot_spot_c go together. Set both, or neither.")
    if config.price.real_time and not (config.price.curve or config.price.file):
        raise InputError(
            "price.real_time needs a price.curve, as study=feeder has. Give prices spaced evenly over the day, from "
            "midnight."
        )
    mixes_terms = config.objective.tradeoff is not None and config.station is None
    if mixes_terms and len(config.objective.tradeoff_terms) != 2:
        raise InputError("objective.tradeoff needs two terms to mix. Set objective.tradeoff_terms=[FIRST,SECOND].")


def _check_devices(devices: DevicesConfig) -> None:
    several = devices.processes > 1
    if several != bool(devices.coordinator) or devices.process_id >= devices.processes:
        raise InputError(
            "devices.processes above 1 goes with devices.coordinator=HOST:PORT, and a devices.process_id below it."
        )
