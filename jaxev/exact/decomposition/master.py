"""The programme that mixes each group's answers."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxev.conic import continuous
from jaxev.conic.affine import Affine
from jaxev.conic.programme import Programme
from jaxev.exact.decomposition.blocks import Offer
from jaxev.exact.decomposition.columns import Columns, Weights
from jaxev.exact.network import Model
from jaxev.exact.relaxation import Allowance, convex_cost, keep_limits, relaxed_state
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.limits import LIMITS
from jaxev.scoring.relaxed import RelaxedUsage

SECONDS = 60.0
ACCURACY = 1e-7
PEAK_OVER_MEAN = 4  # roughly, by which a bus's power is scaled


class View(NamedTuple):
    """How a master sees the grid."""

    model: Model
    by_bus: bool  # otherwise the buses become one, and only the limits of the whole site are kept


class Master(NamedTuple):
    value: float
    weights: Weights
    offer: Offer
    rest: float  # the bound at this offer, less the cars' part
    model: Model


def _as_one_bus(scenario: Scenario) -> Scenario:
    site = replace(scenario.site, load_kw=scenario.site.load_kw.sum(0, keepdims=True))
    return replace(scenario, site=site, fleet=replace(scenario.fleet, bus=np.zeros_like(scenario.fleet.bus)))


def _bus_variables(programme: Programme, scenario: Scenario) -> Affine:
    fleet = scenario.fleet
    rated_kw, energy_kwh = (np.bincount(fleet.bus, x, scenario.buses)[:, None] for x in (fleet.max_kw, fleet.goal_kwh))
    most_kw = np.broadcast_to(rated_kw, scenario.site.load_kw.shape)
    return programme.variable(
        0, most_kw, implied=True, size=PEAK_OVER_MEAN * energy_kwh / scenario.horizon.hours + 1e-3
    )


def _usage(scenario: Scenario, bus_kw: Affine, delivered: Affine, wanted: Float[Array, "2"]) -> RelaxedUsage:
    """The cars only charge, and are not counted."""
    none_by_slot = Affine.of(np.zeros((1, scenario.horizon.slots)))
    none = Affine.of(np.zeros(1))
    wanted_kwh, wanted_h = wanted
    return RelaxedUsage(
        bus_kw=bus_kw[:, None],
        storage_kw=none_by_slot,
        drawing=none_by_slot,
        discharged_kwh=none,
        storage_out_kwh=none,
        unmet_kwh=wanted_kwh - delivered[:1] * scenario.horizon.step_h,
        wanted_h=wanted_h,
        charged_h=delivered[1:] * scenario.horizon.step_h,
        storage_spent_kwh=none,
        shortfall=None,
    )


def solved_master(columns: Columns, allowance: Allowance, view: View) -> Master | None:
    scenario = columns.scenario if view.by_bus else _as_one_bus(columns.scenario)
    fleet = scenario.fleet
    programme = Programme()
    weights = programme.variable(0, 1.0 * columns.kept)
    of_weights = np.arange(programme.variables)
    mixing = programme.at_most(weights.sum(0), 1)

    bus_kw = _bus_variables(programme, scenario)
    offer, cell = np.nonzero(columns.kept[:, columns.group] * columns.power_kw)
    target = view.by_bus * columns.bus[cell] * scenario.horizon.slots + columns.slot[cell]
    mixed_kw = weights[offer, columns.group[cell]] * columns.power_kw[offer, cell]
    by_power = programme.equal(bus_kw, mixed_kw.gathered(target, bus_kw.shape))
    wanted = np.array([fleet.goal_kwh.sum(), (fleet.goal_kwh / fleet.rate_kw).sum()])
    delivered = programme.variable(0, wanted / scenario.horizon.step_h)
    by_delivery = programme.equal((weights[..., None] * columns.delivered).sum((0, 1)), delivered)

    usage = _usage(scenario, bus_kw, delivered, wanted)
    state, model = relaxed_state(programme, scenario, allowance, usage, view.model)
    rooms = {name: room for name, room in allowance.rooms().items() if view.by_bus or LIMITS[name].site_wide}
    keep_limits(scenario, state, rooms)
    cost = convex_cost(scenario, state)
    found = continuous.solve(programme, cost, SECONDS, ACCURACY)
    if found.x is None:
        return None

    # The cars' own best answers stand in for the weights and their mixing.
    duals = [0 * dual if block == mixing else dual for block, dual in enumerate(found.duals)]
    price = np.broadcast_to(duals[by_power], columns.scenario.site.load_kw.shape)
    return Master(
        value=float(cost.at(found.x)),
        weights=weights.at(found.x).clip(0),
        offer=Offer(price, *duals[by_delivery]),
        rest=programme.certified(cost, duals, skip=of_weights),
        model=model,
    )
