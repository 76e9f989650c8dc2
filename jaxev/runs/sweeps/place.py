"""The one folder of a sweep.

Each job composes its config anew, perhaps on another machine, where `${now:...}` or `${oc.env:...}` give another name.
"""

import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import cast

from hydra.core.override_parser.types import Override, Quote, QuotedString
from omegaconf import DictConfig, OmegaConf

from jaxev.errors import InputError


def as_written(sweep: DictConfig, name: str) -> str:
    """A key of `hydra.sweep`, with nothing in it resolved."""
    return str(cast(dict, OmegaConf.to_container(sweep.hydra.sweep, resolve=False))[name])


def pin(sweep: DictConfig, key: str, text: str) -> None:
    """Set one of Hydra's keys for the sweep, and as a word for each job."""
    OmegaConf.update(sweep, key, text)
    sweep.hydra.overrides.hydra.append(f"{key}={QuotedString(text, Quote.single).with_quotes()}")


def settled_folder(sweep: DictConfig, axes: Sequence[Override]) -> Path:
    """Resolve the folder's name, once and for all."""
    _warn_of_swept_keys(as_written(sweep, "dir"), axes)
    _check_job_folders(as_written(sweep, "subdir"), axes)
    target = Path(sweep.hydra.sweep.dir)
    literally = str(target.absolute()).replace("${", r"\${")
    pin(sweep, "hydra.sweep.dir", literally)
    return target


def _check_job_folders(name: str, axes: Sequence[Override]) -> None:
    """The clock tells no two jobs apart, since it is read once."""
    swept = [axis.key_or_group for axis in axes if axis.is_sweep_override()]
    unnamed = [key for key in swept if key not in name]
    if not unnamed or re.search(r"job\.(num|id|override_dirname)", name):
        return
    remedy = "Put ${hydra.job.num} into it."
    if not re.search(r"\$\{(?!now:)", name):
        raise InputError(f"hydra.sweep.subdir={name} is one folder for all jobs. {remedy}")
    print(f"jaxev: hydra.sweep.subdir lacks {unnamed[0]}, so jobs may overwrite each other. {remedy}", file=sys.stderr)


def _warn_of_swept_keys(name: str, axes: Sequence[Override]) -> None:
    for axis in axes:
        if axis.is_sweep_override() and "${" + axis.key_or_group + "}" in name:
            print(
                f"jaxev: a sweep has one folder, so hydra.sweep.dir takes the default of {axis.key_or_group}. "
                "To name each job's folder, set hydra.sweep.subdir.",
                file=sys.stderr,
            )
