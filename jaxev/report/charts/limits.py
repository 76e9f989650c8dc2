"""Each limit over time, under each strategy."""

import numpy as np

from jaxev.model.result import LimitTrace
from jaxev.report.charts.figure import LIMIT_LINE, Chart, Trace
from jaxev.report.charts.run_data import RunData
from jaxev.report.charts.timeline import by_strategy, line, over_time

SUPPLY = "supply_kw"
UNLIMITED = 1e8  # a limit from here up is not drawn


def _limit_line(run: RunData, trace: LimitTrace) -> Trace:
    strictest = np.fmax if trace.is_floor else np.fmin
    return line(run, "limit", np.where(abs(trace.limit) < UNLIMITED, trace.limit, np.nan), strictest, **LIMIT_LINE)


def supply(run: RunData) -> list[Chart]:
    """It is shown with or without a limit."""
    background = line(run, "other demand, less PV", run.scenario.site.load_kw.sum(0), color="#b8c0c8", width=0.5)
    background["fill"] = "tozeroy"
    lines = by_strategy(run, {strategy: result.traces[SUPPLY] for strategy, result in run.results.items()})
    limits = [_limit_line(run, trace) for trace in run.own.limits.values() if trace.trace == SUPPLY]
    return [over_time(run, "Supply from the grid", "kW", [background, *lines, *limits])]


def each_limit(run: RunData) -> list[Chart]:
    charts = []
    for name, trace in run.own.limits.items():
        values = {strategy: result.limits[name].value for strategy, result in run.results.items()}
        is_idle = all((each <= 0).all() for each in values.values()) and (trace.limit >= 0).all()
        if trace.trace is None and not is_idle:
            lines = by_strategy(run, values, np.minimum if trace.is_floor else np.maximum)
            charts.append(over_time(run, trace.title, trace.unit, [*lines, _limit_line(run, trace)]))
    return charts
