"""A job that runs out of time is queued again. If its turns save nothing, it would never finish."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hydra.conf import HydraConf
from omegaconf import DictConfig

from jaxev.errors import InputError
from jaxev.io.runs import folder
from jaxev.io.runs.checkpoint import CHECKPOINT

TURNS = "turns.json"  # in the folder of a job that is waiting for its next turn
MOST_WASTED_TURNS = 2  # in a row; the first may have gone on compiling, which is kept
WHOLE_TURN_SHARE = 0.5  # a job that is cut off sooner was pre-empted


def _turn_s(launcher: DictConfig) -> float | None:
    """How long a job runs until submitit queues it again; None under other launchers."""
    if "timeout_min" not in launcher:
        return None
    return 60 * launcher.timeout_min - launcher.get("signal_delay_s", 0)


def _last_saved(target: Path) -> int | None:
    path = target / CHECKPOINT
    return path.stat().st_mtime_ns if path.exists() else None


def _wasted_so_far(target: Path, job_id: str) -> int:
    """A job keeps its id when it is queued again. A new sweep gives it another, and so a new chance."""
    earlier = folder.read_json(target / TURNS) or {}
    (target / TURNS).unlink(missing_ok=True)
    return earlier["wasted"] if earlier.get("job") == job_id else 0


@contextmanager
def one_turn(target: Path, hydra: HydraConf) -> Iterator[None]:
    turn_s = _turn_s(hydra.launcher)
    if turn_s is None:
        yield
        return
    wasted = _wasted_so_far(target, hydra.job.id)
    if wasted >= MOST_WASTED_TURNS:
        raise InputError(
            f"This job ran out of time {wasted} times in a row with nothing new to save, so it would never finish. "
            f"Raise hydra.launcher.timeout_min from {hydra.launcher.timeout_min}, or lower bound.time_limit_s or "
            "search.checkpoint_s."
        )
    started = time.monotonic()
    saved_before = _last_saved(target)
    try:
        yield
    except SystemExit:  # as submitit ends a job that it has queued again
        if _last_saved(target) != saved_before:
            wasted = 0
        elif time.monotonic() - started >= WHOLE_TURN_SHARE * turn_s:
            wasted += 1
        folder.write_json(target / TURNS, {"job": hydra.job.id, "wasted": wasted})
        raise
