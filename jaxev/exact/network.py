"""Relaxations of the AC grid: every AC solution is a point of theirs, so their optimum is a lower bound.

The cone relaxation is the branch flow model of Farivar and Low (2013).
"""

from enum import Enum
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxev.conic.affine import Affine
from jaxev.conic.programme import Programme, Span
from jaxev.exact.currents import LOWEST_PU, charging, most_current
from jaxev.exact.heat import hot_spot_c, is_convex
from jaxev.exact.loops import Product, close_loops, small_cliques
from jaxev.model.grid import OTHER, Grid
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.ceilings import Ceilings
from jaxev.scoring.limits.hot_spot import HOT_SPOT
from jaxev.scoring.limits.loading import LOADING
from jaxev.scoring.limits.voltage import HIGH_VOLTAGE, LOW_VOLTAGE
from jaxev.scoring.relaxed import BranchEnd, RelaxedGrid, RelaxedHeat

TYPICAL_LOSS = 0.05  # of the load
LEAST_SIZE_KVA = 1e-3


class Model(Enum):
    """How the grid is relaxed, in the words of a bound's method."""

    NO_GRID = "convex programme"
    LOSSLESS = "lossless relaxation"
    CONE = "second-order cone relaxation"
    SEMIDEFINITE = "semidefinite relaxation"


class Network(NamedTuple):
    supply_kw: Affine  # [slot]
    loss_kw: Affine
    grid: RelaxedGrid | None
    model: Model
    heat: RelaxedHeat | None = None


def copper_plate(
    programme: Programme, scenario: Scenario, tolerated: Ceilings, bus_kw: Affine, size_kw: float
) -> Network:
    """All demand at one point. The grid may lose any amount, so in effect it loses none."""
    load_kw = bus_kw.sum(0) + scenario.site.load_kw.sum(0)
    grid = scenario.grid
    if grid is None:
        return Network(load_kw, Affine.of(np.zeros(load_kw.shape)), None, Model.NO_GRID)
    most_kw = _most_loss_kw(scenario, voltage_span(grid, tolerated).highest)
    loss_kw, shunts_kw = (programme.variable(0, most, size=TYPICAL_LOSS * size_kw) for most in most_kw)
    other_kw = grid.fixed_kva.real.sum() - grid.own_generation_kw
    return Network(load_kw + other_kw + loss_kw + shunts_kw, loss_kw, None, Model.LOSSLESS)


def _most_loss_kw(scenario: Scenario, highest_pu: Array) -> tuple[Array, Array]:
    """In the lines and transformers, and elsewhere; at any setting. Only a finite value matters, not a near one."""
    in_branches = elsewhere = 0.0
    top2 = highest_pu.max(0) ** 2
    for grid in scenario.grids:
        by_branch = abs(grid.branches.admittance).sum((0, 1))
        is_other = grid.branches.kind == OTHER
        in_branches = max(in_branches, by_branch[~is_other].sum())
        elsewhere = max(elsewhere, by_branch[is_other].sum() + grid.shunt.real.clip(0).sum())
    return in_branches * top2, elsewhere * top2


def voltage_span(grid: Grid, tolerated: Ceilings) -> Span:
    lowest = (-tolerated[LOW_VOLTAGE.name].most).clip(0)
    highest = tolerated[HIGH_VOLTAGE.name].most.copy()
    held = grid.slacks + grid.generators
    lowest[:held] = highest[:held] = abs(grid.reference[:held, None])
    return Span(lowest, highest)


class _Series(NamedTuple):
    """The variables of each branch's series impedance, `[branch, slot]`."""

    p_kw: Affine  # into it, at the start
    q_kvar: Affine
    squared_current: Affine
    sending: Affine  # the squared voltage behind the ideal transformer


class _End(NamedTuple):
    """What flows into one end of each branch, its share of the charging included."""

    p_kw: Affine
    q_kvar: Affine
    squared_current: Affine


def at_nodes(grid: Grid, by_bus: Array) -> Array:
    total = np.zeros((len(grid.reference), by_bus.shape[1]), by_bus.dtype)
    np.add.at(total, grid.bus_node, by_bus * grid.energised[:, None])
    return total


def current_by_rating(grid: Grid, tolerated: Ceilings, vm_pu: Span) -> Float[Array, "branch slot"]:
    """The highest series current that the limit on loading allows."""
    branches = grid.branches
    finish = branches.node[1]
    rated = tolerated[LOADING.name].most * branches.rating_kva[1][:, None]
    rated = rated / np.where(branches.by_current[:, None], 1, vm_pu.lowest[finish].clip(LOWEST_PU))
    return rated + abs(charging(grid)[1]) * vm_pu.highest[finish]


def _series(programme: Programme, grid: Grid, squared_pu: Affine, vm_pu: Span, current: Array, size: Array) -> _Series:
    """Ohm's law, and the cone that stands for |S|² = |V|² |I|²."""
    branches = grid.branches
    start, finish = branches.node
    z = branches.impedance[:, None]
    ratio = abs(branches.ratio[:, None])
    most_kva = current * vm_pu.highest[start] / ratio
    p_kw = programme.variable(-most_kva, most_kva, implied=True, size=size)
    q_kvar = programme.variable(-most_kva, most_kva, implied=True, size=size)
    squared = programme.variable(0, current**2, implied=True, size=size**2)
    sending = squared_pu[start] / ratio**2
    programme.equal(squared_pu[finish], sending - 2 * (z.real * p_kw + z.imag * q_kvar) + abs(z) ** 2 * squared)
    scaled = squared / size**2
    programme.norm_at_most([2 * p_kw / size, 2 * q_kvar / size, scaled - sending], scaled + sending)
    return _Series(p_kw, q_kvar, squared, sending)


def _ends(grid: Grid, series: _Series, squared_pu: Affine) -> tuple[_End, _End]:
    branches = grid.branches
    z = branches.impedance[:, None]
    squared = series.squared_current
    at_start, at_finish = charging(grid)

    def end(p_kw: Affine, q_kvar: Affine, y: Array, squared_here: Affine, ratio: Array) -> _End:
        with_charging = squared + abs(y) ** 2 * squared_here + 2 * (y.real * p_kw - y.imag * q_kvar)
        return _End(p_kw + y.real * squared_here, q_kvar - y.imag * squared_here, with_charging / ratio**2)

    back_kw = z.real * squared - series.p_kw
    back_kvar = z.imag * squared - series.q_kvar
    return (
        end(series.p_kw, series.q_kvar, at_start, series.sending, abs(branches.ratio[:, None])),
        end(back_kw, back_kvar, at_finish, squared_pu[branches.node[1]], 1.0),
    )


def _outflow(grid: Grid, at_start: Affine, at_finish: Affine) -> Affine:
    start, finish = grid.branches.node
    nodes = len(grid.reference)
    return at_start.into_rows(start, nodes) + at_finish.into_rows(finish, nodes)


def _across(grid: Grid, series: _Series) -> Product:
    z = grid.branches.impedance[:, None]
    turn = grid.branches.ratio[:, None]
    real = series.sending - z.real * series.p_kw - z.imag * series.q_kvar
    imaginary = z.imag * series.p_kw - z.real * series.q_kvar
    return Product(turn.real * real - turn.imag * imaginary, turn.real * imaginary + turn.imag * real)


def most_loading(grid: Grid, current: Array, vm_pu: Span) -> Float[Array, "branch slot"]:
    branches = grid.branches
    start, finish = branches.node
    with_charging = current + 2 * abs(charging(grid)).max(0)
    highest_pu = np.maximum(vm_pu.highest[start], vm_pu.highest[finish]).clip(1)
    stepped_up = abs(branches.ratio[:, None]).clip(None, 1) ** 2
    return with_charging * highest_pu / stepped_up / branches.rating_kva.min(0)[:, None]


def cone(programme: Programme, scenario: Scenario, tolerated: Ceilings, bus_kw: Affine, with_loops: bool) -> Network:
    """The boxes of its variables follow from the limits, as far as the evaluator tolerates them."""
    grid = scenario.grids[0]
    site = scenario.site
    other_kva = at_nodes(grid, site.load_kw + 1j * site.load_kvar) + grid.fixed_kva[:, None]
    most_kva = np.maximum(*(abs(other_kva + at_nodes(grid, edge_kw)) for edge_kw in programme.span(bus_kw)))
    vm_pu = voltage_span(grid, tolerated)
    current = np.minimum(most_current(grid, most_kva, vm_pu), current_by_rating(grid, tolerated, vm_pu))
    size = np.minimum(current, most_kva.sum(0).max() + LEAST_SIZE_KVA).max(1, keepdims=True)

    squared_pu = programme.variable(vm_pu.lowest**2, vm_pu.highest**2, implied=True, size=1.0)
    series = _series(programme, grid, squared_pu, vm_pu, current, size)
    if scenario.weight("loss_cost"):  # at a negative price, invented losses would pay
        programme.at_most(series.squared_current[:, site.price < 0], current[:, site.price < 0] ** 2)
    ends = _ends(grid, series, squared_pu)

    cars_kw = (bus_kw * grid.energised[:, None]).into_rows(grid.bus_node, len(grid.reference))
    demand_kw = cars_kw + other_kva.real + grid.shunt.real[:, None] * squared_pu
    demand_kvar = other_kva.imag - grid.shunt.imag[:, None] * squared_pu
    fed_kw = _outflow(grid, *(end.p_kw for end in ends)) + demand_kw - grid.generation_kw[:, None]
    fed_kvar = _outflow(grid, *(end.q_kvar for end in ends)) + demand_kvar
    programme.equal(fed_kw[grid.slacks :], 0)
    programme.equal(fed_kvar[grid.slacks + grid.generators :], 0)

    cliques = small_cliques(grid, scenario.horizon.slots) if with_loops else []
    if cliques:
        close_loops(programme, grid, cliques, squared_pu, _across(grid, series), vm_pu.highest)

    rated = [
        BranchEnd(end.p_kw / rating, end.q_kvar / rating, end.squared_current / rating**2)
        for end, rating in zip(ends, grid.branches.rating_kva[..., None], strict=True)
    ]
    relaxed = RelaxedGrid(squared_pu, fed_kw[: grid.slacks], (rated[0], rated[1]), most_loading(grid, current, vm_pu))
    heat = None
    if HOT_SPOT.name in tolerated and is_convex(grid.transformers):
        highest = tolerated[LOADING.name].most, tolerated[HOT_SPOT.name].most
        heat = RelaxedHeat(hot_spot_c(programme, scenario, relaxed, vm_pu.highest, *highest))
    lost_kw = ends[0].p_kw + ends[1].p_kw
    loss_kw = (lost_kw * (grid.branches.kind != OTHER)[:, None]).sum(0)
    supply_kw = demand_kw.sum(0) + lost_kw.sum(0) - grid.own_generation_kw
    return Network(supply_kw, loss_kw, relaxed, Model.SEMIDEFINITE if cliques else Model.CONE, heat)
