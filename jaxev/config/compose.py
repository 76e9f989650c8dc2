"""Compose a config with Hydra, and turn Hydra's complaints into ours."""

import copy
import difflib
import pickle
import re
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, fields, is_dataclass, make_dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.utils import setup_globals
from hydra.errors import HydraException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from jaxev.config.schema import Config
from jaxev.config.validation import UNTYPED, flattened, validate
from jaxev.errors import InputError

_PACKAGE = Path(__file__).parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"  # a wheel, or a checkout
QUOTING = """Put spaces, commas, brackets and accents in quotes that reach Hydra: "fleet.file='my data (1).csv'"."""


def _explained(error: Exception) -> str:
    text = str(error).strip()
    if isinstance(error, OverrideParseException) or "Ambiguous value" in text:
        culprit = getattr(error, "override", None) or text.splitlines()[0]
        return f"Cannot read this as KEY=VALUE: {culprit}. {QUOTING} A sweep over several values needs -m."
    if unknown := re.search(r"Could not override '([^']+)'", text):
        keys = [
            *flattened(OmegaConf.to_container(OmegaConf.structured(Config))),
            *flattened(OmegaConf.to_container(OmegaConf.load(CONF / "config.yaml"))),
        ]
        close = difflib.get_close_matches(unknown[1], set(keys), 2)
        return f"There is no config key {unknown[1]}. " + (
            f"Did you mean {' or '.join(close)}?" if close else "`jaxev --cfg` lists the keys."
        )
    cause = str(error.__cause__ or "").strip().split("\n")[0]
    first = " ".join(text.split("Config search path")[0].split())
    return (
        f"{first}{f': {cause}' if cause and cause not in first else ''}. Correct that setting; `jaxev --cfg` shows "
        "the defaults."
    )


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
        raise InputError(_explained(error)) from error
    except (AssertionError, ValueError) as error:  # OmegaConf's, for a key inside what has no such keys
        frames = {frame.f_code.co_name: frame for frame, _ in traceback.walk_tb(error.__traceback__)}
        if "_apply_overrides_to_config" not in frames:
            raise
        key = frames["_apply_overrides_to_config"].f_locals["key"]
        raise InputError(
            f"{key} cannot be set, since {key.rpartition('.')[0]} is empty in this study, or is a list. Choose a study "
            "that has it, or set it whole; `jaxev --cfg` shows the defaults."
        ) from error
    finally:
        GlobalHydra.instance().hydra = outer


def _resolved(node: Any) -> Any:
    return OmegaConf.to_container(node, resolve=True, throw_on_missing=True) if OmegaConf.is_config(node) else node


@lru_cache(maxsize=256)
def _section(key: str, pickled: bytes) -> Any:
    """Check one top-level key against the schema. That is slow, and a sweep's jobs share most of their sections."""
    schema = make_dataclass("Config", [(one.name, one.type) for one in fields(Config) if one.name == key])
    return getattr(OmegaConf.to_object(OmegaConf.merge(schema, {key: pickle.loads(pickled)})), key)


def typed(config: DictConfig) -> Config:
    """Resolve and check a composed config."""
    try:
        own: dict[str, Any] = {one.name: {} for one in fields(Config) if is_dataclass(one.type)}
        own |= {str(key): _resolved(config[key]) for key in config if key != "hydra"}
        found = Config(**{key: copy.deepcopy(_section(key, pickle.dumps(value))) for key, value in own.items()})
    except OmegaConfBaseException as error:
        if config.get("season") not in config.get("seasons", ()):
            raise InputError(
                f"season={config.season} is not known. Use one of: {', '.join(config.seasons)}."
            ) from error
        raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}. Correct that setting.") from error
    validate(found)
    return found


@contextmanager
def blaming_tables(config: Config) -> Iterator[None]:
    """The studies' own tables have no schema. If building from them fails, name what the user changed in them."""
    try:
        yield
    except InputError:
        raise
    except (TypeError, ValueError, LookupError, ArithmeticError, UserWarning) as error:  # pandapower raises the last
        study = config.study if (CONF / "study" / f"{config.study}.yaml").is_file() else "custom"
        given, usual = (flattened(asdict(one)) for one in (config, compose([f"study={study}"])))
        tables = (*UNTYPED, "fleet.listed.", "grid.tables.")
        changed = [key for key, value in given.items() if key.startswith(tables) and value != usual.get(key)]
        if not changed:
            raise
        raise InputError(
            f"{' or '.join(changed[:5])} cannot be used as given ({type(error).__name__}: {error}). Keep the form "
            f"that `jaxev --cfg study={study}` shows, and lists that go together of one length."
        ) from error


def compose(overrides: Sequence[str]) -> Config:
    return copy.deepcopy(_composed(tuple(overrides)))


@lru_cache(maxsize=32)
def _composed(overrides: tuple[str, ...]) -> Config:
    with hydra_session() as hydra:
        return typed(hydra.compose_config("config", list(overrides), RunMode.RUN, from_shell=False))
