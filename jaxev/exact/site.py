"""The objective and the site's limits as a convex programme, around any model of the vehicles."""

from typing import Any, NamedTuple

import numpy as np

from jaxev.exact import network
from jaxev.exact.conic import Affine, Programme
from jaxev.exact.heat import ageing_hours
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.evaluate import allowed_values, check_idle
from jaxev.scoring.terms import BUILT_IN, base_peak_kw

MAX_CONE_CELLS = 45_000  # branches times slots


class Demand(NamedTuple):
    """The counterpart of `Usage`."""

    bus_kw: Affine
    span_kw: Array  # its lowest and highest values
    unmet_kwh: Any
    charged_h: Any
    storage_kw: Any = 0.0
    drawing: Any = 0.0
    shortfall: Affine | None = None  # percentage points, by session
    discharged_kwh: Any = 0.0
    storage_out_kwh: Any = 0.0


def room_of(scenario: Scenario) -> network.Room:
    idle = check_idle(scenario)
    return network.Room(allowed_values(idle, 0.0), allowed_values(idle, -1.0))


def fits_cone(scenario: Scenario) -> bool:
    grid = scenario.grid
    if grid is None or len(scenario.grids) > 1 or not len(grid.branches.kind):
        return False
    return len(grid.branches.kind) * max(scenario.horizon.slots, 24) <= MAX_CONE_CELLS and network.reciprocal(grid)


def why_not_lossless(scenario: Scenario) -> str | None:
    """What, if anything, could make the real grid cheaper than none."""
    if scenario.grids and scenario.weight("loss_cost") and (scenario.site.price < 0).any():
        return "at negative prices its losses have no known limit"
    return None if all(map(network.passive, scenario.grids)) else "it has a negative resistance"


def why_no_bound(scenario: Scenario) -> str | None:
    """What, if anything, keeps the programme from being a relaxation."""
    weights = scenario.objective.weights
    if own := [name for name, weight in weights.items() if weight and (name not in BUILT_IN or weight < 0)]:
        return f"the term {own[0]} is not known to be convex at its weight"
    reason = None if fits_cone(scenario) else why_not_lossless(scenario)
    return reason and f"the cone relaxation does not take a grid this large or with several settings, and {reason}"


def _peak(programme: Programme, power_kw: Affine, lowest: float, highest: float, size: float) -> Affine:
    peak = programme.variable(lowest, highest, implied=True, size=size)
    programme.at_most(power_kw, peak)
    programme.at_most(lowest, peak)
    return peak


def site_cost(
    programme: Programme,
    scenario: Scenario,
    room: network.Room,
    demand: Demand,
    with_grid: bool = True,
    loops: bool = True,
) -> tuple[Affine, str]:
    """Add the limits; return the weighted objective, and the relaxation's name."""
    site, prices, step_h, weight = scenario.site, scenario.objective, scenario.horizon.step_h, scenario.weight
    if with_grid and fits_cone(scenario):
        grid = network.cone(programme, scenario, room, demand.bus_kw, demand.span_kw, loops)
        life_h = ageing_hours(programme, scenario, room, grid)
    else:
        grid, life_h = network.copper_plate(scenario, demand.bus_kw), None
    own_kw = demand.bus_kw.column_sums()
    load_kw, span_kw = own_kw + site.load_kw.sum(0), demand.span_kw.sum(1) + site.load_kw.sum(0)
    size_kw = abs(site.load_kw.sum(0)).max() + scenario.fleet.goal_kwh.sum() / scenario.horizon.hours + 1e-3
    for name, value in {
        "supply": grid.supply_kw[None],
        "bus power": demand.bus_kw + site.load_kw,
        "chargers": demand.drawing,
    }.items():
        if name in room.most:
            most, tolerance = room(name)
            if name == "supply" and len(scenario.grids) > 1:  # another setting may leave more room
                most = np.maximum(
                    most,
                    max(room_of(scenario.at_setting(k)).most[name].max() for k in range(len(scenario.grids)))
                    * (most > site.limit_kw),
                )
            limited = most < 1e8
            programme.at_most((value + 0 * Affine.of(most))[limited], most[limited], tolerance[limited])

    def priced(power_kw: Any) -> Affine:
        return (Affine.of(power_kw) * (site.price * step_h)).sum()

    cost = (weight("energy_cost") + weight("arbitrage_loss")) * priced(own_kw - demand.storage_kw)
    cost += weight("loss_cost") * priced(grid.loss_kw) - weight("arbitrage_loss") * prices.reference_cost
    cost += (
        weight("unmet_cost") * prices.unmet_price * demand.unmet_kwh
        + weight("wear_cost") * prices.wear_price * demand.discharged_kwh
    )
    cost += weight("storage_cost") * (priced(demand.storage_kw) + prices.storage_wear_price * demand.storage_out_kwh)
    if per_kw := weight("peak_cost") * prices.peak_price * scenario.horizon.hours / 24:
        lower, upper = np.concatenate(programme.lower), np.concatenate(programme.upper)
        highest = (
            abs(grid.supply_kw.widened(len(lower))) @ np.maximum(abs(lower), abs(upper)) + grid.supply_kw.constant
        ).max()
        cost += per_kw * _peak(programme, grid.supply_kw, 0, max(highest, 0), size_kw)
    if weight("peak_ratio"):
        cost += (
            weight("peak_ratio")
            / base_peak_kw(scenario)
            * _peak(programme, load_kw, span_kw[0].max(), span_kw[1].max(), size_kw)
        )
    if life_h is not None:
        rating_kva = scenario.grids[0].branches.rating_kva[0, scenario.grids[0].transformers.branch]
        cost += weight("ageing_cost") * prices.life_price * (life_h * rating_kva[:, None]).sum()
    if share := weight("export_loss") * (1 - prices.export_share):
        exported_kw = programme.variable(0, (-span_kw[0]).clip(0))
        programme.at_most(-load_kw, exported_kw)
        cost += share * priced(exported_kw * (site.price > 0))
    if weight("load_variance"):
        unit_kw, widest_kw = site.load_kw.sum(0).std() + 0.05 * size_kw, span_kw.max() - span_kw.min()
        mean_kw = programme.variable(span_kw.min(), span_kw.max(), implied=True, size=size_kw)
        square = programme.variable(np.zeros(len(site.price)), (widest_kw / unit_kw) ** 2, implied=True, size=1.0)
        programme.norm_at_most([(load_kw - mean_kw) * (2 / unit_kw), square - 1], square + 1)
        cost += weight("load_variance") * unit_kw**2 / len(site.price) * square.sum()
    if weight("duration_ratio"):
        cost += weight("duration_ratio") * _duration_ratio(programme, scenario, demand.charged_h)
    if weight("fairness_index") and demand.shortfall is not None:
        most = np.linalg.norm(100 * scenario.fleet.energy_kwh / scenario.fleet.full_kwh)
        index = programme.variable(0, most, implied=True, size=10.0)
        programme.length_at_most(demand.shortfall, index)
        cost += weight("fairness_index") * index
    return cost, grid.method


def _duration_ratio(programme: Programme, scenario: Scenario, charged_h: Affine) -> Any:
    fleet = scenario.fleet
    wanted_h = (fleet.goal_kwh / (fleet.max_kw * fleet.efficiency)).sum()
    if not wanted_h:
        return 1.0
    # Tangents of 1 / share, and a box just large enough for them.
    share, at = programme.variable(0, 1, implied=True), np.geomspace(0.02, 1, 200)
    programme.equal(share, charged_h * (1 / wanted_h))
    ratio = programme.variable(1, 2 / at[0], implied=True, size=1.0)
    programme.at_most(2 / at - share * at**-2, ratio)
    return ratio
