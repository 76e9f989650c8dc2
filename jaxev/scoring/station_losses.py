"""The power that a booked station loses in each slot: Farias et al., Figure 18."""

import numpy as np
from jaxtyping import Float

from jaxev.model.pytrees import Array
from jaxev.model.result import Result, Table
from jaxev.model.scenario import Scenario
from jaxev.model.station import Line, Station
from jaxev.scoring.storage import battery_of


def line_loss_kw(line: Line, p_kw: Array, q_kvar: Array) -> Float[Array, " slot"]:
    """The exact AC solution of one line from a source at its rated voltage; NaN where it cannot carry the load."""
    r_pu = line.ohm / (1e3 * line.kv**2)  # on a base of 1 kVA
    x_pu = line.reactive_ohm / (1e3 * line.kv**2)
    squared_kva = p_kw**2 + q_kvar**2
    half = 0.5 - r_pu * p_kw - x_pu * q_kvar
    with np.errstate(invalid="ignore"):
        squared_vm_pu = half + np.sqrt(half**2 - (r_pu**2 + x_pu**2) * squared_kva)
    return r_pu * squared_kva / squared_vm_pu


def losses(scenario: Scenario, station: Station, result: Result) -> Table:
    """On a grid, the load flow has the lines' losses already."""
    traces = result.traces
    found = {}
    if scenario.grid is None and station.line is not None:
        found["line_loss_kw"] = line_loss_kw(station.line, traces["supply_kw"], scenario.site.load_kvar.sum(0))
    if "storage_kw" in traces:
        step_h = scenario.horizon.step_h
        stored_kw = battery_of(scenario).stored_kwh(traces["storage_kw"], step_h) / step_h
        found["battery_loss_kw"] = traces["storage_kw"] - stored_kw
    return found
