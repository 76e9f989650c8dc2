"""The whole problem as one programme, with a variable for each slot of each stay."""

import time
from typing import NamedTuple

import numpy as np

from jaxev.conic import continuous, integer
from jaxev.conic.affine import Affine
from jaxev.conic.programme import Programme
from jaxev.conic.solution import Solution, Stop
from jaxev.exact import switched
from jaxev.exact.network import Model
from jaxev.exact.relaxation import Allowance, best_model, convex_cost, keep_limits, relaxed_state
from jaxev.exact.solved import Solved, stop_notes
from jaxev.exact.vehicles import Vehicles, vehicles_of
from jaxev.model.result import Bound
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.scoring.delivery_first import SAME_KWH, delivery_comes_first
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.ties import TiePrices
from jaxev.scoring.vehicles import vehicle_faults

MAX_INTEGER_ENTRIES = 3_000
MAX_ENTRIES_WITH_CONES = 100  # of a wiring. With more, tangents to them use up the time and give no schedule
SHARE_WITH_CONES = 0.5  # of the time. The rest is for polygons, in case the tangents give none
LEAST_NODES = 2000
NODES_TIMES_ENTRIES = 1_500_000  # a node takes time in proportion to the entries, so a small day may have more
TIE_NODES = 100
TIE_GAP = 1e-3
CYCLED_KWH = 1e-4
SOLVER_KWH = 1e-6


class Attempt(NamedTuple):
    programme: Programme
    vehicles: Vehicles
    cost: Affine
    model: Model
    solution: Solution

    @property
    def method(self) -> str:
        if self.vehicles.on is not None:
            return "mixed-integer programme"
        if self.model is Model.NO_GRID and self.programme.linear:
            return "linear programme"
        return self.model.value

    @property
    def unmet_kwh(self) -> float:
        return float(self.vehicles.usage.unmet_kwh.sum().at(self.solution.x))


def takes_whole_numbers(scenario: Scenario) -> bool:
    most_entries = MAX_ENTRIES_WITH_CONES if switched.applies(scenario) else MAX_INTEGER_ENTRIES
    return scenario.grid is None and scenario.stays.size <= most_entries


def most_nodes(scenario: Scenario) -> int:
    return max(LEAST_NODES, NODES_TIMES_ENTRIES // max(scenario.stays.size, 1))


def _attempt(scenario: Scenario, allowance: Allowance, model: Model, seconds: float, whole: bool = False) -> Attempt:
    programme = Programme()
    vehicles = vehicles_of(programme, scenario, whole)
    state, model = relaxed_state(programme, scenario, allowance, vehicles.usage, model)
    keep_limits(scenario, state, allowance.rooms())
    cost = convex_cost(scenario, state)
    if whole:
        solution = integer.solve(programme, cost, seconds, most_nodes(scenario))
    else:
        solution = continuous.solve(programme, cost, seconds)
    return Attempt(programme, vehicles, cost, model, solution)


def needs_whole_numbers(scenario: Scenario, vehicles: Vehicles, solution: Solution) -> bool:
    """Whether the relaxed solution is one that no charger could follow."""
    if scenario.switched or solution.x is None:
        return True
    loses_energy = (scenario.fleet.efficiency < 1).any()
    return (loses_energy and vehicles.go_both_ways(solution.x)) or bool(
        vehicle_faults(scenario, vehicles.schedule(solution.x))
    )


def solved_directly(evaluator: Evaluator, seconds: float, scheduled: bool) -> Solved:
    scenario = evaluator.scenario
    if scheduled and takes_whole_numbers(scenario) and switched.applies(scenario):
        seconds *= SHARE_WITH_CONES
    deadline = time.monotonic() + seconds
    allowance = Allowance.of(evaluator)

    def seconds_left() -> float:
        return deadline - time.monotonic()

    attempts = [_attempt(scenario, allowance, best_model(scenario), seconds)]
    relaxed = attempts[0]
    if relaxed.model is Model.SEMIDEFINITE and relaxed.solution.stop is not Stop.SOLVED:
        # Small voltage drops make that programme ill-conditioned; the plain cone is weaker, but solves well.
        attempts.append(_attempt(scenario, allowance, Model.CONE, max(seconds_left(), seconds / 2)))
    if takes_whole_numbers(scenario) and needs_whole_numbers(scenario, relaxed.vehicles, relaxed.solution):
        attempts.append(_attempt(scenario, allowance, Model.NO_GRID, seconds_left(), whole=True))

    found = [attempt for attempt in reversed(attempts) if attempt.solution.x is not None]
    if scheduled and _may_trade_delivery(scenario, found):
        found[:0] = _with_most_delivered(scenario, found[0], deadline)
    schedules = [attempt.vehicles.schedule(attempt.solution.x) for attempt in found]
    if scheduled and found:
        schedules[:0] = _with_ties_broken(scenario, found[0], schedules[0], seconds_left())
    return Solved(_best_bound(attempts), schedules)


def _best_bound(attempts: list[Attempt]) -> Bound:
    best = max(attempts, key=lambda attempt: attempt.solution.bound)
    if not np.isfinite(best.solution.bound):
        return Bound(None, f"the solver stopped without a certificate ({best.solution.stop.words})")
    return Bound(float(best.solution.bound), best.method, stop_notes(best.solution.stop))


def _may_trade_delivery(scenario: Scenario, found: list[Attempt]) -> bool:
    """Whether the whole numbers deliver less than the relaxation, which comes last."""
    if not found or found[0].vehicles.on is None or not delivery_comes_first(scenario):
        return False
    return found[0].unmet_kwh > found[-1].unmet_kwh + SAME_KWH


def _with_most_delivered(scenario: Scenario, attempt: Attempt, deadline: float) -> list[Attempt]:
    """The cheapest of the schedules that deliver most, if that is more than the attempt does."""

    def minimising(cost: Affine) -> Attempt:
        seconds = deadline - time.monotonic()
        return attempt._replace(solution=integer.solve(attempt.programme, cost, seconds, most_nodes(scenario)))

    unmet_kwh = attempt.vehicles.usage.unmet_kwh.sum()
    fullest = minimising(unmet_kwh)
    if fullest.solution.x is None or fullest.unmet_kwh > attempt.unmet_kwh - SAME_KWH:
        return []
    attempt.programme.at_most(unmet_kwh, fullest.unmet_kwh + SOLVER_KWH)
    cheapest = minimising(attempt.cost)
    return [fullest if cheapest.solution.x is None else cheapest]


def _with_ties_broken(scenario: Scenario, attempt: Attempt, schedule: Schedule, seconds: float) -> list[Schedule]:
    """Solve once more with the tie prices, if the first answer cycles or switches a car."""
    prices = TiePrices.of(scenario)
    vehicles = attempt.vehicles
    discharged_kwh = vehicles.usage.discharged_kwh.sum()
    cycles = prices.discharge and discharged_kwh.at(attempt.solution.x) > CYCLED_KWH
    switches = prices.start and vehicles.on is not None and schedule.starts() > len(np.unique(schedule.session))
    if not cycles and not switches:
        return []

    # Counted from the optimum, so that the solvers' relative accuracy is spent on the ties.
    cost = attempt.cost - attempt.cost.at(attempt.solution.x) + prices.discharge * discharged_kwh
    if vehicles.on is None:
        found = continuous.solve(attempt.programme, cost, seconds, accuracy=1e-10)
    else:
        cost += prices.start * vehicles.starts()
        found = integer.solve(attempt.programme, cost / max(prices), seconds, TIE_NODES, TIE_GAP)
    return [] if found.x is None else [vehicles.schedule(found.x)]
