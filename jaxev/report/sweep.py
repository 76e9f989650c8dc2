"""A sweep's report."""

from typing import Any

import pandas as pd

from jaxev.report.page import Section, chart, render
from jaxev.report.wording import FIGURES, number

MAX_ROWS = 200
_SHOWN = {"objective": "Objective", "feasible": "Share of runs that keep every limit", "gap": "Gap to the bound"}
_SHOWN |= {key: FIGURES[key] for key in ("energy_cost", "peak_load_kw", "unmet_kwh")}


def _rows(frame: pd.DataFrame) -> list[list[str]]:
    header = [str(name).removeprefix("terms.") for name in frame]
    return (
        [header, *([number(x) for x in row] for row in frame[:MAX_ROWS].astype(object).to_numpy().tolist())]
        if len(frame)
        else []
    )


def _label(frame: pd.DataFrame, keys: list[str]) -> list[str]:
    return [
        ", ".join(f"{key.rsplit('.', 1)[-1]}={number(x)}" for key, x in zip(keys, row, strict=True)) or "all runs"
        for row in frame[keys].astype(object).to_numpy()
    ]


def _means(statistics: pd.DataFrame, keys: list[str]) -> list[dict[str, Any]]:
    found = []
    for figure, title in _SHOWN.items():
        traces = []
        for name, group in statistics[statistics.figure == figure].groupby("strategy", sort=False):
            group = group[:MAX_ROWS].round(dict.fromkeys(("mean", "ci_low", "ci_high"), 9))  # no axis for mere noise
            trace = {
                "name": name,
                "x": _label(group, keys),
                "y": group["mean"],
                "mode": "markers",
                "marker": {"size": 9},
            }
            bars = {"array": group.ci_high - group["mean"], "arrayminus": group["mean"] - group.ci_low}
            traces.append(trace | {"error_y": bars})
        found += (
            [chart(title, "", "mean", traces, showlegend=True, scattermode="group", scattergap=0.7, legend={})]
            if traces
            else []
        )
    return found


def _front(front: pd.DataFrame, keys: list[str]) -> list[dict[str, Any]]:
    """The two terms that the weights move most, against each other, with a line for each setting of the rest."""
    terms = [name for name in front if name.startswith(("terms.", "booked_"))]
    if len(terms) < 2:
        return []
    best = front[front.on_front] if front.on_front.any() else front
    x, y = best[terms].std().fillna(0).nlargest(2).index
    titles = [name.removeprefix("terms.").replace("_", " ") for name in (x, y)]
    others = [key for key in keys if not key.startswith("objective.")]
    names = best.strategy + [f", {label}" * bool(others) for label in _label(best, others)]
    traces = [
        {"name": name, "x": g[x], "y": g[y], "text": _label(g, keys), "mode": "lines+markers", "marker": {"size": 10}}
        for name, g in best.assign(name=names).sort_values(x).groupby("name")
    ]
    return [chart("The front", titles[0], titles[1], traces, showlegend=True)]


def sweep_report(name: str, keys: list[str], tables: dict[str, pd.DataFrame]) -> str:
    jobs, results, empty = tables["jobs"], tables["results"], pd.DataFrame()
    missing = jobs[jobs.status != "finished"]
    verdict = [f"{len(jobs) - len(missing)} of {len(jobs)} jobs finished."]
    for strategy, group in results.groupby("strategy", sort=False):
        gap = f"; its largest gap is {group.gap.max():.2%}" if group.gap.notna().any() else ""
        verdict.append(
            f"{strategy} keeps every limit in {group.feasible.sum()} of {len(group)} runs, with a mean objective of "
            f"{number(group.objective.mean())}{gap}."
        )
    shown = [column for column in results if column in (*keys, *_SHOWN, "folder", "seed", "strategy")]
    sections = [
        Section(
            "Failed and unfinished jobs", "Run the sweep again into the same folder to redo only these.", _rows(missing)
        ),
        Section(
            "Hosting capacity",
            "The largest fleet up to which every run keeps all limits and delivers 99.5 % of the energy.",
            _rows(tables.get("hosting_capacity", empty)),
        ),
        Section(
            "Means over seeds",
            "Bars are 95 % confidence intervals.",
            charts=_means(tables["statistics"], keys) if len(results) else [],
        ),
        Section(
            "Trade-off over the weights",
            "A point is on the front if no other feasible one is better in every term.",
            _rows(tables.get("front", empty)),
            charts=_front(tables.get("front", empty), keys),
        ),
        Section("Runs", f"The first {MAX_ROWS} rows at most; results.csv has them all.", _rows(results[shown])),
    ]
    return render(f"Sweep {name}", missing.empty, verdict, sections)
