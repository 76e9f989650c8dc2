"""What each strategy asks of the lines and transformers, over the whole horizon."""

import numpy as np
from jaxtyping import Int

from jaxev.model.pytrees import Array
from jaxev.report.charts.figure import LIMIT_LINE, Chart, Trace, chart
from jaxev.report.charts.run_data import RunData

MAX_BRANCHES = 8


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


def life_used(run: RunData) -> list[Chart]:
    if run.scenario.grid is None or "hot_spot_c" not in run.own.traces:
        return []
    life_h = [result.metrics["loss_of_life_h"] for result in run.results.values()]
    bars = {
        "type": "bar",
        "x": list(run.results),
        "y": life_h,
        "text": [f"{hours:,.4g} h" for hours in life_h],
        "marker": {"color": [run.colour(strategy) for strategy in run.results]},
    }
    return [chart("Insulation life used", "", "hours", [bars])]
