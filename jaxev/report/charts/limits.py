"""A quantity over time under each strategy, against its limit."""

import numpy as np

from jaxev.model.pytrees import Array
from jaxev.report.charts.figure import LIMIT_LINE, Chart
from jaxev.report.charts.run_data import RunData
from jaxev.report.charts.timeline import line, over_time

OWN_WIDTH_PX = 2.6
BASELINE_WIDTH_PX = 1.3


def _against_limit(
    run: RunData, title: str, unit: str, quantity: str, limit: Array | None, worst: np.ufunc = np.maximum
) -> list[Chart]:
    """`quantity` is a column of the results' traces, and `worst` picks the value that thinning must not lose."""
    if quantity not in run.own.traces:
        return []
    lines = []
    for strategy, result in reversed(run.results.items()):  # so that the run's own is drawn on top
        if quantity in result.traces:
            width = OWN_WIDTH_PX if result is run.own else BASELINE_WIDTH_PX
            lines.append(line(run, strategy, result.traces[quantity], worst, color=run.colour(strategy), width=width))
    if limit is not None:
        lines.append(line(run, "limit", limit, np.maximum, **LIMIT_LINE))
    return [over_time(run, title, unit, lines)]


def supply(run: RunData) -> list[Chart]:
    site = run.scenario.site
    (found,) = _against_limit(run, "Supply from the grid", "kW", "supply_kw", site.limit_kw)
    background = line(run, "other demand, less PV", site.load_kw.sum(0), color="#b8c0c8", width=0.5)
    background["fill"] = "tozeroy"
    found["data"].insert(0, background)
    return [found]


def cars_charging(run: RunData) -> list[Chart]:
    limit = run.scenario.site.max_charging
    if limit is None:
        return []
    return _against_limit(run, "Cars charging", "cars", "charging", limit)


def voltages(run: RunData) -> list[Chart]:
    """Where the nodes' limits differ, the strictest is drawn."""
    grid = run.scenario.grid
    if grid is None:
        return []
    lowest = _against_limit(run, "Lowest voltage", "pu", "min_voltage_pu", grid.min_vm_pu.max(), worst=np.minimum)
    highest = _against_limit(run, "Highest voltage", "pu", "max_voltage_pu", grid.max_vm_pu.min())
    return lowest + highest


def hottest_winding(run: RunData) -> list[Chart]:
    grid = run.scenario.grid
    if grid is None or "hot_spot_c" not in run.own.traces:
        return []
    return _against_limit(run, "Hottest winding", "°C", "hot_spot_c", grid.transformers.max_hot_spot_c.min())
