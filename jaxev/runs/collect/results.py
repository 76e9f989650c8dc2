"""The table of a sweep's results: a row per finished run and strategy, with the swept keys as columns."""

from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jaxev.io.runs import folder
from jaxev.report.sweep_tables import JobStatus
from jaxev.runs.collect.jobs import Job

SEED_KEYS = ("seed", "fleet.seed")
RISK_COLUMNS = (
    *("drawn_days", "broken_share", "broken_low", "broken_high"),
    *("failing_share", "failing_low", "failing_high", "accepted_share"),
)


class Results(NamedTuple):
    table: pd.DataFrame
    keys: list[str]  # the config keys that differ between the jobs
    weighted_terms: list[str]  # the columns of the terms that have a weight in any run
    repeats: list[str]  # the folders of jobs with the very settings of an earlier one, as a sweeper may choose
    calibrations: tuple[str, ...] = ()  # what the runs say of their fitted inputs

    @property
    def keys_without_seeds(self) -> list[str]:
        return [key for key in self.keys if key not in SEED_KEYS]

    def group_columns(self, apart_from: Collection[str] = ()) -> list[str]:
        """The columns on which rows agree if they differ only in their seeds and in the given keys."""
        return [key for key in self.keys_without_seeds if key not in apart_from] + ["strategy"]


def _settings(job: Job) -> dict[str, str]:
    settings = {}
    for override in job.overrides:
        key, _, value = override.lstrip("+").partition("=")
        if key == "strategy":  # that column is the row's own, which may be a baseline
            key = "main_strategy"
        settings[key] = value.strip("'\"")
    return settings


def _swept_keys(jobs: list[Job]) -> list[str]:
    settings = pd.DataFrame([_settings(job) for job in jobs if job.folder or job.overrides])
    return [str(key) for key in settings if settings[key].nunique(dropna=False) > 1]


def _term_column(term: str) -> str:
    return f"terms.{term}"


def _gap(result: dict[str, Any], bound: dict[str, Any] | None) -> float | None:
    if "gap" in result:  # the first release stored it only for the run's own strategy
        return result["gap"]
    objective = result["objective"]
    breaks_limits = result["excess_kwh"] != 0  # the bound does not hold for such a schedule
    if not bound or not objective or breaks_limits:
        return None
    return (objective - bound["value"]) / abs(objective)


def _risk_figures(risk: dict[str, Any] | None) -> dict[str, Any]:
    if risk is None:
        return {}
    broken = (risk["broken_share"], *risk["interval"])
    failing = (risk["failing_share"], *risk["failing_interval"])
    return dict(zip(RISK_COLUMNS, (risk["days"], *broken, *failing, risk["accepted"]), strict=True))


def figures_of(result: dict[str, Any], bound: dict[str, Any] | None) -> dict[str, Any]:
    terms = result["terms"] | result["unweighted_terms"]
    return {
        "feasible": result["feasible"],
        "objective": result["objective"],
        "bound": bound["value"] if bound else None,
        "gap": _gap(result, bound),
        "seconds": result["seconds"],
        **_risk_figures(result.get("risk")),
        **result["metrics"],
        **{_term_column(term): value for term, value in terms.items()},
    }


def _as_table(rows: list[dict[str, Any]], keys: list[str]) -> pd.DataFrame:
    """Overrides are text. A key whose values are all numbers becomes a column of numbers, so that it sorts as one."""
    if not rows:
        return pd.DataFrame(columns=["folder", *keys, "strategy", "feasible", "objective"])
    table = pd.DataFrame(rows)
    for key in keys:
        numbers = pd.to_numeric(table[key], errors="coerce")
        if numbers.notna().all():
            table[key] = numbers
    return table


def _repeats(jobs: list[Job]) -> list[str]:
    seen = set()
    repeats = []
    for job in jobs:
        if job.status != JobStatus.FINISHED or not job.overrides:
            continue
        if tuple(job.overrides) in seen:
            repeats.append(str(job.folder))
        seen.add(tuple(job.overrides))
    return repeats


def read_results(sweep: Path, jobs: list[Job]) -> Results:
    keys = _swept_keys(jobs)
    rows = []
    weighted_terms: dict[str, None] = {}  # as a set that keeps its order
    calibrations = []
    for job in jobs:
        if job.status != JobStatus.FINISHED:
            continue
        summary = folder.read_run(sweep / str(job.folder)).summary
        if summary.get("calibration"):
            calibrations.append(summary["calibration"])
        settings = _settings(job)
        swept = {key: settings.get(key) for key in keys}
        for strategy, result in summary["results"].items():
            rows.append({"folder": job.folder, **swept, "strategy": strategy, **figures_of(result, summary["bound"])})
            weighted_terms |= dict.fromkeys(result["terms"])
    term_columns = [_term_column(term) for term in weighted_terms]
    return Results(_as_table(rows, keys), keys, term_columns, _repeats(jobs), tuple(dict.fromkeys(calibrations)))
