"""A station with bookings: the trade-off that it chose from, and its chargers' day."""

import numpy as np
from jaxtyping import Bool

from jaxev.model.pytrees import Array
from jaxev.model.result import Table
from jaxev.report.charts.figure import TALL_HEIGHT_PX, Chart, Trace, chart
from jaxev.report.charts.run_data import RunData


def _points(name: str, front: Table, chosen: Bool[Array, " point"]) -> Trace:
    return {"name": name, "x": front["cost"][chosen], "y": front["papr"][chosen]}


def fronts(run: RunData) -> list[Chart]:
    front = run.own.tables.get("front")
    if front is None:
        return []
    traces = [
        _points(f"cluster {cluster}", front, front["cluster"] == cluster) for cluster in np.unique(front["cluster"])
    ]
    circled = {"mode": "markers", "marker": {"symbol": "circle-open", "size": 14, "color": "#111"}}
    traces.append(_points("knee", front, front["knee"]) | circled)
    title = "Cost against flatness, for each cluster"
    return [chart(title, "energy cost of the bookings", "peak over average", traces, height=TALL_HEIGHT_PX)]


def _charger_number(name: str) -> int:
    return int(name.split()[-1])


def _stays(run: RunData, name: str, chosen: Bool[Array, " session"]) -> Trace:
    sessions = run.own.sessions
    start_h = sessions["start_h"][chosen]
    return {
        "type": "bar",
        "orientation": "h",
        "name": name,
        "hovertext": run.labels.sessions[chosen],
        "marker": {"line": {"color": "#fff", "width": 1}},
        "base": start_h,
        "x": sessions["end_h"][chosen] - start_h,
        "y": [_charger_number(charger) for charger in sessions["charger"][chosen]],
    }


def chargers(run: RunData) -> list[Chart]:
    sessions = run.own.sessions
    if "charger" not in sessions:
        return []
    served = np.array([bool(charger) for charger in sessions["charger"]])
    bars = [
        _stays(run, "booked", served & sessions["booked"]),
        _stays(run, "walk-in", served & ~sessions["booked"]),
    ]
    title = "Who is at which charger"
    return [chart(title, "hour", "charger", bars, barmode="overlay", height=TALL_HEIGHT_PX, yaxis={"dtick": 1})]
