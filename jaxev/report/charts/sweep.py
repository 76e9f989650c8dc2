"""A sweep's charts. `keys` are the swept config keys, without the seeds."""

import pandas as pd

from jaxev.report.charts.figure import LIMIT_LINE, Chart, Trace, chart
from jaxev.report.wording import FIGURES, number

MAX_SETTINGS = 200  # along a chart's axis
MEAN_DECIMALS = 9  # so that plotly does not zoom its axis in on rounding noise
FIGURE_TITLES = {
    "objective": "Objective",
    "feasible": "Share of runs that keep every limit",
    "gap": "Gap to the bound",
    "energy_cost": FIGURES["energy_cost"],
    "peak_load_kw": FIGURES["peak_load_kw"],
    "unmet_kwh": FIGURES["unmet_kwh"],
}


def _setting_labels(table: pd.DataFrame, keys: list[str]) -> list[str]:
    """For each row, a text such as `size=8, peak_cost=0.3`."""
    short_keys = [key.rpartition(".")[-1] for key in keys]
    labels = []
    for values in table[keys].astype(object).to_numpy():
        settings = [f"{key}={number(value)}" for key, value in zip(short_keys, values, strict=True)]
        labels.append(", ".join(settings) or "all runs")
    return labels


def _means_with_intervals(strategy: str, statistics: pd.DataFrame, keys: list[str]) -> Trace:
    decimals = dict.fromkeys(("mean", "ci_low", "ci_high"), MEAN_DECIMALS)
    shown = statistics[:MAX_SETTINGS].round(decimals)
    return {
        "name": strategy,
        "x": _setting_labels(shown, keys),
        "y": shown["mean"],
        "mode": "markers",
        "marker": {"size": 9},
        "error_y": {"array": shown.ci_high - shown["mean"], "arrayminus": shown["mean"] - shown.ci_low},
    }


def means(statistics: pd.DataFrame | None, keys: list[str]) -> list[Chart]:
    if statistics is None:
        return []
    charts = []
    for figure, title in FIGURE_TITLES.items():
        by_strategy = statistics[statistics.figure == figure].groupby("strategy", sort=False)
        traces = [_means_with_intervals(strategy, rows, keys) for strategy, rows in by_strategy]
        if traces:
            charts.append(
                chart(title, "", "mean", traces, showlegend=True, scattermode="group", scattergap=0.7, legend={})
            )
    return charts


def _line_names(points: pd.DataFrame, other_keys: list[str]) -> pd.Series:
    """Points share a line if they agree in their strategy and in these keys."""
    if not other_keys:
        return points.strategy
    return points.strategy + [f", {label}" for label in _setting_labels(points, other_keys)]


def _term_title(column: str) -> str:
    return column.removeprefix("terms.").replace("_", " ")


def trade_off(front: pd.DataFrame | None, keys: list[str]) -> list[Chart]:
    """The two terms that the weights move most, against each other, with a line for each setting of the rest."""
    if front is None:
        return []
    terms = [column for column in front if column.startswith(("terms.", "booked_"))]
    if len(terms) < 2:
        return []
    points = front[front.on_front] if front.on_front.any() else front
    spread = points[terms].std().fillna(0)
    x_term, y_term = spread.nlargest(2).index
    other_keys = [key for key in keys if not key.startswith("objective.")]
    points = points.assign(line=_line_names(points, other_keys)).sort_values(x_term)
    traces = [
        {
            "name": name,
            "x": line[x_term],
            "y": line[y_term],
            "text": _setting_labels(line, keys),
            "mode": "lines+markers",
            "marker": {"size": 10},
        }
        for name, line in points.groupby("line")
    ]
    return [chart("The front", _term_title(x_term), _term_title(y_term), traces, showlegend=True)]


def _failing_line(name: str, size: pd.Series, rows: pd.DataFrame) -> Trace:
    above = rows.failing_high - rows.failing_share
    below = rows.failing_share - rows.failing_low
    return {
        "name": name,
        "x": size,
        "y": 100 * rows.failing_share,
        "mode": "lines+markers",
        "error_y": {"array": 100 * above, "arrayminus": 100 * below},
    }


def failing_days(risks: pd.DataFrame | None, keys: list[str]) -> list[Chart]:
    """Over the fleet's size, which is the first column. The capacity is where a line crosses the accepted share."""
    if risks is None:
        return []
    size_key = risks.columns[0]
    lines = risks.groupby(_line_names(risks, [key for key in keys if key != size_key]), sort=False)
    traces = [_failing_line(name, rows[size_key], rows) for name, rows in lines]
    ends = [risks[size_key].min(), risks[size_key].max()]
    for share in risks.accepted_share.unique():
        name = f"accepted: {number(100 * share)} %"
        traces.append({"name": name, "x": ends, "y": [100 * share] * 2, "mode": "lines", "line": LIMIT_LINE})
    title = "Days that break a limit or lack energy"
    return [chart(title, size_key, "% of the drawn days", traces, showlegend=True)]
