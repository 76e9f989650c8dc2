"""Set up a sweeper that chooses its jobs as it goes, such as Optuna's."""

import math
from pathlib import Path
from typing import cast

from omegaconf import DictConfig, OmegaConf

from jaxev.runs.sweeps import files
from jaxev.runs.sweeps.place import as_written, pin

SAMPLER_SEED = 0


def prepare(sweep: DictConfig, target: Path) -> None:
    """Such a sweeper numbers its jobs from 0 at each start, so that they meet the folders of an earlier start."""
    sweeper = sweep.hydra.sweeper
    earlier = 0
    if sweeper.get("storage"):
        earlier = files.started_jobs(target)
        _go_on_beside(sweep, earlier)
    else:
        _choose_alike_each_time(sweeper)
    (target / files.BEST).unlink(missing_ok=True)  # it would pass for this start's
    files.write_manifest(target, trials=earlier + sweeper.get("n_trials", 0))


def _go_on_beside(sweep: DictConfig, earlier: int) -> None:
    """A stored study goes on with new trials, which must not overwrite its old ones."""
    if earlier:
        subdir = as_written(sweep, "subdir")
        pin(sweep, "hydra.sweep.subdir", f"after_{earlier}/{subdir}")


def _choose_alike_each_time(sweeper: DictConfig) -> None:
    """With a seed, the same command asks for the same jobs, and finds those that have finished."""
    sampler = sweeper.get("sampler") or {}
    if "seed" in sampler and sampler["seed"] is None:
        sampler["seed"] = SAMPLER_SEED


def in_words(target: Path) -> str | None:
    """The sweeper's best, if it has saved any."""
    path = target / files.BEST
    if not path.is_file():
        return None
    saved = cast(DictConfig, OmegaConf.load(path))
    if "best_value" not in saved:
        return f"The best jobs are in {path}."
    if not math.isfinite(saved.best_value):
        return f"No job finished and kept every limit, so the settings in {path} are no better than any others."
    settings = " ".join(f"{key}={value}" for key, value in saved.best_params.items())
    return f"The best job returned {saved.best_value:.6g}, with {settings}"
