"""The parts of a chart over the horizon."""

from typing import Any

import numpy as np

from jaxev.model.pytrees import Array
from jaxev.report.charts.figure import MAX_POINTS, Chart, Trace, chart, stride_for
from jaxev.report.charts.run_data import RunData

MAX_HOURS_WITHOUT_DATE = 36  # on the axis; beyond that, the time of day alone is ambiguous


def clock(run: RunData, stride: int) -> list[str]:
    """The slots' starts, at the first slot's offset throughout, so that a repeated hour does not fold back."""
    times = run.labels.times[::stride]
    wall_times = times.tz_convert(None) + times[0].utcoffset()
    return list(wall_times.strftime("%Y-%m-%d %H:%M"))


def line(run: RunData, name: str, values: Array, keep: np.ufunc = np.maximum, **style: Any) -> Trace:
    """A value per slot, or one for all. A long horizon is thinned to the extreme that `keep` picks in each stretch."""
    slots = run.scenario.horizon.slots
    stride = stride_for(slots, MAX_POINTS)
    thinned = keep.reduceat(np.broadcast_to(values, slots), np.arange(0, slots, stride))
    return {
        "name": name,
        "x": clock(run, stride),
        "y": thinned,
        "mode": "lines",
        "line": {"shape": "hv", **style},
    }


def over_time(run: RunData, title: str, unit: str, traces: list[Trace], **layout: Any) -> Chart:
    xaxis = {"type": "date"}
    if run.scenario.horizon.hours <= MAX_HOURS_WITHOUT_DATE:
        xaxis["tickformat"] = "%H:%M"
    return chart(title, "", unit, traces, xaxis=xaxis, showlegend=True, **layout)
