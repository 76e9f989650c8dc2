"""`jaxev -m`: launch a sweep's jobs through Hydra, then collect them."""

import os
import sys

from jaxev.cli import exit_status
from jaxev.cli.commands.collect import collect_and_show
from jaxev.config.compose import typed
from jaxev.config.loading import CONF, HYDRA_ERRORS, hydra_session
from jaxev.config.schema import Config
from jaxev.errors import InputError, printable
from jaxev.runs.collect.jobs import find_jobs
from jaxev.runs.sweeps import launch, trials

MEMORY_PER_NODE = "hydra.launcher.mem_gb"
MEMORY_PER_DEVICE = {"hydra.launcher.mem_per_cpu", "hydra.launcher.mem_per_gpu"}


def _with_launcher_defaults(words: list[str]) -> list[str]:
    """Choosing one of Hydra's launchers also chooses our settings for it, where we have some."""
    defaults = {f"hydra/launcher={path.stem}": f"launching={path.stem}" for path in (CONF / "launching").iterdir()}
    overrides = words + [defaults[word] for word in words if word in defaults]
    keys = {word.partition("=")[0] for word in words}
    if keys & MEMORY_PER_DEVICE and MEMORY_PER_NODE not in keys:  # Slurm refuses a job that asks in two ways
        overrides.append(f"{MEMORY_PER_NODE}=null")
    return overrides


def first_config(words: list[str]) -> Config:
    with hydra_session() as loader:
        return typed(launch.first_job(loader, _with_launcher_defaults(words)))


def _launched_to_the_end(plan: launch.Plan) -> bool:
    try:
        launch.launch(plan)
    except (InputError, *HYDRA_ERRORS):
        raise
    except Exception as error:  # a killed worker, or a launcher that cannot reach its cluster
        print(f"jaxev: the sweep stopped: {type(error).__name__}: {error}", file=sys.stderr)
        return False
    return True


def main(words: list[str]) -> int:
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    with hydra_session() as loader:
        plan = launch.planned(loader, _with_launcher_defaults(words))
        ended = _launched_to_the_end(plan)
    if not ended and not find_jobs(plan.target):
        return exit_status.FAILED
    all_finished = collect_and_show(plan.target)
    if plan.jobs is None and (best := trials.in_words(plan.target)):
        print(printable(best))
    return exit_status.OK if ended and all_finished else exit_status.FAILED
