"""Where the other loads alone break a limit: a schedule that keeps as much of it as batteries and cars can."""

import numpy as np

from jaxev.conic import continuous, integer
from jaxev.conic.affine import Affine
from jaxev.conic.programme import Programme
from jaxev.conic.solution import Solution
from jaxev.exact.direct import NODES, needs_whole_numbers, takes_whole_numbers
from jaxev.exact.network import Model
from jaxev.exact.relaxation import Allowance, best_model, keep_limits, relaxed_state
from jaxev.exact.vehicles import Vehicles, vehicles_of
from jaxev.model.schedule import Schedule
from jaxev.scoring.ceilings import broken
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.limits.limit import Room

INSIDE = 20  # tolerances, which the AC model may use up
# What else counts, beside a kW of overshoot in a slot.
PER_KW_LOST = 2.0  # so that the relaxation invents no losses to be rid of power
PER_KWH_UNMET = 1e-3
PER_KWH_DISCHARGED = 1e-4


def relieving(evaluator: Evaluator, seconds: float) -> Schedule | None:
    """It is relaxed, and must still be repaired and verified."""
    scenario = evaluator.scenario
    vehicles, solution = _least_overshoot(evaluator, seconds, whole=False)
    if takes_whole_numbers(scenario) and needs_whole_numbers(scenario, vehicles, solution):
        vehicles, solution = _least_overshoot(evaluator, seconds, whole=True)
    return None if solution.x is None else vehicles.schedule(solution.x)


def _least_overshoot(evaluator: Evaluator, seconds: float, whole: bool) -> tuple[Vehicles, Solution]:
    scenario = evaluator.scenario
    allowance = Allowance.of(evaluator)
    programme = Programme()
    vehicles = vehicles_of(programme, scenario, whole)
    model = best_model(scenario)
    model = Model.CONE if model is Model.SEMIDEFINITE else model
    state, _ = relaxed_state(programme, scenario, allowance, vehicles.usage, model)

    usage = vehicles.usage
    cost = PER_KW_LOST * state.loss_kw.sum() + PER_KWH_UNMET * usage.unmet_kwh.sum()
    cost += PER_KWH_DISCHARGED * (usage.discharged_kwh + usage.storage_out_kwh).sum()
    rooms = allowance.rooms()
    for name, cap in evaluator.caps.items():
        inside = INSIDE * cap.tolerance * (scenario.grid is not None)
        no_worse = rooms[name].most
        wanted = np.where(broken(cap, evaluator.idle.values[name][:, 0]), cap.most - inside, no_worse)
        overshoot: Affine = programme.variable(0, no_worse - wanted)
        rooms[name] = Room(wanted, wanted, overshoot)
        cost += (overshoot * cap.kw).sum()
    keep_limits(scenario, state, rooms)
    if whole:
        return vehicles, integer.solve(programme, cost, seconds, NODES)
    return vehicles, continuous.solve(programme, cost, seconds)
