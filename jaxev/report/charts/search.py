"""How each search approached the bound."""

from itertools import cycle

import numpy as np

from jaxev.report.charts.figure import LIMIT_LINE, MAX_POINTS, Chart, Trace, chart, stride_for
from jaxev.report.charts.run_data import RunData


def _stage_lines(run: RunData, strategy: str) -> list[Trace]:
    """A line for each stage of the strategy's search, if it is one."""
    table = run.results[strategy].tables.get("convergence")
    if table is None or not np.isfinite(table["objective"]).any():
        return []
    stride = stride_for(len(table["step"]), MAX_POINTS)
    stages = dict.fromkeys(table["stage"])
    lines = []
    for stage, dash in zip(stages, cycle(("solid", "dot"))):
        in_stage = table["stage"] == stage
        lines.append(
            {
                "name": f"{strategy}: {stage}",
                "x": table["step"][in_stage][::stride],
                "y": table["objective"][in_stage][::stride],
                "mode": "lines",
                "line": {"color": run.colour(strategy), "dash": dash},
            }
        )
    return lines


def _bound_line(bound: float, last_step: int) -> Trace:
    return {
        "name": "proven lower bound",
        "x": [0, last_step],
        "y": [bound, bound],
        "mode": "lines",
        "line": LIMIT_LINE,
    }


def convergence(run: RunData, bound: float | None) -> list[Chart]:
    lines = [line for strategy in run.results for line in _stage_lines(run, strategy)]
    if not lines:
        return []
    if bound is not None:
        last_step = max(line["x"].max() for line in lines)
        lines.append(_bound_line(bound, last_step))
    title = "Best objective so far, on the search's own model"
    return [chart(title, "generations, and rounds of refinement", "objective", lines, showlegend=True)]
