"""What each strategy asks of the lines and transformers."""

import numpy as np
from jaxtyping import Int

from jaxev.model.pytrees import Array
from jaxev.physics.thermal import ageing_factor
from jaxev.report.charts.figure import LIMIT_LINE, Chart, Trace, chart
from jaxev.report.charts.run_data import RunData
from jaxev.report.charts.timeline import by_strategy, daily_title, daily_worst, line, over_time
from jaxev.report.wording import number

MAX_BRANCHES = 8
NORMAL_AGEING_LINE = {"color": "#6b7280", "dash": "dash", "width": 1}
LOSS_TITLES = {
    "loss_kw": "Losses in the grid",
    "line_loss_kw": "Losses in the line to the station",
    "battery_loss_kw": "Losses in the battery",
}


def _nearest_their_limits(run: RunData) -> Int[Array, " branch"]:
    """Under any of the strategies, the nearest first."""
    highest_percent = np.fmax.reduce([result.branches["max_loading_percent"] for result in run.results.values()])
    share_of_limit = np.nan_to_num(highest_percent / run.own.branches["limit_percent"])
    return np.argsort(-share_of_limit)[:MAX_BRANCHES]


def _limit_marks(names: list[str], limit_percent: Array) -> Trace:
    return {
        "name": "limit",
        "x": names,
        "y": limit_percent,
        "mode": "markers",
        "marker": {"symbol": "line-ew-open", "size": 40, "color": LIMIT_LINE["color"], "line": {"width": 2}},
    }


def loading(run: RunData) -> list[Chart]:
    if run.scenario.grid is None:
        return []
    branches = run.own.branches
    shown = _nearest_their_limits(run)
    names = [f"{branches['table'][branch]} {branches['element'][branch]}" for branch in shown]
    traces = [
        {
            "type": "bar",
            "name": strategy,
            "x": names,
            "y": result.branches["max_loading_percent"][shown],
            "marker": {"color": run.colour(strategy)},
        }
        for strategy, result in run.results.items()
    ]
    traces.append(_limit_marks(names, branches["limit_percent"][shown]))
    title = "The lines and transformers nearest to their limits"
    legend = {"orientation": "h", "y": -0.22, "itemsizing": "constant"}  # or the limit's mark is as large there
    return [chart(title, "", "highest loading (%)", traces, legend=legend)]


def losses(run: RunData) -> list[Chart]:
    charts = []
    for name, title in LOSS_TITLES.items():
        loss_kw = {strategy: daily_worst(run, values) for strategy, values in run.traces(name).items()}
        if any(values.any() for values in loss_kw.values()):
            lines = by_strategy(run, loss_kw)
            charts.append(over_time(run, daily_title(run, title), "kW", lines, yaxis={"rangemode": "tozero"}))
    return charts


def ageing(run: RunData) -> list[Chart]:
    """On a logarithmic axis, since strategies differ by powers of ten."""
    hot_spots_c = {strategy: daily_worst(run, heat_c) for strategy, heat_c in run.traces("hot_spot_c").items()}
    if not hot_spots_c:
        return []
    with np.errstate(all="ignore"):  # a failed load flow may leave any temperature
        factors = {name: ageing_factor(run.scenario.thermal, heat_c) for name, heat_c in hot_spots_c.items()}
    lines = [*by_strategy(run, factors), line(run, "normal ageing", np.ones(1), np.maximum, **NORMAL_AGEING_LINE)]
    title = daily_title(run, "Ageing factor of the hottest transformer")
    return [over_time(run, title, "hours of life per hour", lines, yaxis={"type": "log", "exponentformat": "power"})]


def life_used(run: RunData) -> list[Chart]:
    if run.scenario.grid is None or "hot_spot_c" not in run.own.traces:
        return []
    life_h = [result.metrics["loss_of_life_h"] for result in run.results.values()]
    bars = {
        "type": "bar",
        "x": list(run.results),
        "y": life_h,
        "text": [f"{number(hours)} h" for hours in life_h],
        "marker": {"color": [run.colour(strategy) for strategy in run.results]},
    }
    return [chart("Insulation life used", "", "hours", [bars])]
