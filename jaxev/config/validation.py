"""Refuse impossible config values by name, before anything is read or compiled."""

import math
from collections.abc import Callable
from dataclasses import asdict
from fnmatch import fnmatchcase
from typing import Any

from jaxev.config.schema import Config
from jaxev.errors import InputError

PERIODS = ("peak", "off_peak", "low")
UNTYPED = ("station.", "search.tuned.", "search.paper.", "fleet.commuters.", "fleet.residents.", "fleet.trips.")
_CHOICES = {
    "*.decimal": ("point", "comma"),
    "*.date_order": ("dmy", "mdy", "ymd"),
    "*.repeat": ("day", "year"),
    "fleet.source": ("commuters", "residents", "trips", "events", "listed"),
    "fleet.energy_unit": ("Wh", "kWh", "MWh"),
    "fleet.duration_unit": ("h", "min", "s"),
    "load.per": ("site", "load"),
    "thermal.model": ("ieee", "iec"),
    "battery.dispatch": ("rule", "optimal"),
    "search.preset": ("tuned", "paper"),
    "search.load_flow": ("dc", "linear", "ac"),
    "search.encoding": ("power", "places"),
    "search.queue": ("least_charged", "lowest_soc"),
    "output.format": ("csv", "parquet"),
    "output.ocpp": ("1.6", "2.0.1", "2.1"),
}
_RANGES: list[tuple[str, Callable[[float], bool], str]] = [
    ("above 0 and at most 1", lambda x: 0 < x <= 1, "*.efficiency *.power_factor fleet.share"),
    (
        "from 0 to 1",
        lambda x: 0 <= x <= 1,
        "*_soc *_share objective.tradeoff *.crossover *.mutation *.communication price.pv_discount",
    ),
    ("a whole number, 0 or more", lambda x: x >= 0 and x == int(x), "station.walk_in_chargers"),
    ("a whole number, 1 or more", lambda x: x >= 1 and x == int(x), "station.booked_chargers"),
    ("at least 2", lambda x: x >= 2, "*.population"),
    (
        "at least 1",
        lambda x: x >= 1,
        "fleet.size fleet.days *.generations *.patience *.restarts devices.cpus devices.processes grid.sized_for",
    ),
    ("from 0 to under 24", lambda x: 0 <= x < 24, "horizon.start_hour"),
    ("between 0 and 2", lambda x: 0 < x < 2, "limits.*_vm_pu"),
    (
        "above 0",
        lambda x: x > 0,
        "horizon.hours horizon.step_minutes limits.* thermal.i*.* fleet.max_kw fleet.capacity_kwh battery.power_kw "
        "battery.cycles battery.depth_exponent objective.transformer_life_h bound.time_limit_s station.car_kwh",
    ),
    (
        "0 or more",
        lambda x: x >= 0,
        "seed fleet.seed fleet.min_kw objective.* battery.* *.noise load.scale load.peak_kw pv.* search.* devices.* "
        "station.* *.sd *.sigma",
    ),
]


def flattened(tree: Any, prefix: str = "") -> dict[str, Any]:
    if not isinstance(tree, dict):
        return {prefix[:-1]: tree}
    return {key: leaf for name, branch in tree.items() for key, leaf in flattened(branch, f"{prefix}{name}.").items()}


def _number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _check_steps(key: str, steps: Any, good: Callable[[Any], bool], what: str) -> None:
    pairs = steps if isinstance(steps, list) else [[0, steps]]
    shaped = pairs and all(
        isinstance(pair, list) and len(pair) == 2 and _number(pair[0]) and good(pair[1]) for pair in pairs
    )
    if not shaped or not all(0 <= a[0] < b[0] for a, b in zip(pairs, [*pairs[1:], [24]], strict=True)):
        raise InputError(
            f"{key}={steps} is impossible. Give {what}, or a list of [clock hour, value] in rising order of hours."
        )


def check_value(key: str, value: Any) -> None:
    for pattern, choices in _CHOICES.items():
        if fnmatchcase(key, pattern) and value not in choices:
            raise InputError(f"{key}={value} is not known. Use one of: {', '.join(choices)}.")
    if any(isinstance(x, float) and not math.isfinite(x) for x in (value if isinstance(value, list) else [value])):
        raise InputError(f"{key}={value} is impossible. Give a finite number.")
    if key.startswith(UNTYPED) and isinstance(value, str):
        raise InputError(f"{key}={value} is impossible. Give a number, or a list where the default is one.")
    for need, holds, patterns in _RANGES if _number(value) else ():
        if any(fnmatchcase(key, pattern) for pattern in patterns.split()):
            if not holds(value):
                raise InputError(f"{key}={value} is impossible. It must be {need}.")
            break


def validate(config: Config) -> None:
    values = flattened(asdict(config))
    for key, value in values.items():
        if value is not None:
            check_value(key, value)
    _check_steps("price.tariff", config.price.tariff, _number, "a price")
    for key, steps in vars(config.site).items():
        if steps is not None:
            _check_steps(f"site.{key}", steps, lambda x: _number(x) and x >= 0, "a number of 0 or more")
    if config.price.periods is not None:
        _check_steps("price.periods", config.price.periods, PERIODS.__contains__, f"one of {', '.join(PERIODS)}")
    for low, high in [
        ("limits.min_vm_pu", "limits.max_vm_pu"),
        ("battery.min_soc", "battery.max_soc"),
        ("battery.start_soc", "battery.max_soc"),
    ]:
        if None not in (values[low], values[high]) and values[low] > values[high]:
            raise InputError(f"{low}={values[low]} is above {high}={values[high]}. Change one of them.")
    for one, other in [("grid.file", "grid.name"), ("fleet.min_kw", "fleet.on_off")]:
        if values[one] and values[other]:
            raise InputError(f"{one} and {other} are both set. Keep one of them.")
    if empty := [name for name in ("load", "pv", "ambient") if not values[f"{name}.curve"]]:
        raise InputError(f"{empty[0]}.curve is empty. Give values spaced evenly over the day, from midnight.")
    if (config.thermal.start_oil_c is None) != (config.thermal.start_hot_spot_c is None):
        raise InputError("thermal.start_oil_c and thermal.start_hot_spot_c go together. Set both, or neither.")
    if config.objective.tradeoff is not None and config.station is None and len(config.objective.tradeoff_terms) != 2:
        raise InputError("objective.tradeoff needs two terms to mix. Set objective.tradeoff_terms=[FIRST,SECOND].")
    if (config.devices.processes > 1) != bool(
        config.devices.coordinator
    ) or config.devices.process_id >= config.devices.processes:
        raise InputError(
            "devices.processes above 1 goes with devices.coordinator=HOST:PORT, and a devices.process_id below it."
        )
