"""The lower bound, and the schedule that comes with it, by the strongest method that fits the scenario."""

import time
from dataclasses import replace

import numpy as np

from jaxev.exact import fairness
from jaxev.exact.columns import decomposed
from jaxev.exact.conic import Programme, Solution
from jaxev.exact.site import room_of, site_cost, why_no_bound
from jaxev.exact.vehicles import vehicle_demand
from jaxev.model.result import Bound
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule

MAX_ENTRIES = 150_000  # slots of all stays, above which the fleet is decomposed
MAX_INTEGER_ENTRIES = 3_000


def _direct(
    scenario: Scenario, seconds: float, integer: bool, loops: bool = True
) -> tuple[Solution, Schedule | None, str] | None:
    programme = Programme()
    demand, (session, slot, power_kw) = vehicle_demand(programme, scenario, integer)
    cost, method = site_cost(programme, scenario, room_of(scenario), demand, loops=loops)
    if integer and not programme.linear:
        return None
    found = programme.solve_integer(cost, seconds, 2000) if integer else programme.solve(cost, seconds)
    schedule = None if found.x is None else Schedule.of(session, slot, np.round(power_kw.at(found.x), 7))
    return (
        found,
        schedule,
        "mixed-integer programme"
        if integer
        else "linear programme"
        if programme.linear and not scenario.grids
        else method,
    )


def entries_of(scenario: Scenario) -> float:
    return ((scenario.fleet.departure_h - scenario.fleet.arrival_h) / scenario.horizon.step_h + 1).sum()


def optimum(scenario: Scenario, seconds: float, scheduled: bool = True) -> tuple[Bound, list[Schedule]]:
    """The schedules are relaxed, and must still be repaired and verified. Without `scheduled` there may be none."""
    deadline, fleet = time.monotonic() + seconds, scenario.fleet
    if fairness.applies(scenario):
        bound, schedule = fairness.fairest(scenario, seconds)
        return bound, [schedule] if schedule else []
    reason = why_no_bound(scenario)
    entries = entries_of(scenario)
    if entries > MAX_ENTRIES:
        if fleet.discharge_kw.any():
            reason = "the fleet is so large that it is decomposed, which leaves out discharging"
        bound, schedules = decomposed(scenario, deadline, scheduled)
    else:
        attempts = [_direct(scenario, seconds, integer=False)]
        if attempts[0] and "semidefinite" in attempts[0][2] and attempts[0][0].status != "Solved":
            # Small voltage drops make that programme ill-conditioned; the plain cone is weaker, but solves well.
            attempts.append(
                _direct(scenario, max(deadline - time.monotonic(), seconds / 2), integer=False, loops=False)
            )
        switched = scenario.switched or (fleet.discharge_kw.any() and scenario.site.price.min() < 0)
        if switched and scenario.grid is None and entries <= MAX_INTEGER_ENTRIES:
            attempts.append(_direct(scenario, deadline - time.monotonic(), integer=True))
        solved = [attempt for attempt in attempts if attempt]
        best, _, method = max(solved, key=lambda attempt: attempt[0].bound)
        schedules = [schedule for _, schedule, _ in solved[::-1] if schedule]
        note = (
            f"The solver stopped early ({best.status}). The bound is proven, but may be loose: raise "
            "bound.time_limit_s."
        )
        bound = Bound(best.bound, method, () if "Solved" in best.status else (note,))
        if not np.isfinite(best.bound):
            bound = Bound(None, f"the solver stopped without a certificate ({best.status})")
    return replace(bound, value=None, method=reason) if reason else bound, schedules
