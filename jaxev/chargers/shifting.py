"""Move as little energy as it takes to keep the rows, by a linear programme."""

import numpy as np
from jaxtyping import Bool, Float
from scipy import sparse

from jaxev.chargers.cells import Cells
from jaxev.chargers.levels import Levels
from jaxev.chargers.plan import HOUR_S, Plan
from jaxev.chargers.tangents import Rows
from jaxev.conic import integer
from jaxev.conic.affine import Affine
from jaxev.conic.programme import Programme
from jaxev.model.pytrees import Array
from jaxev.model.stays import running_total

# Each against 1 for a kWh that is moved.
UNDELIVERED_COST = 1e3
BROKEN_COST = 1e6
DEARER_COST = 1.0  # into the dearest slot, and not into the cheapest
FULLER_COST = 0.5  # into the slot with the most load, and not into that with the least
CROWDING_COST = 2.0  # for each of these shares of a charger's power that a piece gains more than
CROWDED_FROM = (0.02, 0.1, 0.4)

SECONDS = 30.0
NODES = 50
GAP = 0.2  # of the energy moved, which matters little


def switched_cells(cells: Cells, levels: Levels, rows: Rows) -> Bool[Array, " cell"]:
    """Where it matters to a row whether the charger is on."""
    has_a_minimum = (levels.lowest_kw[cells.session] > 0) & (abs(rows.by_kw).sum(0) > 0)
    return has_a_minimum | (abs(rows.by_car).sum(0) > 0)


def shifted_kw(
    plan: Plan, cells: Cells, wanted_kw: Array, levels: Levels, rows: Rows, with_switches: bool
) -> Float[Array, " cell"] | None:
    """Each cell's mean power, or None if the solver found none. A cell that discharges never comes to charge."""
    programme = Programme()
    car = plan.fleet.take(cells.session)
    discharges = wanted_kw < 0
    highest_kw = car.max_kw * ~discharges
    more_kw = programme.variable(0, highest_kw - wanted_kw, implied=True)
    less_kw = programme.variable(0, wanted_kw + car.discharge_kw * discharges, implied=True)
    mean_kw = wanted_kw + more_kw - less_kw

    kwh_per_kw = cells.hours * np.where(discharges, 1 / car.efficiency, car.efficiency)
    short_kwh = programme.variable(0, plan.verified_kwh, implied=True)
    gained_kwh = ((more_kw - less_kw) * kwh_per_kw).gathered(cells.session, (len(plan.fleet),))
    programme.equal(gained_kwh + short_kwh, 0)
    _keep_batteries(programme, plan, cells, wanted_kw * kwh_per_kw, mean_kw * kwh_per_kw)

    is_switched = switched_cells(cells, levels, rows) & ~discharges
    on = programme.variable(0, is_switched, implied=True, integer=with_switches)
    programme.at_most(mean_kw[is_switched], (on * car.max_kw)[is_switched])
    lowest_kw = levels.lowest_kw[cells.session] * is_switched
    burst_kw = programme.variable(0, lowest_kw, implied=True)  # by how much the power is above its mean
    programme.at_most((on * lowest_kw)[is_switched], (mean_kw + burst_kw)[is_switched])
    margin_kw = _margin_kw(rows, levels.take(cells.session).for_sign(wanted_kw).step_kw, discharges)
    broken_kw = _keep_rows(programme, rows, mean_kw, burst_kw, on, margin_kw)

    moved = ((more_kw * _receiving_cost(plan, cells) + less_kw) * cells.hours).sum()
    if rows.by_mean.nnz:
        moved += _crowding_cost(programme, cells, more_kw, car.max_kw)
    cost = moved + UNDELIVERED_COST * short_kwh.sum() + BROKEN_COST * broken_kw.sum()
    x = integer.solve(programme, cost, SECONDS, NODES, GAP).x
    return None if x is None else mean_kw.at(x)


def _keep_batteries(programme: Programme, plan: Plan, cells: Cells, wanted_kwh: Array, stored_kwh: Affine) -> None:
    """A car that only charges stays between the levels at which it comes and goes."""
    chosen = np.isin(cells.session, cells.session[wanted_kwh < 0])
    if not chosen.any():
        return
    session = cells.session[chosen]
    car = plan.fleet.take(session)
    verified_kwh = running_total(session, wanted_kwh[chosen])
    lowest_kwh = np.minimum(car.floor_kwh.clip(None, 0), verified_kwh)  # `rounding` sees to one that comes under it
    level_kwh = programme.variable(lowest_kwh, np.maximum(car.ceiling_kwh, verified_kwh), implied=True)
    goes_on = np.diff(session, prepend=-1) == 0
    before_kwh = level_kwh[np.arange(len(session)) - 1] * goes_on
    programme.equal(level_kwh, before_kwh + stored_kwh[chosen])


def _margin_kw(rows: Rows, step_kw: Array, discharges: Array) -> Float[Array, " row"]:
    """Rounding towards zero loses up to a step of each car's help."""
    return rows.by_kw.maximum(0) @ (step_kw * discharges) - rows.by_kw.minimum(0) @ (step_kw * ~discharges)


def _keep_rows(
    programme: Programme, rows: Rows, mean_kw: Affine, burst_kw: Affine, on: Affine, margin_kw: Array
) -> Affine:
    """Return by how much they are broken, which only one that needs the cars' help may be."""
    raising = rows.by_kw.maximum(0)
    most_kw = rows.most_kw - margin_kw
    broken_kw = programme.variable(0, -most_kw.clip(None, 0), implied=True)
    used_kw = _times(rows.by_kw + rows.by_mean, mean_kw) + _times(raising, burst_kw) + _times(rows.by_car, on)
    programme.at_most(used_kw - broken_kw, most_kw)
    return broken_kw


def _crowding_cost(programme: Programme, cells: Cells, more_kw: Affine, max_kw: Array) -> Affine:
    """Heat grows faster than its tangents, so what is moved had better be spread out."""
    added_kw = more_kw.gathered(cells.piece, (len(cells.edges_s) - 1,))
    piece_h = np.diff(cells.edges_s) / HOUR_S
    beyond = [(programme.positive_part(added_kw - share * max_kw.max()) * piece_h).sum() for share in CROWDED_FROM]
    return CROWDING_COST * Affine.of(sum(beyond))


def _times(matrix: sparse.csr_array, x: Affine) -> Affine:
    return Affine(sparse.csr_array(matrix @ x.matrix), matrix @ x.constant)


def _receiving_cost(plan: Plan, cells: Cells) -> Float[Array, " cell"]:
    """Energy goes where it does the least to the bill and the peak."""
    site = plan.scenario.site
    cars_kw = np.bincount(plan.schedule.slot, plan.schedule.power_kw, len(site.price))
    load_kw = site.load_kw.sum(0) + plan.storage_kw + cars_kw
    cost = 1 + DEARER_COST * _from_0_to_1(site.price) + FULLER_COST * _from_0_to_1(load_kw)
    return cost[plan.slot_at(cells.start_s)]


def _from_0_to_1(values: Array) -> Array:
    return (values - values.min()) / (np.ptp(values) or 1)
