"""Jobs that run side by side on one machine: how many they are, and which GPU each takes."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import count
from pathlib import Path
from typing import NamedTuple

from omegaconf import DictConfig

VISIBLE_GPUS = "CUDA_VISIBLE_DEVICES"
ANSWER_WITHIN_S = 30


class Sharing(NamedTuple):
    jobs: int = 1  # at a time
    gpus: tuple[str, ...] = ()  # to be dealt out, as CUDA names them
    seats: Path | None = None  # a folder in which each process holds a file locked

    @property
    def jobs_per_gpu(self) -> int:
        return -(-self.jobs // max(len(self.gpus), 1))


ALONE = Sharing()


def _jobs_at_a_time(launcher: DictConfig, batch_size: int) -> int:
    """Slurm and Ray deal out the machines themselves."""
    if launcher._target_.endswith(".JoblibLauncher"):
        from joblib import effective_n_jobs

        return min(effective_n_jobs(launcher.n_jobs), batch_size)
    if launcher._target_.endswith(".LocalLauncher"):  # submitit's
        return batch_size
    return 1


def _installed_gpus() -> tuple[str, ...]:
    """Asked of the driver, since JAX would open each GPU to count it."""
    query = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
    try:
        listed = subprocess.run(query, capture_output=True, text=True, check=True, timeout=ANSWER_WITHIN_S)
    except (OSError, subprocess.SubprocessError):
        return ()
    return tuple(listed.stdout.split())


def _visible_gpus() -> tuple[str, ...]:
    if VISIBLE_GPUS in os.environ:
        return tuple(os.environ[VISIBLE_GPUS].replace(",", " ").split())
    return _installed_gpus()


@contextmanager
def shared_machine(launcher: DictConfig, batch_size: int) -> Iterator[Sharing]:
    jobs = _jobs_at_a_time(launcher, batch_size)
    if jobs == 1 or not launcher._target_.endswith(".JoblibLauncher"):  # submitit sets the visible GPUs itself
        yield Sharing(jobs)
        return
    with tempfile.TemporaryDirectory(prefix="jaxev-") as seats:
        yield Sharing(jobs, _visible_gpus(), Path(seats))


def _free_seat(seats: Path) -> int:
    """The lowest number that no living process holds. This one then holds it until it ends."""
    import fcntl  # which Windows lacks, as it does JAX for CUDA

    for seat in count():
        file = os.open(seats / str(seat), os.O_CREAT | os.O_WRONLY)
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            break
        except BlockingIOError:
            os.close(file)
    return seat


@cache
def take_one_gpu(sharing: Sharing) -> None:
    """Before JAX starts. A process runs many jobs and cannot change its GPU, so a job's number would not do."""
    if sharing.seats and len(sharing.gpus) > 1:
        os.environ[VISIBLE_GPUS] = sharing.gpus[_free_seat(sharing.seats) % len(sharing.gpus)]
