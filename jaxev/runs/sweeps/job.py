"""A sweep's job, as Hydra's launchers run it: it records its own fate, and stops no other."""

import gc
import sys
import traceback
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobReturn
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from jaxev.config.compose import typed
from jaxev.config.schema import Config
from jaxev.errors import InputError
from jaxev.io.runs import folder
from jaxev.runs import provenance, runtime
from jaxev.runs.sweeps.files import FAILURE, JOB
from jaxev.runs.sweeps.returns import Goal, Returned, returned
from jaxev.runs.sweeps.sharing import Sharing, take_one_gpu
from jaxev.runs.sweeps.space import unresolved
from jaxev.runs.sweeps.turns import one_turn


class Fate(NamedTuple):
    words: str
    summary: dict[str, Any] | None = None


def _finished_summary(target: Path, config: Config) -> dict[str, Any] | None:
    """None unless the folder holds the whole of a run with this config and these inputs."""
    key = provenance.run_key(config)
    summary = folder.read_json(target / folder.SUMMARY) or {}
    if summary.get("key") != key or summary["interrupted"]:
        return None
    return summary if all((target / name).is_file() for name in summary["files"]) else None


def _mark_started(target: Path, record: dict[str, Any]) -> None:
    """An earlier run's summary goes first, since it would pass for this job's."""
    (target / folder.SUMMARY).unlink(missing_ok=True)
    folder.write_json(target / JOB, record)


def _run_or_keep(composed: DictConfig, target: Path, record: dict[str, Any], sharing: Sharing) -> Fate:
    (target / FAILURE).unlink(missing_ok=True)
    config = typed(composed)
    if summary := _finished_summary(target, config):
        folder.write_json(target / JOB, record)
        return Fate("kept", summary)
    _mark_started(target, record)
    with one_turn(target, HydraConfig.get()):
        take_one_gpu(sharing)
        runtime.start_jax(config.devices)
        from jaxev.runs.execute import execute  # JAX's settings come before anything that could start it

        summary = execute(config, target, sharing=sharing)
    if summary["interrupted"]:  # the run took the Ctrl-C to save its best, but the sweep must stop too
        raise KeyboardInterrupt
    return Fate("finished", summary)


def _record_failure(error: Exception, target: Path, record: dict[str, Any]) -> str:
    explains_itself = isinstance(error, InputError | OSError)
    failure = {
        **record,
        "error": str(error) or repr(error),
        "traceback": None if explains_itself else "".join(traceback.format_exception(error)),
    }
    try:
        _mark_started(target, record)
        folder.write_json(target / FAILURE, failure)
    except OSError:
        return f"failed: {error} (and the disk refused the record of that)"
    return f"failed: {error}"


@cache
def _freeze_once() -> None:
    """What outlives the first job is modules and traced programs, which would slow every later collection."""
    gc.freeze()


def run(composed: DictConfig, goals: Sequence[Goal], sharing: Sharing) -> Returned:
    """Run one job, unless its folder already holds the result."""
    hydra = HydraConfig.get()
    target = Path(hydra.runtime.output_dir)
    overrides = unresolved(hydra.overrides.task)
    record = {"format": folder.FORMAT, "overrides": overrides}
    try:
        fate = _run_or_keep(composed, target, record, sharing)
    except Exception as error:  # whatever it was, the other jobs go on
        fate = Fate(_record_failure(error, target, record))
    gc.collect()  # a few objects in a cycle can hold large arrays
    _freeze_once()
    print(f"job {hydra.job.num} ({' '.join(overrides)}): {fate.words}", file=sys.stderr, flush=True)
    return returned(goals, fate.summary)


class Forget(Callback):
    """Hydra keeps every finished job's config, which would add up over thousands of jobs."""

    def on_job_end(self, config: DictConfig, job_return: JobReturn, **kwargs: Any) -> None:
        job_return.cfg = None
        job_return.hydra_cfg = None
