"""The fairest on/off schedule under a cap on chargers (Kim et al. (5) to (8)).

Each further slot does a car less good than the one before, so this is a convex-cost flow, and a vertex of its linear
programme is in whole numbers.
"""

import numpy as np

from jaxev.exact.conic import Programme
from jaxev.model.result import Bound
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule


def applies(scenario: Scenario) -> bool:
    fleet, weights = scenario.fleet, scenario.objective.weights
    others = [name for name, weight in weights.items() if weight and name != "fairness_index"]
    idle = {"storage_cost", "export_loss"} | ({"unmet_cost"} if not scenario.objective.unmet_price else set())
    if not weights["fairness_index"] or set(others) - idle or scenario.objective.export_share != 1:
        return False
    presence = fleet.presence(scenario.horizon)
    on_off = (
        (fleet.min_kw == fleet.max_kw).all()
        and not fleet.discharge_kw.any()
        and np.allclose(presence, presence.round())
    )
    return bool(on_off and scenario.grid is None and scenario.site.limit_kw is None)


def fairest(scenario: Scenario, seconds: float) -> tuple[Bound, Schedule | None]:
    fleet, step_h, slots = scenario.fleet, scenario.horizon.step_h, scenario.horizon.slots
    present, programme = fleet.presence(scenario.horizon).round(), Programme()
    level = np.minimum(
        np.arange(slots + 1) * fleet.stored_kwh(fleet.max_kw, step_h)[:, None], fleet.end_max_kwh[:, None]
    )
    squares = (100 * (fleet.energy_kwh[:, None] - level) / fleet.full_kwh[:, None]) ** 2
    on, nth = programme.variable(0, present, integer=True), programme.variable(0, 1.0 * (np.diff(level) > 1e-9))
    programme.equal((on - nth).gathered(np.arange(len(fleet))[:, None], (len(fleet),)), 0)
    if scenario.site.max_charging is not None:
        programme.at_most(on.column_sums(), scenario.site.max_charging)
    found = programme.solve_integer((nth * np.diff(squares)).sum() + squares[:, 0].sum(), seconds, gap=0)
    if found.x is None:
        return Bound(None, f"the solver stopped: {found.status}"), None
    reached = np.take_along_axis(level, on.at(found.x).round().cumsum(1).astype(int), 1)
    schedule = Schedule.from_dense(fleet.plug_kw(np.diff(reached, prepend=0).T, step_h).T)
    return Bound(scenario.weight("fairness_index") * max(found.bound, 0) ** 0.5, "convex-cost flow"), schedule
