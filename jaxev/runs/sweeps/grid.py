"""The sweeper that tries every combination.

It stands in for Hydra's `basic` one and takes its settings. That one composes every job as a check before it starts the
first, which takes minutes for a few hundred, and it knows nothing of Slurm's limits.
"""

from collections.abc import Sequence
from pathlib import Path

from hydra.core.plugins import Plugins
from hydra.plugins.launcher import Launcher
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, OmegaConf

from jaxev.errors import InputError
from jaxev.runs.sweeps import slurm

SAVED_CONFIG = "multirun.yaml"


def is_grid(sweep: DictConfig) -> bool:
    return sweep.hydra.sweeper._target_.endswith(".BasicSweeper")


def batch_size_of(sweep: DictConfig, jobs: int) -> int:
    """How many jobs the launcher gets at a time."""
    asked = sweep.hydra.sweeper.max_batch_size
    if asked is not None and asked < 1:
        raise InputError(f"hydra.sweeper.max_batch_size={asked} is impossible. It must be at least 1.")
    limits = [jobs, asked, slurm.largest_array() if slurm.is_launcher(sweep) else None]
    return min(limit for limit in limits if limit)


class GridSweeper(Sweeper):
    config: DictConfig
    launcher: Launcher

    def __init__(self, jobs: Sequence[Sequence[str]], batch_size: int) -> None:
        self.jobs = jobs
        self.batch_size = batch_size

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        self.config = config
        self.launcher = Plugins.instance().instantiate_launcher(hydra_context, task_function, config)

    def sweep(self, arguments: list[str]) -> None:
        """A launcher gives up on a batch in which a job is killed. The later batches still get their turn."""
        OmegaConf.save(self.config, Path(self.config.hydra.sweep.dir) / SAVED_CONFIG)
        errors = []
        for first in range(0, len(self.jobs), self.batch_size):
            try:
                self._launch_from(first)
            except Exception as error:
                errors.append(error)
        if errors:
            raise errors[0]

    def _launch_from(self, first: int) -> None:
        batch = self.jobs[first : first + self.batch_size]
        for ended in self.launcher.launch(batch, initial_job_idx=first):
            _ = ended.return_value  # which raises what the job raised
