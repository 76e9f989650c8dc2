"""The site's limits and the objective as a convex programme, around any model of the vehicles."""

from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from jaxev.conic.affine import Affine
from jaxev.conic.programme import Programme
from jaxev.exact.currents import passive, reciprocal
from jaxev.exact.network import Model, cone, copper_plate
from jaxev.model.scenario import Scenario
from jaxev.scoring.ceilings import TOLERATED, Ceiling, Ceilings
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.limits import LIMITS
from jaxev.scoring.limits.limit import Room
from jaxev.scoring.relaxed import RelaxedState, RelaxedUsage
from jaxev.scoring.terms import active_terms

MAX_CONE_CELLS = 45_000  # branches times slots
LEAST_SLOTS = 24  # that are counted, since the set-up grows with the branches alone


class Allowance(NamedTuple):
    """The limits, as they bind the vehicles."""

    exact: Ceilings
    tolerated: Ceilings

    @classmethod
    def of(cls, evaluator: Evaluator) -> "Allowance":
        """With several settings, each slot may have the one that leaves most room."""

        def loosest(inside: float) -> Ceilings:
            every = [held.ceilings(inside) for held in evaluator.by_setting]
            return {name: reduce(_looser, (each[name] for each in every)) for name in evaluator.caps}

        return cls(loosest(0.0), loosest(TOLERATED))

    def rooms(self) -> dict[str, Room]:
        return {name: Room(ceiling.most, self.tolerated[name].most) for name, ceiling in self.exact.items()}


def _looser(one: Ceiling, other: Ceiling) -> Ceiling:
    return replace(one, most=np.maximum(one.most, other.most))


def best_model(scenario: Scenario) -> Model:
    """The tightest that fits. The semidefinite one becomes the cone where there is no small loop."""
    grid = scenario.grid
    if grid is None:
        return Model.NO_GRID
    branches = len(grid.branches.kind)
    is_small = 0 < branches * max(scenario.horizon.slots, LEAST_SLOTS) <= MAX_CONE_CELLS
    return Model.SEMIDEFINITE if is_small and len(scenario.grids) == 1 and reciprocal(grid) else Model.LOSSLESS


def why_not_lossless(scenario: Scenario) -> str | None:
    """What, if anything, could make the real grid cheaper than none."""
    if scenario.grids and scenario.weight("loss_cost") and (scenario.site.price < 0).any():
        return "at negative prices its losses have no known limit"
    if not all(map(passive, scenario.grids)):
        return "it has a negative resistance"
    return None


def why_not_convex(scenario: Scenario) -> str | None:
    for term in active_terms(scenario):
        if term.convex is None or scenario.weight(term.name) < 0:
            return f"the term {term.name} is not known to be convex at its weight"
    return None


def why_no_bound(scenario: Scenario) -> str | None:
    """What, if anything, keeps the programme from being a relaxation."""
    if reason := why_not_convex(scenario):
        return reason
    if best_model(scenario) is Model.LOSSLESS and (reason := why_not_lossless(scenario)):
        return f"the cone relaxation does not take a grid this large or with several settings, and {reason}"
    return None


def typical_kw(scenario: Scenario) -> float:
    return abs(scenario.site.load_kw.sum(0)).max() + scenario.fleet.goal_kwh.sum() / scenario.horizon.hours + 1e-3


def relaxed_state(
    programme: Programme, scenario: Scenario, allowance: Allowance, usage: RelaxedUsage, model: Model
) -> tuple[RelaxedState, Model]:
    """The counterpart of `observe`. It also returns the model that was used."""
    other_kw = scenario.site.load_kw.sum(0)
    size_kw = typical_kw(scenario)
    bus_kw = usage.bus_kw[:, 0]
    if model in (Model.CONE, Model.SEMIDEFINITE):
        network = cone(programme, scenario, allowance.tolerated, bus_kw, model is Model.SEMIDEFINITE)
    else:
        network = copper_plate(programme, scenario, allowance.tolerated, bus_kw, size_kw)
    load_kw = usage.bus_kw.sum(0) + other_kw
    state = RelaxedState(
        programme, usage, load_kw, network.supply_kw[None], network.loss_kw[None], network.grid, size_kw, network.heat
    )
    return state, network.model


def keep_limits(scenario: Scenario, state: RelaxedState, rooms: dict[str, Room], polygons: bool = False) -> None:
    """With `polygons`, the programme is no longer a relaxation."""
    for name, room in rooms.items():
        limit = LIMITS[name]
        if form := (polygons and limit.polygon) or limit.convex:
            form(scenario, state, room)


def convex_cost(scenario: Scenario, state: RelaxedState) -> Affine:
    """Terms that are not known to be convex are left out, and then there is no bound."""
    cost = Affine.of(0.0)
    for term in active_terms(scenario):
        weight = scenario.weight(term.name)
        if term.convex and weight > 0:
            cost += weight * Affine.of(term.convex(scenario, state)).sum()
    return cost
