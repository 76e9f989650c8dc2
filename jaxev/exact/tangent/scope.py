"""Where this bound is the one to use."""

from jaxev.exact import bookings, fairness
from jaxev.exact.currents import passive, reciprocal
from jaxev.exact.network import Model
from jaxev.exact.relaxation import best_model, why_not_convex
from jaxev.model.scenario import Scenario

MOST_ENTRIES = 1_500_000  # slots of stays; the descent that finds the schedule lists them all
METHOD = "dual certificate of the AC load flow"


def applies(scenario: Scenario) -> bool:
    """On a grid that the cone programme does not take, if only its slacks hold a voltage."""
    if best_model(scenario) is not Model.LOSSLESS or not 0 < scenario.stays.size <= MOST_ENTRIES:
        return False
    if bookings.applies(scenario) or fairness.applies(scenario) or why_not_convex(scenario):
        return False
    has_own_voltages = all(len(grid.reference) > grid.slacks and not grid.generators for grid in scenario.grids)
    return has_own_voltages and all(passive(grid) and reciprocal(grid) for grid in scenario.grids)
