"""Which limits a checked schedule breaks, in words and as traces."""

import numpy as np

from jaxev.model.result import LimitTrace
from jaxev.model.scenario import Scenario
from jaxev.scoring.ceilings import broken
from jaxev.scoring.checking import Checked
from jaxev.scoring.limits import LIMITS
from jaxev.scoring.limits.limit import Cap


def violations_of(scenario: Scenario, caps: dict[str, Cap], checked: Checked, idle: Checked | None = None) -> list[str]:
    """With `idle`, each also says how often the other loads break it alone."""
    failed = ~checked.state.converged[0]
    found = []
    if failed.any():
        found.append(f"load flow: no solution in {failed.sum()} slots, first in slot {np.argmax(failed)}")
    for name, cap in caps.items():
        if violation := _violation(scenario, name, cap, checked, idle):
            found.append(violation)
    return found


def _violation(scenario: Scenario, name: str, cap: Cap, checked: Checked, idle: Checked | None) -> str | None:
    limit = LIMITS[name]
    value = checked.values[name][:, 0]
    solved = checked.state.converged[0]
    breaks = (broken(cap, value) | np.isnan(value)) & solved
    if not breaks.any():
        return None
    element, slot = np.unravel_index(np.argmax(np.where(breaks, value - cap.most, -np.inf)), value.shape)
    most = np.broadcast_to(cap.most, value.shape)[element, slot]
    text = (
        f"{name}: {limit.shown * value[element, slot]:,.6g} {limit.unit} at {limit.place(scenario, int(element))} "
        f"in slot {slot}, against a limit of {limit.shown * most:,.6g}; broken in {breaks.any(0).sum()} slots"
    )
    if idle and limit.of_demand and (alone := (breaks & broken(cap, idle.values[name][:, 0])).any(0).sum()):
        text += f", in {alone} of them by the other loads alone"
    return text


def limit_traces(caps: dict[str, Cap], checked: Checked) -> dict[str, LimitTrace]:
    traces = {}
    for name, cap in caps.items():
        limit = LIMITS[name]
        value = checked.values[name][:, 0]
        most = np.broadcast_to(cap.most, value.shape)
        nearest = (value - most).argmax(0), np.arange(value.shape[1])
        shown = np.where(checked.state.converged[0], limit.shown * value[nearest], np.nan)
        traces[name] = LimitTrace(
            limit.title, limit.unit, shown, limit.shown * most[nearest], limit.shown < 0, limit.trace
        )
    return traces
