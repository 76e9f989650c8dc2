"""The files by which a sweep and its jobs say what became of them."""

from collections.abc import Sequence
from pathlib import Path

from jaxev.io.runs import folder

MANIFEST = "sweep.json"  # in the sweep's folder
BEST = "optimization_results.yaml"  # there too, from a sweeper that chooses its jobs
JOB = "job.json"  # in the folder of each job that has started
FAILURE = "failure.json"


def write_manifest(target: Path, jobs: Sequence[Sequence[str]] = (), trials: int = 0) -> None:
    """Written before any job starts, so that those that never did can be named.

    A sweeper that chooses its jobs as it goes can list none. It gives the number of `trials` that are to come instead.
    """
    folder.write_json(target / MANIFEST, {"format": folder.FORMAT, "jobs": jobs, "trials": trials})


def started_jobs(target: Path) -> int:
    return len(list(target.rglob(JOB)))
