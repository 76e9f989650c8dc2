"""The load and the voltage of each bus."""

import numpy as np
from jaxtyping import Float, Int

from jaxev.model.grid import Grid
from jaxev.model.pytrees import Array
from jaxev.report.charts.figure import LIMIT_LINE, TALL_HEIGHT_PX, Chart, Trace, chart, shared_scale, style_of
from jaxev.report.charts.run_data import RunData
from jaxev.report.charts.timeline import daily_title, daily_worst, line, over_time

MAX_BUSES = 30  # along an axis
STRATEGIES_OVER_TIME = 2  # the run's own, and its first baseline
BY_NAME = {"type": "category", "tickfont": {"size": 10}}  # as numbers, buses would leave room for those between


def _column(run: RunData, name: str) -> Float[Array, "strategy bus"]:
    return np.array([result.buses[name] for result in run.results.values()])


def _shown(badness: Float[Array, "strategy bus"]) -> Int[Array, " bus"]:
    """Each strategy's worst buses, in the net's order. One that is NaN under all is left out."""
    known = np.flatnonzero(np.isfinite(badness).any(0))
    rank = np.argsort(np.argsort(-badness[:, known], kind="stable"))  # NaN ranks last
    return np.sort(known[np.argsort(rank.min(0), kind="stable")[:MAX_BUSES]])


def _by_bus(run: RunData, values: Float[Array, "strategy bus"], shown: Array, **kind: str) -> list[Trace]:
    names = run.own.buses["bus"][shown]
    return [
        {"name": strategy, "x": names, "y": row[shown], "marker": {"color": run.colour(strategy)}, **kind}
        for strategy, row in zip(run.results, values, strict=True)
    ]


def _peak_loads(run: RunData) -> list[Chart]:
    peak_kw = _column(run, "peak_load_kw")
    shown = _shown(np.where(peak_kw > 0, peak_kw, np.nan))
    if not len(shown):
        return []
    bars = _by_bus(run, peak_kw, shown, type="bar")
    return [chart("Highest load by bus", "bus", "kW", bars, xaxis=BY_NAME, showlegend=True)]


def _lowest_voltages(run: RunData, grid: Grid) -> list[Chart]:
    vm_pu = _column(run, "min_voltage_pu")
    shown = _shown(-vm_pu)
    if not len(shown):
        return []
    points = _by_bus(run, vm_pu, shown, mode="markers")
    limit_pu = grid.min_vm_pu[grid.bus_node[grid.energised]][shown]
    limit = {
        "name": "limit",
        "x": run.own.buses["bus"][shown],
        "y": np.where(limit_pu > 0, limit_pu, np.nan),
        "mode": "lines",
        "line": {"shape": "hvh", **LIMIT_LINE},
    }
    return [chart("Lowest voltage by bus", "bus", "pu", [*points, limit], xaxis=BY_NAME)]


def extremes(run: RunData) -> list[Chart]:
    grid = run.scenario.grid
    if grid is None:
        return []
    return _peak_loads(run) + _lowest_voltages(run, grid)


def _side_by_side(
    run: RunData, figure: str, unit: str, by_strategy: dict[str, dict[int, Array]], worst: np.ufunc
) -> list[Chart]:
    """A chart for each strategy. They share their scale, and a bus looks the same in each."""
    drawn = {
        strategy: {bus: daily_worst(run, values, worst) for bus, values in by_bus.items() if np.isfinite(values).any()}
        for strategy, by_bus in by_strategy.items()
    }
    buses = sorted({bus for by_bus in drawn.values() for bus in by_bus})
    if not buses:
        return []
    scale = shared_scale([values for by_bus in drawn.values() for values in by_bus.values()])
    charts = []
    for strategy, by_bus in drawn.items():
        lines = [
            line(run, f"bus {bus}", values, worst, width=1.3, **style_of(buses.index(bus)))
            for bus, values in by_bus.items()
        ]
        if lines:
            title = daily_title(run, f"{figure} by bus under {strategy}")
            charts.append(over_time(run, title, unit, lines, yaxis=scale, height=TALL_HEIGHT_PX))
    return charts


def over_the_horizon(run: RunData) -> list[Chart]:
    results = list(run.results.items())[:STRATEGIES_OVER_TIME]
    traces = {strategy: result.bus_traces for strategy, result in results if result.bus_traces}
    load_kw = {strategy: one.load_kw for strategy, one in traces.items()}
    vm_pu = {strategy: one.vm_pu for strategy, one in traces.items()}
    loads = _side_by_side(run, "Load", "kW", load_kw, np.maximum)
    return loads + _side_by_side(run, "Voltage", "pu", vm_pu, np.minimum)
