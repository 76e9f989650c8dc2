"""Compose a config with Hydra, and tell what its user has changed."""

import copy
import pickle
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, is_dataclass, make_dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.utils import setup_globals
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from jaxev.config import complaints
from jaxev.config.schema import Config, flattened
from jaxev.config.validation import NUMERIC_TABLES, validate
from jaxev.errors import InputError

_PACKAGE = Path(__file__).parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"  # a wheel, or a checkout
STUDY_TABLES = (*NUMERIC_TABLES, "fleet.listed.", "grid.tables.")
MAX_BLAMED_KEYS = 5


@contextmanager
def hydra_session() -> Iterator[Hydra]:
    """Hydra without `@hydra.main`, which owns the process and fails on Python 3.14. A caller's own Hydra is kept."""
    ConfigStore.instance().store("schema", Config)
    setup_globals()
    outer = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        yield Hydra.create_main_hydra2("jaxev", create_config_search_path(str(CONF)))
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(complaints.about_composing(error, CONF)) from error
    except (AssertionError, ValueError) as error:
        if message := complaints.about_inner_key(error):
            raise InputError(message) from error
        raise
    finally:
        GlobalHydra.instance().hydra = outer


def compose(overrides: Sequence[str]) -> Config:
    return copy.deepcopy(_composed(tuple(overrides)))


@lru_cache(maxsize=32)
def _composed(overrides: tuple[str, ...]) -> Config:
    with hydra_session() as hydra:
        return typed(hydra.compose_config("config", list(overrides), RunMode.RUN, from_shell=False))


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
