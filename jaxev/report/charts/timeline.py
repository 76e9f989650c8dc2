"""The parts of a chart over the horizon."""

from typing import Any

import numpy as np

from jaxev.model.pytrees import Array
from jaxev.report.charts.figure import MAX_POINTS, Chart, Trace, chart, stride_for
from jaxev.report.charts.run_data import RunData

MAX_HOURS_WITHOUT_DATE = 36  # on the axis; beyond that, the time of day alone is ambiguous
OWN_WIDTH_PX = 2.6
BASELINE_WIDTH_PX = 1.3
MAX_DAYS_IN_DETAIL = 14  # beyond that, lines that swing each day hide one another
DAY_H = 24
MS_AN_HOUR = 3_600_000


def clock(run: RunData, hours: Array) -> list[str]:
    """Hours into the horizon, at the first slot's offset throughout, so that a repeated hour does not fold back."""
    start = np.datetime64(run.labels.times[0].tz_localize(None), "s")
    return np.datetime_as_string(start + np.round(3600 * hours).astype("timedelta64[s]")).tolist()


def every(run: RunData, stride: int) -> Trace:
    """The times of a trace that has a value for every so many slots."""
    return {"x0": clock(run, np.zeros(1))[0], "dx": round(stride * run.scenario.horizon.step_h * MS_AN_HOUR)}


def is_long(run: RunData) -> bool:
    return run.scenario.horizon.hours > MAX_DAYS_IN_DETAIL * DAY_H


def daily_worst(run: RunData, values: Array, worst: np.ufunc = np.maximum) -> Array:
    """On a long horizon, each slot takes the worst value of its day."""
    if not is_long(run):
        return values
    day = np.arange(len(values)) * run.scenario.horizon.step_h // DAY_H
    _, first_slots, day_of_slot = np.unique(day, return_index=True, return_inverse=True)
    return worst.reduceat(values, first_slots)[day_of_slot]


def daily_title(run: RunData, title: str) -> str:
    return f"{title}: each day's worst" if is_long(run) else title


def line(run: RunData, name: str, values: Array, keep: np.ufunc = np.maximum, **style: Any) -> Trace:
    """A value per slot, or one for all. A long horizon is thinned to the extreme that `keep` picks in each stretch."""
    slots = run.scenario.horizon.slots
    stride = stride_for(slots, MAX_POINTS)
    thinned = keep.reduceat(np.broadcast_to(values, slots), np.arange(0, slots, stride))
    return {
        "name": name,
        **every(run, stride),
        "y": thinned,
        "mode": "lines",
        "line": {"shape": "hv", **style},
    }


def by_strategy(run: RunData, values: dict[str, Array], worst: np.ufunc = np.maximum) -> list[Trace]:
    """`worst` picks the value that thinning must not lose. The run's own strategy is drawn on top."""
    lines = []
    for strategy in reversed(values):
        width = OWN_WIDTH_PX if strategy == run.strategy else BASELINE_WIDTH_PX
        lines.append(line(run, strategy, values[strategy], worst, color=run.colour(strategy), width=width))
    return lines


def over_time(run: RunData, title: str, unit: str, traces: list[Trace], **layout: Any) -> Chart:
    xaxis = {"type": "date"}
    if run.scenario.horizon.hours <= MAX_HOURS_WITHOUT_DATE:
        xaxis["tickformat"] = "%H:%M"
    return chart(title, "", unit, traces, xaxis=xaxis, showlegend=True, **layout)
