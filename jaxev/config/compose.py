"""Compose a config with Hydra, and tell what its user has changed."""

import copy
import pickle
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, is_dataclass, make_dataclass
from functools import lru_cache
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from jaxev.config import complaints
from jaxev.config.loading import CONF, hydra_session, load
from jaxev.config.schema import Config, flattened
from jaxev.config.validation import NUMERIC_TABLES, validate
from jaxev.errors import InputError

STUDY_TABLES = (*NUMERIC_TABLES, "fleet.listed.", "grid.tables.")
MAX_BLAMED_KEYS = 5


def compose(overrides: Sequence[str]) -> Config:
    return copy.deepcopy(_composed(tuple(overrides)))


@lru_cache(maxsize=32)
def _composed(overrides: tuple[str, ...]) -> Config:
    with hydra_session() as loader:
        return typed(load(loader, overrides))


def typed(config: DictConfig) -> Config:
    """Resolve and check a composed config."""
    try:
        sections = {key: _typed_section(key, pickle.dumps(value)) for key, value in _resolved_sections(config).items()}
    except OmegaConfBaseException as error:
        raise InputError(complaints.about_value(error, config)) from error
    found = Config(**copy.deepcopy(sections))
    validate(found)
    return found


def _resolved_sections(config: DictConfig) -> dict[str, Any]:
    """Each top-level key as plain data. A section that was deleted is empty, so that it is still checked."""
    sections: dict[str, Any] = {one.name: {} for one in fields(Config) if is_dataclass(one.type)}
    for key in config:
        if key == "hydra":
            continue
        value = config[key]
        if OmegaConf.is_config(value):
            value = OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
        sections[str(key)] = value
    return sections


@lru_cache(maxsize=256)
def _typed_section(key: str, pickled: bytes) -> Any:
    """Check one top-level key against the schema. That is slow, and a sweep's jobs share most of their sections."""
    schema = make_dataclass("Config", [(one.name, one.type) for one in fields(Config) if one.name == key])
    merged = OmegaConf.merge(schema, {key: pickle.loads(pickled)})
    return getattr(OmegaConf.to_object(merged), key)


def _shipped_study(config: Config) -> str:
    """`config.study` is only a name, which a user's own study file can set to anything."""
    return config.study if (CONF / "study" / f"{config.study}.yaml").is_file() else "custom"


def study_defaults(config: Config, season: str | None = None) -> dict[str, Any]:
    """The settings of the config's study as it is shipped, by dotted key; in that season, if it has it.

    The values belong to a cache, so they must not be changed.
    """
    study = f"study={_shipped_study(config)}"
    shipped = _composed((study,))
    if season != shipped.season and season in shipped.seasons:
        return flattened(_composed((study, f"season={season}")))
    return flattened(shipped)


def changed_settings(config: Config) -> dict[str, Any]:
    """The settings that differ from the study's own, without those that only follow `season` or `seed`."""
    usual = study_defaults(config, config.season)
    usual["season"] = study_defaults(config)["season"]
    usual["fleet.seed"] = config.seed
    return {key: value for key, value in flattened(config).items() if value != usual.get(key)}


@contextmanager
def blaming_tables(config: Config) -> Iterator[None]:
    """A study's tables can be well formed and not fit together. If building fails, name what was changed in them."""
    try:
        yield
    except InputError:
        raise
    except (TypeError, ValueError, LookupError, ArithmeticError, UserWarning) as error:  # pandapower raises the last
        suspects = [key for key in changed_settings(config) if key.startswith(STUDY_TABLES)]
        if not suspects:
            raise
        raise InputError(
            f"{' or '.join(suspects[:MAX_BLAMED_KEYS])} cannot be used as given ({type(error).__name__}: {error}). "
            f"Keep the form that `jaxev --cfg study={_shipped_study(config)}` shows, and lists that go together of "
            "one length."
        ) from error
