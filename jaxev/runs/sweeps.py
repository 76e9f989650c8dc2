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
from jaxev.errors import InputError
from jaxev.io.runs import folder
from jaxev.runs import provenance, runtime

MANIFEST, JOB, FAILURE = "sweep.json", "job.json", "failure.json"


def write_manifest(target: Path, sweep: DictConfig) -> None:
    """List the jobs before any starts, so that those that never did can be named."""
    words = [f"{key}={value}" for key, value in (sweep.hydra.sweeper.get("params") or {}).items()] + list(
        sweep.hydra.overrides.task
    )
    batches = BasicSweeper.split_arguments(OverridesParser.create().parse_overrides(words), None)
    folder.write_json(target / MANIFEST, {"format": folder.FORMAT, "jobs": batches[0]})


def one_of_each_kind(jobs: Sequence[Sequence[str]]) -> list[Sequence[str]]:
    """Jobs that differ only in their numbers compose alike, if whole numbers stay whole."""

    def kind(word: str) -> str:
        return re.sub(r"=-?\d+(\.\d+)?$", lambda number: "=0.5" if number[1] else "=0", word)

    return list({tuple(map(kind, words)): words for words in jobs}.values())


@contextmanager
def quick_start() -> Iterator[None]:
    """Hydra composes every job as a check before it starts the first, which takes minutes for a few hundred."""
    check = Sweeper.validate_batch_is_legal
    sweeper: Any = Sweeper
    sweeper.validate_batch_is_legal = lambda self, batch: check(self, one_of_each_kind(batch))
    try:
        yield
    finally:
        sweeper.validate_batch_is_legal = check


def finished(target: Path, key: str) -> bool:
    summary = folder.read_json(target / folder.SUMMARY) or {}
    return (
        summary.get("key") == key
        and not summary["interrupted"]
        and all((target / name).is_file() for name in summary["files"])
    )


@cache
def _set_aside() -> None:
    """What outlives the first job is modules and traced programs, which would slow every later collection."""
    gc.freeze()


def job(composed: DictConfig) -> str:
    hydra = HydraConfig.get()
    target, overrides = Path(hydra.runtime.output_dir), list(hydra.overrides.task)
    try:
        record = {"format": folder.FORMAT, "overrides": overrides}
        (target / FAILURE).unlink(missing_ok=True)
        config = typed(composed)
        done = finished(target, provenance.run_key(config))
        if not done:
            (target / folder.SUMMARY).unlink(missing_ok=True)
        folder.write_json(target / JOB, record)
        status = "kept" if done else "finished"
        if not done:
            runtime.start_jax(config.devices)
            from jaxev.runs.execute import execute

            if execute(config, target)["interrupted"]:
                raise KeyboardInterrupt
    except Exception as error:  # whatever it was, the other jobs go on
        status, known = f"failed: {error}", isinstance(error, InputError | OSError)
        try:
            (target / folder.SUMMARY).unlink(missing_ok=True)
            folder.write_json(target / JOB, record)
            folder.write_json(
                target / FAILURE,
                record | {"error": str(error) or repr(error), "traceback": None if known else traceback.format_exc()},
            )
        except OSError:
            status += " (and the disk refused the record of that)"
    gc.collect()  # a few objects in a cycle can hold large arrays
    _set_aside()
    print(f"job {hydra.job.num} ({' '.join(overrides)}): {status}", file=sys.stderr, flush=True)
    return status


class Forget(Callback):
    """Hydra keeps every finished job's config, which would add up over thousands of jobs."""

    def on_job_end(self, config: DictConfig, job_return: JobReturn, **kwargs: Any) -> None:
        job_return.cfg = job_return.hydra_cfg = None
