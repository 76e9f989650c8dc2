"""The least by which the objective's terms can exceed their priced quantities, each within its own range."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxev.conic import continuous
from jaxev.conic.affine import Affine
from jaxev.conic.programme import Programme
from jaxev.exact.relaxation import convex_cost, keep_limits
from jaxev.exact.tangent.cars import Reach, priced
from jaxev.exact.tangent.slopes import Quantities
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.limits import LIMITS
from jaxev.scoring.limits.limit import Room
from jaxev.scoring.relaxed import RelaxedState, RelaxedUsage
from jaxev.scoring.terms import active_terms

SECONDS = 60.0
DUST = 1e-12  # of the largest price: what rounding leaves of a linear term, and would upset the solver's scaling


class Site(NamedTuple):
    state: RelaxedState
    cost: Affine

    @classmethod
    def of(cls, scenario: Scenario, rooms: dict[str, Room], reach: Reach, most_loss_kw: Array) -> "Site":
        """The buses count as one, unless a term or a limit can tell them apart."""
        rooms = {name: room for name, room in rooms.items() if LIMITS[name].convex and not LIMITS[name].linear}
        by_bus = bool(rooms) or any(term.by_bus for term in active_terms(scenario))
        state = _state(Programme(), scenario, reach, by_bus, most_loss_kw)
        keep_limits(scenario, state, rooms)
        return cls(state, convex_cost(scenario, state))

    def least_excess(self, prices: Quantities) -> float:
        state = self.state
        buses = state.usage.bus_kw.shape[0]
        paid = priced(prices.usage._replace(bus_kw=prices.usage.bus_kw[:buses]), state.usage)
        paid += (state.supply_kw * prices.supply_kw + state.loss_kw * prices.loss_kw).sum()
        excess = self.cost - paid
        dust = DUST * abs(paid.matrix.data).max(initial=0)
        cleaned = Affine(excess.matrix.multiply(abs(excess.matrix) > dust).tocsr(), excess.constant)
        return state.programme.certified(excess, continuous.solve(state.programme, cleaned, SECONDS).duals)


def _state(
    programme: Programme, scenario: Scenario, reach: Reach, by_bus: bool, most_loss_kw: Float[Array, " slot"]
) -> RelaxedState:
    grid = scenario.grids[0]
    usage = _usage(programme, scenario, reach, by_bus)
    load_kw = usage.bus_kw.sum(0) + scenario.site.load_kw.sum(0)
    other_kw = grid.energised @ scenario.site.load_kw + grid.fixed_kva.real.sum() - grid.own_generation_kw
    lowest_kw, highest_kw = (other_kw + grid.energised @ edge_kw for edge_kw in reach.bus_kw)
    size_kw = max(abs(lowest_kw).max(), abs(highest_kw).max(), 1e-3)
    supply_kw = programme.variable(lowest_kw, highest_kw + most_loss_kw, size=size_kw)
    loss_kw = programme.variable(0, most_loss_kw, size=size_kw)
    return RelaxedState(programme, usage, load_kw, supply_kw[None], loss_kw[None], None, size_kw)


def _usage(programme: Programme, scenario: Scenario, reach: Reach, by_bus: bool) -> RelaxedUsage:
    fleet = scenario.fleet
    sold_kwh = fleet.sell_kw * scenario.stays.length * scenario.horizon.step_h
    wanted_h = (fleet.goal_kwh / fleet.rate_kw).sum()
    bus_kw = reach.bus_kw if by_bus else (edge_kw.sum(0, keepdims=True) for edge_kw in reach.bus_kw)

    def up_to(most: Array) -> Affine:
        return programme.variable(0, np.asarray(most)[None])

    return RelaxedUsage(
        bus_kw=programme.variable(*bus_kw)[:, None],
        storage_kw=programme.variable(*reach.storage_kw)[None],
        drawing=up_to(scenario.stays.present(scenario.horizon.slots)),
        discharged_kwh=up_to(sold_kwh @ ~fleet.stationary),
        storage_out_kwh=up_to(sold_kwh @ fleet.stationary),
        unmet_kwh=up_to(fleet.goal_kwh.sum()),
        wanted_h=wanted_h,
        charged_h=up_to(wanted_h),
        storage_spent_kwh=up_to(-fleet.end_min_kwh.sum()),
        shortfall=None,
    )
