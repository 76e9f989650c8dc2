"""The drawn days: when limits break, and how the days' figures spread."""

import numpy as np

from jaxev.model.result import Table
from jaxev.report.charts.figure import DASHES, MAX_POINTS, Chart, chart
from jaxev.report.charts.run_data import RunData
from jaxev.report.charts.timeline import line, over_time
from jaxev.report.wording import FIGURES

SPREAD_FIGURES = {"peak_load_kw": "above", "min_voltage_pu": "below", "unmet_kwh": "above"}  # with their bad side
DECIMALS = 6  # so that rounding noise is not drawn as a spread


def _tables(run: RunData, name: str) -> dict[str, Table]:
    return {strategy: result.tables[name] for strategy, result in run.results.items() if name in result.tables}


def when_broken(run: RunData) -> list[Chart]:
    tables = _tables(run, "broken_slots")
    limits = list(dict.fromkeys(limit for table in tables.values() for limit in table["limit"]))
    traces = []
    for strategy, table in tables.items():
        days = len(run.results[strategy].tables["days"]["day"])
        for limit in dict.fromkeys(table["limit"]):
            rows = table["limit"] == limit
            percent = 100 * np.bincount(table["slot"][rows], table["days"][rows], run.scenario.horizon.slots) / days
            dash = DASHES[limits.index(limit) % len(DASHES)]  # a colour is a strategy's
            traces.append(line(run, f"{strategy}: {limit}", percent, color=run.colour(strategy), dash=dash))
    return [over_time(run, "When limits break", "% of the drawn days", traces)] if traces else []


def _spread(run: RunData, figure: str, side: str) -> list[Chart]:
    traces = []
    for strategy, days in _tables(run, "days").items():
        values = np.sort(days.get(figure, np.zeros(0)).round(DECIMALS))
        values = values[~np.isnan(values)]
        if not values.any():
            continue
        worst_first = values[::-1] if side == "above" else values
        shown = np.unique(np.linspace(0, len(values) - 1, MAX_POINTS).round().astype(int))
        percent = 100 * (shown + 1) / len(days["day"])
        style = {"color": run.colour(strategy), "shape": "vh"}
        traces.append({"name": strategy, "x": percent, "y": worst_first[shown], "mode": "lines", "line": style})
    axis = f"% of the drawn days at or {side}"
    return [chart(FIGURES[figure], axis, "", traces, showlegend=True)] if traces else []


def spreads(run: RunData) -> list[Chart]:
    """Duration curves, from the worst day to the best."""
    return [one for figure, side in SPREAD_FIGURES.items() for one in _spread(run, figure, side)]
