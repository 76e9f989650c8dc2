"""A station's money over time."""

import numpy as np

from jaxev.model.pytrees import Array
from jaxev.report.charts.figure import COLOURS, TALL_HEIGHT_PX, Chart, Trace, stride_for
from jaxev.report.charts.run_data import RunData
from jaxev.report.charts.timeline import by_strategy, every, over_time

CASH_FLOW = "cash_flow"
INCOME = {
    "ev_invoice": "invoiced to cars",
    "availability_fees": "fees",
    "grid_sales": "sold to the grid",
    "low_tariff_bonus": "low-tariff bonus",
}
EXPENSES = {
    "grid_purchases": "bought from the grid",
    "battery_wear_cost": "battery wear",
    "battery_refill_cost": "refilling the battery",
}
MAX_BARS = 96  # beyond that, a bar is the sum over several slots


def _summed(run: RunData, name: str, money: Array, stride: int) -> Trace:
    return {"name": name, **every(run, stride), "y": np.add.reduceat(money, np.arange(0, len(money), stride))}


def _parts(run: RunData) -> Chart:
    traces = run.own.traces
    horizon = run.scenario.horizon
    stride = stride_for(horizon.slots, MAX_BARS)
    bars = []
    for (column, name), colour in zip((INCOME | EXPENSES).items(), COLOURS, strict=False):
        if np.any(traces.get(column, 0)):
            money = traces[column] if column in INCOME else -traces[column]
            bars.append(_summed(run, name, money, stride) | {"type": "bar", "marker": {"color": colour}})
    total = _summed(run, "cash flow", traces[CASH_FLOW], stride)
    total |= {"mode": "lines", "line": {"shape": "hvh", "color": "#111", "width": 1.3}}
    unit = f"per {60 * stride * horizon.step_h:g} minutes"
    title = f"Cash flow under {run.strategy}"
    return over_time(run, title, unit, [*bars, total], barmode="relative", bargap=0, height=TALL_HEIGHT_PX)


def cash_flow(run: RunData) -> list[Chart]:
    if CASH_FLOW not in run.own.traces:
        return []
    so_far = {strategy: money.cumsum() for strategy, money in run.traces(CASH_FLOW).items()}
    return [_parts(run), over_time(run, "Profit so far", "", by_strategy(run, so_far), height=TALL_HEIGHT_PX)]
