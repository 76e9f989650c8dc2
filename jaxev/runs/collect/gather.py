"""Make all of a sweep's tables, and save them with its report."""

from pathlib import Path

from jaxev.errors import InputError
from jaxev.io.runs import folder
from jaxev.report.sweep import sweep_report
from jaxev.report.sweep_tables import SweepTables
from jaxev.runs.collect.front import front_table
from jaxev.runs.collect.hosting import hosting_table, risk_table
from jaxev.runs.collect.jobs import Job, find_jobs, jobs_table
from jaxev.runs.collect.results import Results, read_results
from jaxev.runs.collect.statistics import statistics_table


def _tables(jobs: list[Job], results: Results) -> SweepTables:
    if results.table.empty:
        return SweepTables(jobs_table(jobs), results.table)
    return SweepTables(
        jobs=jobs_table(jobs),
        results=results.table,
        statistics=statistics_table(results),
        front=front_table(results),
        hosting_capacity=hosting_table(results),
        risk_by_size=risk_table(results),
        calibrations=results.calibrations,
    )


def _save(sweep: Path, tables: SweepTables) -> None:
    saved = tables._asdict()
    del saved["calibrations"]
    for name, table in saved.items():
        path = sweep / f"{name}.csv"
        if table is None:
            path.unlink(missing_ok=True)  # an earlier sweep in this folder may have left one
        else:
            folder.write_table(path, table)


def gather(sweep: Path) -> SweepTables:
    """Write the tables and the report into the sweep's folder, and return the tables."""
    jobs = find_jobs(sweep)
    if not jobs:
        raise InputError(f"{sweep} holds no runs. Give the folder that `jaxev -m` wrote, as in hydra.sweep.dir.")
    results = read_results(sweep, jobs)
    tables = _tables(jobs, results)
    _save(sweep, tables)
    report = sweep_report(sweep.resolve().name, results.keys_without_seeds, tables)
    folder.write_text(sweep / "report.html", report)
    return tables
