"""A sweep's jobs, as Hydra's launchers run them: each records its own fate, and none stops the others."""

import gc
import re
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import JobReturn
from hydra.experimental.callback import Callback
from hydra.plugins.sweeper import Sweeper
from omegaconf import DictConfig

from jaxev.config.compose import typed
from jaxev.config.schema import Config
from jaxev.errors import InputError
from jaxev.io.runs import folder
from jaxev.runs import provenance, runtime

MANIFEST = "sweep.json"  # in the sweep's folder
JOB = "job.json"  # in the folder of each job that has started
FAILURE = "failure.json"

_NUMBER_VALUE = re.compile(r"=-?\d+(?P<fraction>\.\d+)?$")


def write_manifest(target: Path, sweep: DictConfig) -> None:
    """List the jobs before any starts, so that those that never did can be named."""
    ready_sweep = sweep.hydra.sweeper.get("params") or {}
    words = [f"{key}={values}" for key, values in ready_sweep.items()]
    words += sweep.hydra.overrides.task
    overrides = OverridesParser.create().parse_overrides(words)
    (jobs,) = BasicSweeper.split_arguments(overrides, max_batch_size=None)
    folder.write_json(target / MANIFEST, {"format": folder.FORMAT, "jobs": jobs})


def _kind(override: str) -> str:
    """The override with one stand-in for every whole number, and another for every other number."""
    return _NUMBER_VALUE.sub(lambda number: "=0.5" if number["fraction"] else "=0", override)


def one_of_each_kind(jobs: Sequence[Sequence[str]]) -> list[Sequence[str]]:
    """Jobs that differ only in their numbers compose alike, if whole numbers stay whole."""
    by_kind = {tuple(map(_kind, overrides)): overrides for overrides in jobs}
    return list(by_kind.values())


@contextmanager
def quick_start() -> Iterator[None]:
    """Hydra composes every job as a check before it starts the first, which takes minutes for a few hundred."""
    check_all = Sweeper.validate_batch_is_legal

    def check_some(self: Sweeper, batch: Sequence[Sequence[str]]) -> None:
        check_all(self, one_of_each_kind(batch))

    sweeper: Any = Sweeper  # mypy refuses to replace a method
    sweeper.validate_batch_is_legal = check_some
    try:
        yield
    finally:
        sweeper.validate_batch_is_legal = check_all


def _already_finished(target: Path, config: Config) -> bool:
    """Whether the folder holds the whole of a run with this config and these inputs."""
    key = provenance.run_key(config)
    summary = folder.read_json(target / folder.SUMMARY) or {}
    if summary.get("key") != key or summary["interrupted"]:
        return False
    return all((target / name).is_file() for name in summary["files"])


def _mark_started(target: Path, record: dict[str, Any]) -> None:
    """An earlier run's summary goes first, since it would pass for this job's."""
    (target / folder.SUMMARY).unlink(missing_ok=True)
    folder.write_json(target / JOB, record)


def _run_or_keep(composed: DictConfig, target: Path, record: dict[str, Any]) -> str:
    (target / FAILURE).unlink(missing_ok=True)
    config = typed(composed)
    if _already_finished(target, config):
        folder.write_json(target / JOB, record)
        return "kept"
    _mark_started(target, record)
    runtime.start_jax(config.devices)
    from jaxev.runs.execute import execute  # JAX's settings come before anything that could start it

    summary = execute(config, target)
    if summary["interrupted"]:  # the run took the Ctrl-C to save its best, but the sweep must stop too
        raise KeyboardInterrupt
    return "finished"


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


def job(composed: DictConfig) -> str:
    """Run one job, unless its folder already holds the result, and return what became of it."""
    hydra = HydraConfig.get()
    target = Path(hydra.runtime.output_dir)
    overrides = list(hydra.overrides.task)
    record = {"format": folder.FORMAT, "overrides": overrides}
    try:
        status = _run_or_keep(composed, target, record)
    except Exception as error:  # whatever it was, the other jobs go on
        status = _record_failure(error, target, record)
    gc.collect()  # a few objects in a cycle can hold large arrays
    _freeze_once()
    print(f"job {hydra.job.num} ({' '.join(overrides)}): {status}", file=sys.stderr, flush=True)
    return status


class Forget(Callback):
    """Hydra keeps every finished job's config, which would add up over thousands of jobs."""

    def on_job_end(self, config: DictConfig, job_return: JobReturn, **kwargs: Any) -> None:
        job_return.cfg = None
        job_return.hydra_cfg = None
