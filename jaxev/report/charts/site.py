"""The site over time: its price, and what its PV and battery do."""

from jaxev.report.charts.figure import COLOURS, Chart
from jaxev.report.charts.run_data import RunData
from jaxev.report.charts.timeline import line, over_time

BATTERY_COLOUR = COLOURS[2]  # what plotly gives the third line, which is the battery's


def price(run: RunData) -> list[Chart]:
    trace = line(run, "price", run.scenario.site.price, color="#374151")
    return [over_time(run, "Price", "per kWh", [trace], yaxis={"rangemode": "tozero"})]


def dispatch(run: RunData) -> list[Chart]:
    traces = run.own.traces
    if "storage_kw" not in traces:
        return []
    powers = [
        line(run, "cars", traces["ev_kw"]),
        line(run, "PV", -run.scenario.site.pv_kw),
        line(run, "battery", traces["storage_kw"]),
        line(run, "grid", traces["supply_kw"]),
        line(run, "battery, if optimal", traces["optimal_storage_kw"], dash="dot", color=BATTERY_COLOUR),
    ]
    level = line(run, "state of charge", 100 * traces["battery_soc"])
    return [
        over_time(run, "Power drawn (+) and given (-)", "kW", powers),
        over_time(run, "Battery", "% full", [level], yaxis={"range": [0, 101]}),
    ]
