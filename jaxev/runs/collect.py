"""Gather a sweep's folders into tables: results, statistics over seeds, the front, and the hosting capacity."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv, stdtrit

from jaxev.errors import InputError
from jaxev.io.runs import folder
from jaxev.report.sweep import sweep_report
from jaxev.runs.sweeps import FAILURE, JOB, MANIFEST

SEEDS, SIZES = ("seed", "fleet.seed"), ("fleet.size", "fleet.share")
SERVED_SHARE = 0.995  # of the energy that fits in the stays


def _settings(overrides: list[str]) -> dict[str, str]:
    pairs = (override.lstrip("+").partition("=") for override in overrides)
    return {"main_strategy" if key == "strategy" else key: value.strip("'\"") for key, _, value in pairs}


def _jobs(sweep: Path) -> list[dict[str, Any]]:
    planned = (folder.read_json(sweep / MANIFEST) or {}).get("jobs", [])
    places = {path.parent for name in (JOB, folder.SUMMARY) for path in sweep.rglob(name)}
    jobs = []
    for place in sorted(places, key=lambda path: (len(str(path)), path)):
        summary, failure = folder.read_json(place / folder.SUMMARY), folder.read_json(place / FAILURE)
        whole = summary is not None and "results" in summary and not summary.get("interrupted")
        status = "finished" if whole else "failed" if failure else "unfinished"
        overrides = (folder.read_json(place / JOB) or {}).get("overrides", [])
        jobs.append(
            {
                "folder": place.relative_to(sweep).as_posix(),
                "status": status,
                "overrides": overrides,
                "error": (failure or {}).get("error"),
            }
        )
    started = {tuple(job["overrides"]) for job in jobs}
    return jobs + [
        {"folder": None, "status": "not started", "overrides": x, "error": None}
        for x in planned
        if tuple(x) not in started
    ]


def _rows(sweep: Path, job: dict[str, Any], keys: list[str]) -> list[dict[str, Any]]:
    summary, settings = folder.read_run(sweep / job["folder"]).summary, _settings(job["overrides"])
    bound, rows = summary["bound"] or {}, []
    for name, result in summary["results"].items():
        objective = result["objective"]
        comparable = bound and objective and result["excess_kwh"] == 0
        row = (
            {"folder": job["folder"]}
            | {key: settings.get(key) for key in keys}
            | {"strategy": name, "feasible": result["feasible"]}
        )
        row |= {
            "objective": objective,
            "bound": bound.get("value"),
            "gap": (objective - bound["value"]) / abs(objective) if comparable else None,
        }
        terms = {f"terms.{term}": value for term, value in (result["terms"] | result["unweighted_terms"]).items()}
        rows.append(row | {"seconds": result["seconds"], "weighted": list(result["terms"])} | result["metrics"] | terms)
    return rows


def _statistics(results: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Means over seeds, with Student's 95 % intervals; Clopper and Pearson's for the share that is feasible."""
    groups = [key for key in keys if key not in SEEDS] + ["strategy"]
    figures = [name for name in results.select_dtypes(["number", "bool"]) if name not in keys]
    long = results.astype(dict.fromkeys(figures, float)).melt(groups, figures, "figure", "x").dropna(subset="x")
    table = (
        long.groupby([*groups, "figure"], dropna=False, sort=False)
        .x.agg(runs="size", mean="mean", sd="std")
        .reset_index()
    )
    half = stdtrit((table.runs - 1).clip(1), 0.975) * table.sd / np.sqrt(table.runs)
    share, kept = table.figure == "feasible", (table["mean"] * table.runs).round()
    low = np.where(kept > 0, betaincinv(kept, table.runs - kept + 1, 0.025), 0)
    high = np.where(kept < table.runs, betaincinv(kept + 1, table.runs - kept, 0.975), 1)
    return table.assign(
        ci_low=(table["mean"] - half).mask(share, low), ci_high=(table["mean"] + half).mask(share, high)
    )


def _front(results: pd.DataFrame, keys: list[str], terms: list[str]) -> pd.DataFrame | None:
    weights = [key for key in keys if key.startswith("objective.")]
    if not weights:
        return None
    others = [key for key in keys if key not in (*SEEDS, *weights)] + ["strategy"]
    terms = ["booked_cost", "booked_papr"] if "booked_cost" in results else terms
    table = (
        results.groupby(others + weights, dropna=False)
        .agg({"feasible": "all"} | dict.fromkeys(terms, "mean"))
        .reset_index()
    )
    table["on_front"] = False
    for _, group in table[table.feasible].groupby(others, dropna=False):
        values = group[terms].to_numpy(float).round(6)
        table.loc[group.index, "on_front"] = ~(
            (values <= values[:, None]).all(2) & (values < values[:, None]).any(2)
        ).any(1)
    return table


def _hosting(results: pd.DataFrame, keys: list[str]) -> pd.DataFrame | None:
    """The largest size up to which every run keeps all limits and delivers the energy."""
    size = next((key for key in SIZES if key in keys), None)
    if size is None:
        return None
    missed_kwh = results.unmet_kwh - results.unreachable_kwh
    served = results.assign(
        served=results.feasible & (missed_kwh <= (1 - SERVED_SHARE) * (results.ev_energy_kwh + missed_kwh))
    )
    others, rows = [key for key in keys if key not in (*SEEDS, size)] + ["strategy"], []
    for values, group in served.groupby(others, dropna=False):
        holds = group.groupby(size).served.all().cummin()
        found = {
            "hosting_capacity": holds.index[holds].max() if holds.any() else 0,
            "first_failing": holds.index[~holds].min(),
            "largest_tried": holds.index.max(),
        }
        rows.append(dict(zip(others, values, strict=True)) | found)
    return pd.DataFrame(rows)


def collect(sweep: Path) -> dict[str, pd.DataFrame]:
    """Write the tables and the report into the sweep's folder, and return the tables."""
    jobs = _jobs(sweep) if sweep.is_dir() else []
    if not jobs:
        raise InputError(f"{sweep} holds no runs. Give the folder that `jaxev -m` wrote, as in hydra.sweep.dir.")
    settings = pd.DataFrame([_settings(job["overrides"]) for job in jobs])
    keys = [str(key) for key in settings if settings[key].nunique(dropna=False) > 1]
    tables = {"jobs": pd.DataFrame([job | {"overrides": " ".join(job["overrides"])} for job in jobs])}
    rows = [row for job in jobs if job["status"] == "finished" for row in _rows(sweep, job, keys)]
    results = (
        pd.DataFrame(rows)
        if rows
        else pd.DataFrame(columns=["folder", *keys, "strategy", "feasible", "objective", "weighted"])
    )
    terms = list(dict.fromkeys(f"terms.{term}" for used in results.pop("weighted") for term in used))
    for key in keys:
        if (as_numbers := pd.to_numeric(results[key], errors="coerce")).notna().all():
            results[key] = as_numbers
    found = (
        {
            "statistics": _statistics(results, keys),
            "front": _front(results, keys, terms),
            "hosting_capacity": _hosting(results, keys),
        }
        if rows
        else {}
    )
    tables |= {"results": results} | {name: table for name, table in found.items() if table is not None}
    for name in ("jobs", "results", "statistics", "front", "hosting_capacity"):
        if name in tables:
            folder.write_table(sweep / f"{name}.csv", tables[name])
        else:
            (sweep / f"{name}.csv").unlink(missing_ok=True)
    folder.write_text(
        sweep / "report.html", sweep_report(sweep.resolve().name, [key for key in keys if key not in SEEDS], tables)
    )
    return tables
