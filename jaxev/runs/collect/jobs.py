"""What became of each of a sweep's jobs, from the files that they left."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jaxev.io.runs import folder
from jaxev.report.sweep_tables import JobStatus
from jaxev.runs.sweeps.files import FAILURE, JOB, MANIFEST


class Job(NamedTuple):
    status: JobStatus
    overrides: list[str]
    folder: str | None = None  # within the sweep's
    error: str | None = None


def _read(path: Path) -> dict[str, Any]:
    """Empty if the file is absent or broken."""
    return folder.read_json(path) or {}


def _status(summary: dict[str, Any], failure: dict[str, Any]) -> JobStatus:
    if "results" in summary and not summary.get("interrupted"):
        return JobStatus.FINISHED
    if failure:
        return JobStatus.FAILED
    return JobStatus.UNFINISHED


def _started_job(sweep: Path, place: Path) -> Job:
    failure = _read(place / FAILURE)
    return Job(
        status=_status(_read(place / folder.SUMMARY), failure),
        overrides=_read(place / JOB).get("overrides", []),
        folder=place.relative_to(sweep).as_posix(),
        error=failure.get("error"),
    )


def _by_number(place: Path) -> tuple[int, Path]:
    """Sorts 9 before 10."""
    return len(str(place)), place


def find_jobs(sweep: Path) -> list[Job]:
    """Those that have a folder, and then those that were only planned."""
    if not sweep.is_dir():
        return []
    places = {path.parent for name in (JOB, folder.SUMMARY) for path in sweep.rglob(name)}
    jobs = [_started_job(sweep, place) for place in sorted(places, key=_by_number)]
    started = {tuple(job.overrides) for job in jobs}
    manifest = _read(sweep / MANIFEST)
    for overrides in manifest.get("jobs", []):
        if tuple(overrides) not in started:
            jobs.append(Job(JobStatus.NOT_STARTED, overrides))
    not_yet_chosen = manifest.get("trials", 0) - len(jobs)
    return jobs + [Job(JobStatus.NOT_STARTED, []) for _ in range(not_yet_chosen)]


def jobs_table(jobs: list[Job]) -> pd.DataFrame:
    rows = [
        {"folder": job.folder, "status": job.status.value, "overrides": " ".join(job.overrides), "error": job.error}
        for job in jobs
    ]
    return pd.DataFrame(rows)
