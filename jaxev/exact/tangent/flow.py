"""A plane in the buses' demand that lies below the priced load flow, in each slot, with its proof.

Give each node's power balance a complex price. The priced flow plus the priced balances is a quadratic form in the
voltages, plus the priced demand. Every AC solution keeps the balances, so the form's least value is the plane's offset.
This is the dual of the semidefinite relaxation (Lavaei and Low 2012), which on a tree is the cone relaxation.

The nodes' prices come from the load flow's adjoint, so that the form is flat at the given voltages. That is its least
value only if it is convex, which is checked. Where it is not, as when losses pay, squared currents are added until it
is, and the most that these could be is taken off again.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from jaxev.exact.tangent.circuit import Circuit
from jaxev.exact.tangent.definite import least_values
from jaxev.model.grid import OTHER
from jaxev.model.pytrees import Array
from jaxev.physics.flow import FINISH, START

ByNode = Complex[Array, "node slot"]
ByBranch = Float[Array, "branch slot"]

MOST_SWEEPS = 60
SETTLED = 1e-8  # of the highest price
STIFFENING_PASSES = 3
OVERSHOOT = 1.05  # of the curvature that a branch lacks
# Curvature is added to every branch in these steps, as a share of its prices, until the form is convex.
MARGINS = np.geomspace(1e-8, 1e3, 12)
LEAST_PRICE = 1e-6  # of the slot's highest, for branches that have none
TINY = 1e-30


class FlowPrices(NamedTuple):
    slack_kw: Float[Array, "slack slot"]
    loss_kw: Float[Array, " slot"]
    vm_pu: Float[Array, "node slot"]
    loading: ByBranch  # not negative
    of_limit: ByBranch  # the part of that which comes from the limit on loading
    most_loading: ByBranch  # that limit


class FlowPlane(NamedTuple):
    """Within the limits, the priced flow is at least `offset` plus the cars' power at `price`."""

    offset: Float[Array, " slot"]
    price: Float[Array, "bus slot"]


class _Form(NamedTuple):
    """A quadratic form that lies below the priced flow, and touches it at the given voltages."""

    value: Float[Array, " slot"]
    slope: ByNode  # a change of the voltages by x adds 2 Re(slopeᴴ x)
    end_price: Complex[Array, "end branch slot"]  # of the power into each branch; this and the rest bend it
    squared_price: Float[Array, "node slot"]  # of each squared voltage
    end_stiffness: Float[Array, "end branch slot"]  # the price of each end's squared change of current


def _direction(values: Array) -> Array:
    return values / (abs(values) + TINY)


def _form(circuit: Circuit, voltage: ByNode, prices: FlowPrices) -> _Form:
    """A magnitude is at least its part in one direction, and at most the tangent to its root."""
    branches = circuit.grid.branches
    at_end = voltage[branches.node]
    current = circuit.end_currents(voltage)
    power_kva = at_end * current.conj()
    by_current = branches.by_current[:, None]
    rated = np.where(by_current, current, power_kva)
    rating_kva = branches.rating_kva[..., None]
    loading = abs(rated) / rating_kva
    start_is_fuller = loading[START] >= loading[FINISH]
    per_kva = np.stack([start_is_fuller, ~start_is_fuller]) / rating_kva
    on_rated = per_kva * prices.loading * _direction(rated)

    end_price = on_rated * ~by_current + prices.loss_kw * (branches.kind != OTHER)[:, None]
    on_current = on_rated * by_current + end_price.conj() * at_end
    vm_pu = abs(voltage)
    slope = circuit.at_nodes(end_price * current + circuit.pulled_back(on_current)) + prices.vm_pu * voltage / vm_pu
    value = (on_current.conj() * current).real.sum((0, 1)) + (prices.vm_pu * vm_pu).sum(0)

    # A limit holds a current in a disc, and not just behind its tangent. Without that, it would bend the form down.
    most_kva = prices.most_loading * rating_kva
    end_stiffness = by_current * per_kva * prices.of_limit / (2 * np.maximum(abs(current), most_kva) + TINY)
    value -= (end_stiffness * (most_kva - abs(current)) ** 2).sum((0, 1))
    return _Form(value, slope / 2, end_price, prices.vm_pu.clip(None, 0) / (2 * vm_pu), end_stiffness)


def _node_prices(circuit: Circuit, voltage: ByNode, slack_price: Array, slope: ByNode) -> ByNode:
    """Those whose balances cancel the slope, by the fixed point that mirrors the load flow's."""
    held = circuit.grid.slacks
    current = (circuit.admittance @ voltage)[held:]
    fixed = -2 * slope[held:] - circuit.admittance[:held, held:].conj().T @ (slack_price * voltage[:held])
    inverse = 1 / voltage[held:]
    price = np.zeros_like(current)
    for _ in range(MOST_SWEEPS if len(price) else 0):
        before = price
        price = (circuit.solve_adjoint(fixed - price * current) * inverse).conj()
        if abs(price - before).max() <= SETTLED * abs(price).max():
            break
    return np.concatenate([slack_price, price])


def _lacking(circuit: Circuit, end_price: Array) -> ByBranch:
    """The price on its squared current that each branch needs so as not to gain from more current."""
    branches = circuit.grid.branches
    return -(end_price * branches.impedance.conj()[:, None]).real.min(0)


def _stamps(circuit: Circuit, end_price: Array, end_stiffness: Array) -> Complex[Array, "end end branch slot"]:
    """Each branch's part of the form's matrix."""
    y = circuit.grid.branches.admittance
    priced = end_price[:, None] * y[..., None]
    squared = (y.conj()[:, :, None] * y[:, None])[..., None]
    of_currents = squared[START] * end_stiffness[START] + squared[FINISH] * end_stiffness[FINISH]
    return (priced + priced.swapaxes(0, 1).conj()) / 2 + of_currents


def _least_change(circuit: Circuit, stamps: Array, own: Array, stiffness: ByBranch, slope: ByNode) -> Array:
    """The form's least value over all voltages, less that at the given ones. `own` is each node's own curvature."""
    branches = circuit.grid.branches
    held = circuit.grid.slacks
    squared = circuit.series.conj()[:, None] * circuit.series
    stamps = stamps + squared[..., None] * stiffness
    row, column = np.broadcast_arrays(branches.node[:, None] - held, branches.node[None, :] - held)
    free = (row >= 0) & (column >= 0)
    diagonal = np.arange(len(own) - held)
    values = np.concatenate([stamps[free], own[held:]])
    return least_values(np.r_[row[free], diagonal], np.r_[column[free], diagonal], values, slope[held:])


def _proven_change(
    circuit: Circuit, voltage: ByNode, form: _Form, price: ByNode, stiffness: ByBranch, slope: ByNode
) -> Float[Array, " slot"]:
    """Curvature is added round the given currents, which leaves the slope as it is."""
    grid = circuit.grid
    end_price = form.end_price + price[grid.branches.node]
    stamps = _stamps(circuit, end_price, form.end_stiffness)
    own = form.squared_price + (price * grid.shunt[:, None]).real
    size = abs(end_price).max(0)
    size = abs(grid.branches.impedance)[:, None] * (size + LEAST_PRICE * size.max(0) + TINY)
    lacking = OVERSHOOT * (_lacking(circuit, end_price) - stiffness).clip(0)
    farthest = circuit.most_current + abs(circuit.series_currents(voltage))

    change = np.full(voltage.shape[1], -np.inf)
    for margin in MARGINS:
        left = np.flatnonzero(~np.isfinite(change))
        if not len(left):
            break
        added = lacking[:, left] + margin * size[:, left]
        least = _least_change(circuit, stamps[..., left], own[:, left], stiffness[:, left] + added, slope[:, left])
        change[left] = least - (added * farthest[:, left] ** 2).sum(0)
    return change


def _stiffened(circuit: Circuit, voltage: ByNode, form: _Form, stiffness: ByBranch) -> _Form:
    """With a price on each squared current, less that of its highest value."""
    current = circuit.series_currents(voltage)
    return form._replace(
        value=form.value + (stiffness * (abs(current) ** 2 - circuit.most_current**2)).sum(0),
        slope=form.slope + circuit.at_nodes(circuit.series.conj()[..., None] * (stiffness * current)),
    )


def flow_plane(circuit: Circuit, voltage: ByNode, prices: FlowPrices) -> FlowPlane:
    """It holds whatever the voltages are, and touches where they are a solution at which the form is convex."""
    grid = circuit.grid
    plain = form = _form(circuit, voltage, prices)
    stiffness = np.zeros_like(prices.loading)
    price = _node_prices(circuit, voltage, prices.slack_kw, form.slope)
    for _ in range(STIFFENING_PASSES):
        lacking = _lacking(circuit, form.end_price + price[grid.branches.node]) - stiffness
        if not (lacking > SETTLED * abs(price).max() * abs(grid.branches.impedance)[:, None]).any():
            break
        stiffness = stiffness + OVERSHOOT * lacking.clip(0)
        form = _stiffened(circuit, voltage, plain, stiffness)
        price = _node_prices(circuit, voltage, prices.slack_kw, form.slope)

    current = circuit.admittance @ voltage
    balances = (price.conj() * (voltage * current.conj() + circuit.other_kva)).real.sum(0)
    slope = form.slope + (price * current + circuit.admittance.conj().T @ (price.conj() * voltage)) / 2
    change = _proven_change(circuit, voltage, form, price, stiffness, slope)
    return FlowPlane(form.value + balances + change, price.real[grid.bus_node] * grid.energised[:, None])
