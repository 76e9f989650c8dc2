"""Chargers that switch or go in steps, on a small grid or under wiring: a mixed-integer programme, then verified."""

import time

import numpy as np
from jaxtyping import Int

from jaxev.conic import rolling
from jaxev.conic.programme import Programme
from jaxev.exact.linearised import LinearisedGrid
from jaxev.exact.network import Model
from jaxev.exact.relaxation import Allowance, best_model, convex_cost, keep_limits, relaxed_state
from jaxev.exact.sensitivities import sensitivities
from jaxev.exact.vehicles import Vehicles, vehicles_of
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.usage import usage_of

MOST_ENTRIES = 6_000  # slots of stays
MOST_ROUNDS = 4
CHARGING_KW = 0.01
CHOICES_PER_WINDOW = 30  # slots of stays in which the relaxation charges
EASY_CHOICE = 0.2  # what any other slot of a stay counts for


def applies(scenario: Scenario) -> bool:
    """With several settings of the taps, the grid does not count as small."""
    has_cones = best_model(scenario) in (Model.CONE, Model.SEMIDEFINITE) or has_only_wiring_cones(scenario)
    return has_cones and 0 < scenario.stays.size <= MOST_ENTRIES and scenario.switched


def has_only_wiring_cones(scenario: Scenario) -> bool:
    return scenario.grid is None and scenario.wiring is not None and bool(scenario.wiring.has_angles.any())


def switched_schedules(evaluator: Evaluator, relaxed: Schedule, seconds: float) -> list[Schedule]:
    """One for each round, until one makes no limit worse. There may be none, if the time is too short."""
    scenario = evaluator.scenario
    if scenario.grid is None:
        return _without_a_grid(evaluator, relaxed, seconds)
    deadline = time.monotonic() + seconds
    known = sensitivities(evaluator, usage_of(scenario, relaxed))
    if known is None:
        return []
    grid = LinearisedGrid(evaluator, known)
    found: list[Schedule] = []
    for _ in range(MOST_ROUNDS):
        programme = Programme()
        vehicles = vehicles_of(programme, scenario, integer=True)
        cost = convex_cost(scenario, grid.state(programme, vehicles.usage))
        windows = _windows(programme, vehicles, relaxed, scenario.horizon.slots)
        x = rolling.solve(programme, cost, windows, deadline - time.monotonic())
        if x is None:
            break
        found.append(vehicles.schedule(x))
        result = evaluator.result(found[-1])
        if result.excess_kwh == 0 and result.unrelieved_kwh == 0:
            break
        grid.learn(evaluator.check(usage_of(scenario, found[-1])))
    return found


def _without_a_grid(evaluator: Evaluator, relaxed: Schedule, seconds: float) -> list[Schedule]:
    """Polygons keep the wiring for certain, so one round is enough."""
    scenario = evaluator.scenario
    allowance = Allowance.of(evaluator)
    programme = Programme()
    vehicles = vehicles_of(programme, scenario, integer=True)
    state, _ = relaxed_state(programme, scenario, allowance, vehicles.usage, Model.NO_GRID)
    keep_limits(scenario, state, allowance.rooms(), polygons=True)
    cost = convex_cost(scenario, state)
    x = rolling.solve(programme, cost, _windows(programme, vehicles, relaxed, scenario.horizon.slots), seconds)
    return [] if x is None else [vehicles.schedule(x)]


def _windows(programme: Programme, vehicles: Vehicles, relaxed: Schedule, slots: int) -> Int[Array, " variable"]:
    """Runs of slots that are about equally hard to decide."""
    slot = vehicles.entries.slot
    charging = np.bincount(relaxed.slot, relaxed.power_kw > CHARGING_KW, slots)
    choices = charging + EASY_CHOICE * (np.bincount(slot, minlength=slots) - charging)
    of_entry = np.unique(choices.cumsum()[slot] // CHOICES_PER_WINDOW, return_inverse=True)[1]
    window = np.full(programme.variables, rolling.NO_WINDOW)
    for choice in vehicles.choices:
        entry, variable = choice.matrix.nonzero()
        window[variable] = of_entry[entry]
    return window
