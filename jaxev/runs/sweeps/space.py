"""The values that a sweep's words span."""

import re
from collections.abc import Sequence
from itertools import product
from typing import cast

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import IntervalSweep, Override
from omegaconf import DictConfig, OmegaConf

from jaxev.errors import InputError

_NUMBER_VALUE = re.compile(r"=-?\d+(?P<fraction>\.\d+)?$")


def unresolved(words: Sequence[str]) -> list[str]:
    """A config's list of words, as they were typed. Each job resolves what they refer to by its own config."""
    return cast(list[str], OmegaConf.to_container(words, resolve=False))


def axes_of(loader: ConfigLoader, sweep: DictConfig) -> list[Override]:
    """One override for each key. A word of the command takes the place of a ready sweep's."""
    ready_sweep = sweep.hydra.sweeper.get("params") or {}
    words = [f"{key}={values}" for key, values in ready_sweep.items()]
    words += unresolved(sweep.hydra.overrides.task)
    parsed = OverridesParser.create(loader).parse_overrides(words)
    by_key = {override.get_key_element(): override for override in parsed}
    return list(by_key.values())


def _words_along(axis: Override) -> list[str]:
    """Of an interval, only its start."""
    key = axis.get_key_element()
    if not axis.is_sweep_override():
        return [f"{key}={axis.get_value_element_as_str()}"]
    if isinstance(interval := axis.value(), IntervalSweep):
        return [f"{key}={interval.start}"]
    words = [f"{key}={value}" for value in axis.sweep_string_iterator()]
    if not words:
        raise InputError(f"{axis.input_line} holds no value, so there is no job to run. Give it at least one.")
    return words


def first_job(axes: Sequence[Override]) -> list[str]:
    return [_words_along(axis)[0] for axis in axes]


def every_job(axes: Sequence[Override]) -> list[list[str]]:
    """Each combination of the values. The last key changes fastest."""
    for axis in axes:
        if axis.is_interval_sweep():
            raise InputError(
                f"{axis.input_line} has no end of values to try. List some, use range(), or add hydra/sweeper=optuna."
            )
    return [list(job) for job in product(*map(_words_along, axes))]


def _kind(override: str) -> str:
    """The override with one stand-in for every whole number, and another for every other number."""
    return _NUMBER_VALUE.sub(lambda number: "=0.5" if number["fraction"] else "=0", override)


def one_of_each_kind(jobs: Sequence[Sequence[str]]) -> list[Sequence[str]]:
    """Jobs that differ only in their numbers compose alike, if whole numbers stay whole."""
    by_kind = {tuple(map(_kind, overrides)): overrides for overrides in jobs}
    return list(by_kind.values())
