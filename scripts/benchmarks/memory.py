"""The resident memory of one process over a sweep of 200 jobs, each with its search, bound and report. Needs Linux."""

import contextlib
import io
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import heading, row
from jaxev.cli.main import main
from jaxev.runs.sweeps import job

SWEEP = ["seed=range(100)", "fleet.size=8,12", "horizon.step_minutes=60", "search.refine_rounds=5"]
megabytes = []
run_job = job.run


def measured(config: Any, **options: Any) -> Any:
    objective = run_job(config, **options)
    megabytes.append(int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6)
    return objective


job.run = measured
with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stdout(io.StringIO()):
    sys.argv[1:] = "-m", *SWEEP, f"hydra.sweep.dir={scratch}"
    if main():
        raise SystemExit("a job failed")
after = 1, 10, 50, 100, 150, 200
heading("Resident MB after job", *map(str, after), "MB per job, from job 50")
row(*(round(megabytes[count - 1]) for count in after), np.polyfit(np.arange(150), megabytes[50:], 1)[0])
