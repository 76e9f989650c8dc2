"""Compose a config with Hydra, and turn Hydra's complaints into ours."""

import copy
import difflib
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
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

from jaxev.app.schema import Config
from jaxev.app.validation import flattened, validate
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
    finally:
        GlobalHydra.instance().hydra = outer


def typed(config: DictConfig) -> Config:
    """Resolve and check a composed config."""
    try:
        own: Any = OmegaConf.to_container(
            OmegaConf.masked_copy(config, [k for k in map(str, config) if k != "hydra"]),
            resolve=True,
            throw_on_missing=True,
        )
        found: Any = OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(Config), own))
    except OmegaConfBaseException as error:
        if config.get("season") not in config.get("seasons", ()):
            raise InputError(
                f"season={config.season} is not known. Use one of: {', '.join(config.seasons)}."
            ) from error
        raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}. Correct that setting.") from error
    validate(found)
    return found


def compose(overrides: Sequence[str]) -> Config:
    return copy.deepcopy(_composed(tuple(overrides)))


@lru_cache(maxsize=32)
def _composed(overrides: tuple[str, ...]) -> Config:
    with hydra_session() as hydra:
        return typed(hydra.compose_config("config", list(overrides), RunMode.RUN, from_shell=False))
