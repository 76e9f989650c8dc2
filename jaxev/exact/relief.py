"""Where the other loads alone break a limit: a schedule that keeps as much of it as batteries and cars can."""

from typing import NamedTuple

import numpy as np

from jaxev.conic import continuous, integer
from jaxev.conic.affine import Affine
from jaxev.conic.programme import Programme
from jaxev.conic.solution import Solution
from jaxev.exact.direct import most_nodes, needs_whole_numbers, takes_whole_numbers
from jaxev.exact.network import Model
from jaxev.exact.relaxation import Allowance, best_model, keep_limits, relaxed_state
from jaxev.exact.vehicles import Vehicles, vehicles_of
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.scoring.ceilings import broken
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.limits.limit import Room
from jaxev.scoring.relaxed import RelaxedState

INSIDE = 20  # tolerances, which the AC model may use up
# What else counts, beside a kW of overshoot in a slot.
PER_KW_LOST = 2.0  # so that the relaxation invents no losses to be rid of power
PER_KWH_UNMET = 1e-3
PER_KWH_DISCHARGED = 1e-4
KEPT_KW = 1e-6  # less overshoot is the solver's rounding
COUNT_GAP = 1e-3


class _Relieving(NamedTuple):
    programme: Programme
    vehicles: Vehicles
    overshoot_kw: Affine
    breaches: Affine  # the limits and slots that stay broken; each counts in part, unless in whole numbers
    side_cost: Affine


def relieving(evaluator: Evaluator, seconds: float) -> Schedule | None:
    """It may be relaxed, and must still be verified."""
    scenario = evaluator.scenario
    relaxed = _relieving(evaluator, whole=False)
    solution = continuous.solve(relaxed.programme, relaxed.overshoot_kw + relaxed.side_cost, seconds)
    if takes_whole_numbers(scenario) and not _is_final(scenario, relaxed, solution):
        return _with_fewest_breaches(evaluator, seconds)
    return None if solution.x is None else relaxed.vehicles.schedule(solution.x)


def _is_final(scenario: Scenario, relaxed: _Relieving, solution: Solution) -> bool:
    if needs_whole_numbers(scenario, relaxed.vehicles, solution):
        return False
    return bool(relaxed.overshoot_kw.at(solution.x) <= KEPT_KW)


def _with_fewest_breaches(evaluator: Evaluator, seconds: float) -> Schedule | None:
    """The least overshoot may be spread so that every slot stays broken, where some could be kept."""
    whole = _relieving(evaluator, whole=True)
    most_side_cost = float(whole.programme.span(whole.side_cost).highest)
    cost = whole.breaches + whole.side_cost / (2 * most_side_cost or 1)  # never worth a breach
    solution = integer.solve(whole.programme, cost, seconds, most_nodes(evaluator.scenario), COUNT_GAP)
    return None if solution.x is None else whole.vehicles.schedule(solution.x)


def _relieving(evaluator: Evaluator, whole: bool) -> _Relieving:
    scenario = evaluator.scenario
    allowance = Allowance.of(evaluator)
    programme = Programme()
    vehicles = vehicles_of(programme, scenario, whole)
    model = best_model(scenario)
    model = Model.CONE if model is Model.SEMIDEFINITE else model
    state, _ = relaxed_state(programme, scenario, allowance, vehicles.usage, model)

    overshoot_kw = Affine.of(0.0)
    breaches = Affine.of(0.0)
    rooms = allowance.rooms()
    for name, cap in evaluator.caps.items():
        inside = INSIDE * cap.tolerance * (scenario.grid is not None)
        no_worse = rooms[name].most
        wanted = np.where(broken(cap, evaluator.idle.values[name][:, 0]), cap.most - inside, no_worse)
        stays_broken = programme.variable(0, 1.0 * (no_worse > wanted), integer=whole)
        overshoot = stays_broken * (no_worse - wanted)
        rooms[name] = Room(wanted, wanted, overshoot)
        overshoot_kw += (overshoot * cap.kw).sum()
        breaches += stays_broken.sum()
    keep_limits(scenario, state, rooms)
    return _Relieving(programme, vehicles, overshoot_kw, breaches, _side_cost(state))


def _side_cost(state: RelaxedState) -> Affine:
    usage = state.usage
    cost = PER_KW_LOST * state.loss_kw.sum() + PER_KWH_UNMET * usage.unmet_kwh.sum()
    return cost + PER_KWH_DISCHARGED * (usage.discharged_kwh + usage.storage_out_kwh).sum()
