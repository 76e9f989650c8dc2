"""Each limit of the site's wiring, by its name."""

import numpy as np

from jaxev.report.charts.figure import LIMIT_LINE, Chart, Trace, chart
from jaxev.report.charts.run_data import RunData

MAX_LIMITS = 30  # along an axis


def limits_by_name(run: RunData) -> list[Chart]:
    """Of many, those that the run's own strategy loads most."""
    if "wiring" not in run.own.tables:
        return []
    own = run.own.tables["wiring"]
    shown = np.sort(np.argsort(-own["peak_a"] / own["max_a"], kind="stable")[:MAX_LIMITS])
    names = own["limit"][shown].tolist()

    def bars(column: str, factor: np.ndarray | float = 1.0) -> list[Trace]:
        return [
            {
                "name": strategy,
                "x": names,
                "y": (result.tables["wiring"][column] * factor)[shown],
                "marker": {"color": run.colour(strategy)},
                "type": "bar",
            }
            for strategy, result in run.results.items()
        ]

    rating = {"name": "limit", "x": names, "y": np.full(len(names), 100), "mode": "lines", "line": LIMIT_LINE}
    peaks = [*bars("peak_a", 100 / own["max_a"]), rating]
    layout = {"xaxis": {"type": "category"}, "showlegend": True}
    return [
        chart("Highest current in each part of the wiring", "limit", "% of its rating", peaks, **layout),
        chart("Time at or above each limit of the wiring", "limit", "h", bars("full_h"), **layout),
    ]
