"""The schedule as a heat map, with the cars down in the order of their arrival; and any plan of places behind it."""

from typing import Any

import numpy as np
from jaxtyping import Float, Int

from jaxev.model.pytrees import Array
from jaxev.report.charts.figure import TALL_HEIGHT_PX, Chart, stride_for
from jaxev.report.charts.run_data import RunData
from jaxev.report.charts.timeline import every, line, over_time

# Beyond these, a cell is the mean over several cars or slots.
MAX_ROWS = 60
MAX_COLUMNS = 400
MAX_TICKS = 15
DISCHARGING_TO_CHARGING = [[0, "#c2410c"], [0.5, "#ffffff"], [1, "#0b4f8a"]]


def _mean_power_kw(run: RunData, row_of_car: Int[Array, " car"], rows: int, stride: int) -> Float[Array, "row column"]:
    columns = -(-run.scenario.horizon.slots // stride)
    total_kw = np.zeros(rows * columns)
    for piece in run.own.schedule.pieces():
        is_car = piece.session < len(row_of_car)  # the site's battery comes after the cars
        row = row_of_car[piece.session[is_car]]
        column = piece.slot[is_car] // stride
        np.add.at(total_kw, row * columns + column, piece.power_kw[is_car])
    cars_in_row = np.bincount(row_of_car)
    return total_kw.reshape(rows, columns) / cars_in_row[:, None] / stride


def _row_axis(names: list[str]) -> dict[str, Any]:
    stride = stride_for(len(names), MAX_TICKS)
    return {
        "tickvals": list(range(0, len(names), stride)),
        "ticktext": names[::stride],
        "autorange": "reversed",
        "zeroline": False,
    }


def heat_map(run: RunData) -> list[Chart]:
    cars = len(run.labels.sessions)
    rows = min(cars, MAX_ROWS)
    stride = stride_for(run.scenario.horizon.slots, MAX_COLUMNS)
    by_arrival = np.argsort(run.scenario.fleet.arrival_h[:cars], kind="stable")
    arrival_rank = np.argsort(by_arrival)
    row_of_car = arrival_rank * rows // cars
    trace = {
        "type": "heatmap",
        **every(run, stride),
        "z": _mean_power_kw(run, row_of_car, rows, stride),
        "zmid": 0,
        "colorbar": {"title": {"text": "kW"}},
        "colorscale": DISCHARGING_TO_CHARGING,
    }
    if rows == cars:
        title = f"Power per car under {run.strategy}"
        y_title = "session, by arrival"
        names = [run.session_name(car) for car in by_arrival]
    else:
        title = f"Mean power per car under {run.strategy}"
        y_title = "share of cars, by arrival"
        names = [f"{row * 100 / rows:.0f} %" for row in range(rows)]
    return [over_time(run, title, y_title, [trace], yaxis=_row_axis(names), height=TALL_HEIGHT_PX)]


def places(run: RunData) -> list[Chart]:
    plan = run.own.tables.get("places")
    if plan is None:
        return []
    offered = np.bincount(plan["slot"], plan["places"], run.scenario.horizon.slots)
    lines = [line(run, "places", offered), line(run, "cars charging", run.own.traces["charging"])]
    return [over_time(run, "The plan's places, over all buses", "cars", lines, height=TALL_HEIGHT_PX)]
