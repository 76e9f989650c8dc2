"""Set up a sweeper that chooses its jobs as it goes, such as Optuna's."""

import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import cast

from omegaconf import DictConfig, OmegaConf

from jaxev.errors import InputError
from jaxev.runs.sweeps import files
from jaxev.runs.sweeps.place import as_written, pin
from jaxev.runs.sweeps.returns import Goal

SAMPLER_SEED = 0
STORED_GOALS = "jaxev.goals"


def prepare(sweep: DictConfig, target: Path, goals: Sequence[Goal]) -> None:
    """Such a sweeper numbers its jobs from 0 at each start, so that they meet the folders of an earlier start."""
    sweeper = sweep.hydra.sweeper
    trials = sweeper.get("n_trials")
    if trials is not None and trials < 1:
        raise InputError(f"hydra.sweeper.n_trials={trials} is impossible. It must be at least 1.")
    earlier = 0
    if sweeper.get("storage"):
        _check_stored_goals(sweeper, goals)
        earlier = files.started_jobs(target)
        _go_on_beside(sweep, earlier)
    else:
        _choose_alike_each_time(sweeper)
        if trials and files.started_jobs(target) > trials:
            print(f"jaxev: {target} holds more jobs than this sweep, whose best is only of its own.", file=sys.stderr)
    (target / files.BEST).unlink(missing_ok=True)  # it would pass for this start's
    files.write_manifest(target, trials=earlier + (trials or 0))


def _check_stored_goals(sweeper: DictConfig, goals: Sequence[Goal]) -> None:
    """Old trials are ranked with the new ones, so all must have returned the same figures."""
    if not sweeper.get("study_name"):  # Optuna then starts a new study each time
        return
    import optuna

    directions = ["minimize" if goal.worst > 0 else "maximize" for goal in goals]
    wanted = ", ".join(f"{direction} {goal.figure}" for direction, goal in zip(directions, goals, strict=True))
    place = {"storage": sweeper.storage, "study_name": sweeper.study_name}
    try:
        study = optuna.create_study(directions=directions, **place)
    except optuna.exceptions.DuplicatedStudyError:
        study = optuna.load_study(**place)
    stored = study.user_attrs.get(STORED_GOALS, wanted)
    if stored != wanted:
        raise InputError(
            f"The study {sweeper.study_name} was begun to {stored}, and cannot go on to {wanted}. Set output.returns "
            "and hydra.sweeper.direction as they were, or choose another hydra.sweeper.study_name."
        )
    study.set_user_attr(STORED_GOALS, wanted)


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
    best = [[saved.best_value]] if "best_value" in saved else [one["values"] for one in saved.get("solutions", [])]
    if not any(all(map(math.isfinite, values)) for values in best):
        return (
            "No job finished and kept every limit with a value for what it returns, so the settings in "
            f"{path} are no better than any others."
        )
    if "best_value" not in saved:
        return f"The best jobs are in {path}."
    settings = " ".join(f"{key}={value}" for key, value in saved.best_params.items())
    return f"The best job returned {saved.best_value:.6g}, with {settings}"
