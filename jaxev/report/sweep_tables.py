"""A sweep's tables, as its report and the terminal take them."""

from enum import StrEnum
from typing import NamedTuple

import pandas as pd

from jaxev.report.wording import number


class JobStatus(StrEnum):
    FINISHED = "finished"
    FAILED = "failed"
    UNFINISHED = "unfinished"  # killed, interrupted or still running
    NOT_STARTED = "not started"


class SweepTables(NamedTuple):
    """Each table is saved as a CSV file of its name. One is None where no job finished, or its keys were not swept."""

    jobs: pd.DataFrame
    results: pd.DataFrame
    statistics: pd.DataFrame | None = None
    front: pd.DataFrame | None = None
    hosting_capacity: pd.DataFrame | None = None
    risk_by_size: pd.DataFrame | None = None
    calibrations: tuple[str, ...] = ()  # what the runs say of their fitted inputs

    @property
    def jobs_not_finished(self) -> pd.DataFrame:
        return self.jobs[self.jobs.status != JobStatus.FINISHED]

    @property
    def progress(self) -> str:
        finished = len(self.jobs) - len(self.jobs_not_finished)
        return f"{finished} of {len(self.jobs)} jobs finished."


def as_text(table: pd.DataFrame) -> list[list[str]]:
    """The rows without the header."""
    rows = table.astype(object).to_numpy().tolist()  # as objects, so that each column keeps its type
    return [[number(value) for value in row] for row in rows]
