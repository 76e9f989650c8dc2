"""`jaxev -m`: launch a sweep's jobs through Hydra, then collect them."""

import os
import sys
from pathlib import Path

from hydra.types import RunMode
from omegaconf import OmegaConf

from jaxev.cli import exit_status
from jaxev.cli.commands.collect import collect_and_show
from jaxev.config.compose import CONF, hydra_session
from jaxev.errors import InputError
from jaxev.runs import sweeps


def _launcher_defaults(overrides: list[str]) -> list[str]:
    """Choosing one of Hydra's launchers also chooses our settings for it, where we have some."""
    defaults = {f"hydra/launcher={path.stem}": f"launching={path.stem}" for path in (CONF / "launching").iterdir()}
    return [defaults[word] for word in overrides if word in defaults]


def main(words: list[str]) -> int:
    overrides = words + _launcher_defaults(words)
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    with hydra_session() as hydra, sweeps.quick_start():
        composed = hydra.compose_config("config", overrides, RunMode.MULTIRUN)
        if OmegaConf.select(composed, "hydra.job.chdir"):
            raise InputError("hydra.job.chdir=true would lose the input files' paths. Leave it out.")
        target = Path(composed.hydra.sweep.dir)
        sweeps.write_manifest(target, composed)
        try:
            hydra.multirun("config", sweeps.job, overrides, with_log_configuration=False)
        except Exception as error:  # a killed worker, or a launcher that cannot reach its cluster
            any_job_started = any(target.rglob(sweeps.JOB))
            if not any_job_started:
                raise
            print(f"jaxev: the launcher stopped: {error}", file=sys.stderr)
            collect_and_show(target)
            return exit_status.FAILED
    all_finished = collect_and_show(target)
    return exit_status.OK if all_finished else exit_status.FAILED
