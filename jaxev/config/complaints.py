"""Turn Hydra's and OmegaConf's complaints into messages that name the key and the remedy."""

import difflib
import re
from pathlib import Path

from hydra.errors import OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from jaxev.config.schema import Config, flattened

QUOTING = """Put spaces, commas, brackets and accents in quotes that reach Hydra: "fleet.file='my data (1).csv'"."""


def about_composing(error: Exception, conf: Path) -> str:
    """Why Hydra could not compose a config from the folder `conf`."""
    text = str(error).strip()
    if isinstance(error, OverrideParseException) or "Ambiguous value" in text:
        culprit = getattr(error, "override", None) or text.splitlines()[0]
        return f"Cannot read this as KEY=VALUE: {culprit}. {QUOTING} A sweep over several values needs -m."
    if unknown := re.search(r"Could not override '([^']+)'", text):
        return _about_unknown_key(unknown[1], conf)
    if "Could not find 'hydra/sweeper/optuna'" in text:
        return 'Hydra\'s Optuna sweeper is not installed. Install jaxev with its extra: pip install ".[optuna]".'
    problem = " ".join(text.split("Config search path")[0].split())
    if "'float' could not be converted to Integer" in f"{text} {error.__cause__}":
        problem += ". It needs a whole number; for a range of them in a sweep, write int(interval(A,B))"
    cause = str(error.__cause__ or "").strip().split("\n")[0]
    if cause and cause not in problem:
        problem += f": {cause}"
    return f"{problem}. Correct that setting; `jaxev --cfg` shows the defaults."


def _about_unknown_key(key: str, conf: Path) -> str:
    if key.startswith("hydra."):
        return f"There is no config key {key}. Hydra's manual lists the keys of each sweeper and launcher."
    in_schema = flattened(OmegaConf.to_container(OmegaConf.structured(Config)))
    in_defaults = flattened(OmegaConf.to_container(OmegaConf.load(conf / "config.yaml")))
    close = difflib.get_close_matches(key, {*in_schema, *in_defaults}, n=2)
    if close:
        return f"There is no config key {key}. Did you mean {' or '.join(close)}?"
    return f"There is no config key {key}. `jaxev --cfg` lists the keys."


def about_inner_key(key: str) -> str:
    """Why a key could not be set inside what has no keys."""
    if key.startswith("hydra.sweeper.params"):
        return f"{key} can be set only on a ready sweep. Give each key its values as a word, as in jaxev -m seed=0,1."
    section, _, _ = key.rpartition(".")
    return (
        f"{key} cannot be set, since {section} is empty in this study, or is a list. Choose a study that has it, or "
        "set it whole; `jaxev --cfg` shows the defaults."
    )


def about_value(error: OmegaConfBaseException, config: DictConfig) -> str:
    """Why a composed config could not be resolved, or does not fit the schema."""
    if config.get("season") not in config.get("seasons", ()):
        return f"season={config.season} is not known. Use one of: {', '.join(config.seasons)}."
    return f"{error.full_key}: {str(error).splitlines()[0]}. Correct that setting."
