"""Check a sweep, and hand it to its sweeper and launcher."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from hydra._internal.callbacks import Callbacks  # a launcher needs these, and no public function makes them
from hydra.core.config_loader import ConfigLoader
from hydra.core.plugins import Plugins
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, RunMode, TaskFunction
from omegaconf import DictConfig

from jaxev.config.loading import CONFIG_NAME, load
from jaxev.config.validation import refuse_returns
from jaxev.errors import InputError
from jaxev.runs.sweeps import files, grid, job, returns, space, trials
from jaxev.runs.sweeps.place import settled_folder
from jaxev.runs.sweeps.sharing import shared_machine


class Plan(NamedTuple):
    loader: ConfigLoader
    sweep: DictConfig
    target: Path
    words: list[str]  # one for each key, since Optuna would let a fixed value win over a later range
    jobs: list[list[str]] | None  # None where the sweeper chooses them as it goes
    batch_size: int
    goals: tuple[returns.Goal, ...]


def _composed_job(loader: ConfigLoader, sweep: DictConfig, words: Sequence[str]) -> DictConfig:
    return load(loader, [*space.unresolved(sweep.hydra.overrides.hydra), *words])


def first_job(loader: ConfigLoader, overrides: list[str]) -> DictConfig:
    sweep = load(loader, overrides, RunMode.MULTIRUN)
    return _composed_job(loader, sweep, space.first_job(space.axes_of(loader, sweep)))


def planned(loader: ConfigLoader, overrides: list[str]) -> Plan:
    """Refuse what Hydra could not compose, before anything is written or queued."""
    sweep = load(loader, overrides, RunMode.MULTIRUN)
    if sweep.hydra.job.chdir:
        raise InputError("hydra.job.chdir=true would lose the input files' paths. Leave it out.")
    axes = space.axes_of(loader, sweep)
    target = settled_folder(sweep, axes)
    words = [str(axis.input_line) for axis in axes]
    if not grid.is_grid(sweep):
        figures = _composed_job(loader, sweep, space.first_job(axes)).output.returns
        batch_size = sweep.hydra.sweeper.get("n_jobs", 1)
        return Plan(loader, sweep, target, words, None, batch_size, returns.goals_of(sweep, figures))

    jobs = space.every_job(axes)
    for sample in space.one_of_each_kind(jobs):
        refuse_returns(_composed_job(loader, sweep, sample).output.returns)
    return Plan(loader, sweep, target, words, jobs, grid.batch_size_of(sweep, len(jobs)), returns.LOWEST_OBJECTIVE)


def _sweeper(plan: Plan, context: HydraContext, task: TaskFunction) -> Sweeper:
    if plan.jobs is None:
        return Plugins.instance().instantiate_sweeper(hydra_context=context, task_function=task, config=plan.sweep)
    sweeper = grid.GridSweeper(plan.jobs, plan.batch_size)
    sweeper.setup(hydra_context=context, task_function=task, config=plan.sweep)
    return sweeper


def _sweep(plan: Plan) -> None:
    callbacks = Callbacks(plan.sweep)
    callbacks.on_multirun_start(config=plan.sweep, config_name=CONFIG_NAME)
    with shared_machine(plan.sweep.hydra.launcher, plan.batch_size) as sharing:
        task = partial(job.run, goals=plan.goals, sharing=sharing)
        sweeper = _sweeper(plan, HydraContext(plan.loader, callbacks), task)
        sweeper.sweep(plan.words)
    callbacks.on_multirun_end(config=plan.sweep, config_name=CONFIG_NAME)


def launch(plan: Plan) -> None:
    if plan.jobs is not None:
        files.write_manifest(plan.target, plan.jobs)
        _sweep(plan)
        return
    trials.prepare(plan.sweep, plan.target, plan.goals)
    _sweep(plan)
    files.write_manifest(plan.target)  # no more are to come, even if it has run out of values early
