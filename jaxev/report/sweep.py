"""A sweep's report."""

import pandas as pd

from jaxev.report.charts.sweep import FIGURE_TITLES, failing_days, means, trade_off
from jaxev.report.page import Section, render
from jaxev.report.sweep_tables import SweepTables, as_text
from jaxev.report.wording import number

MAX_ROWS = 200


def _first_rows(table: pd.DataFrame | None) -> list[list[str]]:
    if table is None or not len(table):
        return []
    header = [str(column).removeprefix("terms.") for column in table]
    return [header, *as_text(table[:MAX_ROWS])]


def _strategy_verdict(strategy: str, runs: pd.DataFrame) -> str:
    sentence = (
        f"{strategy} keeps every limit in {runs.feasible.sum()} of {len(runs)} runs, "
        f"with a mean objective of {number(runs.objective.mean())}"
    )
    if runs.gap.notna().any():
        sentence += f"; its largest gap is {runs.gap.max():.2%}"
    return f"{sentence}."


def _main_columns(results: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    wanted = {"folder", "seed", "strategy", "broken_share", *keys, *FIGURE_TITLES}
    return results[[column for column in results if column in wanted]]


def _hosting(keys: list[str], tables: SweepTables) -> Section:
    text = "The largest fleet up to which every run keeps all limits and delivers 99.5 % of the energy."
    if tables.risk_by_size is not None:
        text += (
            " That is on each run's first day; capacity_at_risk asks it of all but the accepted share of the drawn"
            " days. at_least and at_most follow from the 95 % intervals, which are the chart's bars. Each is one of"
            " the sizes tried."
        )
    charts = failing_days(tables.risk_by_size, keys)
    return Section("Hosting capacity", text, table=_first_rows(tables.hosting_capacity), charts=charts)


def _sections(keys: list[str], tables: SweepTables) -> list[Section]:
    return [
        Section(
            "Failed and unfinished jobs",
            "Run the sweep again into the same folder to redo only these.",
            table=_first_rows(tables.jobs_not_finished),
        ),
        _hosting(keys, tables),
        Section(
            "Means over seeds",
            "Bars are 95 % confidence intervals.",
            charts=means(tables.statistics, keys),
        ),
        Section(
            "Trade-off over the weights",
            "A point is on the front if no other feasible one is better in every term.",
            table=_first_rows(tables.front),
            charts=trade_off(tables.front, keys),
        ),
        Section(
            "Runs",
            f"The first {MAX_ROWS} rows at most; results.csv has them all.",
            table=_first_rows(_main_columns(tables.results, keys)),
        ),
    ]


def sweep_report(name: str, keys: list[str], tables: SweepTables) -> str:
    """`keys` are the swept config keys, without the seeds."""
    verdict = [tables.progress]
    for strategy, runs in tables.results.groupby("strategy", sort=False):
        verdict.append(_strategy_verdict(strategy, runs))
    verdict += tables.calibrations
    all_finished = tables.jobs_not_finished.empty
    return render(f"Sweep {name}", all_finished, verdict, _sections(keys, tables))
