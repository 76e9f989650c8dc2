"""The AC model's tangents at the mixes so far. They keep the grid's limits far more cheaply than a relaxation does.

They prove nothing, since a limit's value need not be convex in the demand.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxev.conic.affine import Affine
from jaxev.conic.programme import Programme
from jaxev.model.pytrees import Array
from jaxev.scoring.ceilings import TOLERATED
from jaxev.scoring.checking import Checked
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.relaxed import RelaxedState
from jaxev.scoring.usage import Usage

# The curvature uses up some of a limit. So the aim is some tolerances inside it, and more after each miss.
FIRST_INSIDE = 1.0
INSIDE_GROWTH = 1.7
MOST_INSIDE = 50.0
SLACK_INSIDE = 200.0  # a plane that a mix clears by more is dropped
STEP_SHARE = 1e-3  # of a bus's mean load, by which a slope is taken
MOST_PER_SLOT = 3  # of the elements that break one limit
MOST_HALVINGS = 8  # of the power in a slot whose load flow has no solution
LOSS, SUPPLY = "the loss", "the supply"  # which have planes as the limits do
TERMS_OF_SUPPLY = ("loss_cost", "peak_cost", "demand_cost", "tier_cost")


class Planes(NamedTuple):
    """Each stands for the value of one element in one slot."""

    element: Int[Array, " plane"]
    slot: Int[Array, " plane"]
    at_zero: Float[Array, " plane"]
    slope: Float[Array, "bus plane"]

    def at(self, bus_kw: Affine | Array) -> Affine | Array:
        return (bus_kw[:, self.slot] * self.slope).sum(0) + self.at_zero

    def take(self, chosen: Bool[Array, " plane"]) -> "Planes":
        return Planes(*(column[..., chosen] for column in self))

    def joined(self, other: "Planes") -> "Planes":
        return Planes(*(np.concatenate(pair, -1) for pair in zip(self, other, strict=True)))


def _values(checked: Checked, name: str) -> Float[Array, "element slot"]:
    if name in checked.values:
        return checked.values[name][:, 0]
    return checked.state.loss_kw if name == LOSS else checked.state.supply_kw


class Tangents:
    """For a scenario with one grid."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.buses = np.flatnonzero(np.bincount(evaluator.scenario.fleet.bus))
        self.inside = FIRST_INSIDE
        self.tolerated = evaluator.ceilings(TOLERATED)
        self.watched = {name: np.zeros(len(ceiling.most), bool) for name, ceiling in self.tolerated.items()}
        self.planes: dict[str, Planes] = {}

    def keep(self, programme: Programme, state: RelaxedState) -> None:
        most = {name: ceiling.most for name, ceiling in self.evaluator.ceilings(self.inside).items()}
        most |= {LOSS: state.loss_kw, SUPPLY: state.supply_kw}
        for name, planes in self.planes.items():
            programme.at_most(planes.at(state.usage.bus_kw[:, 0]), most[name][planes.element, planes.slot])

    def add(self, usage: Usage, is_miss: bool = False) -> None:
        """A miss is a mix that would have been the last, had it kept the limits."""
        usage, here = self._solvable(usage)
        bus_kw = usage.bus_kw[:, 0]
        self._drop_slack(bus_kw, here)
        cells = {name: np.nonzero(self._worth_a_plane(name, here)) for name in self.tolerated}
        if any(self.evaluator.scenario.weight(term) for term in TERMS_OF_SUPPLY):
            cells |= dict.fromkeys((LOSS, SUPPLY), np.nonzero(here.state.converged))
        for name, slope in self._slopes(usage, here, cells).items():
            element, slot = cells[name]
            at_zero = _values(here, name)[element, slot] - (slope * bus_kw[:, slot]).sum(0)
            new = Planes(element, slot, at_zero, slope).take(np.isfinite(at_zero) & slope.any(0))
            if len(new.slot):
                self.planes[name] = self.planes[name].joined(new) if name in self.planes else new
        self.inside = min(self.inside * INSIDE_GROWTH, MOST_INSIDE) if is_miss else FIRST_INSIDE

    def _slopes(self, usage: Usage, here: Checked, cells: dict[str, tuple]) -> dict[str, Float[Array, "bus plane"]]:
        """By differences, a bus at a time and all slots at once, with the evaluator's compiled check."""
        scenario = self.evaluator.scenario
        step_kw = STEP_SHARE * (abs(usage.bus_kw[:, 0]) + abs(scenario.site.load_kw))[self.buses].mean() or 1.0
        slopes = {name: np.zeros((scenario.buses, len(slot))) for name, (_, slot) in cells.items()}
        for bus in self.buses:
            moved_kw = usage.bus_kw + step_kw * (np.arange(scenario.buses) == bus)[:, None, None]
            moved = self.evaluator.check(usage._replace(bus_kw=moved_kw))
            for name, cell in cells.items():
                slopes[name][bus] = (_values(moved, name)[cell] - _values(here, name)[cell]) / step_kw
        return slopes

    def _drop_slack(self, bus_kw: Array, here: Checked) -> None:
        near = {name: ceiling.most - SLACK_INSIDE * ceiling.tolerance for name, ceiling in self.tolerated.items()}
        for name, planes in self.planes.items():
            lowest = near[name] if name in near else _values(here, name) - STEP_SHARE * abs(_values(here, name))
            is_near = planes.at(bus_kw) >= lowest[planes.element, planes.slot]
            self.planes[name] = planes.take(is_near | _is_last_of_its_cell(planes))

    def _solvable(self, usage: Usage) -> tuple[Usage, Checked]:
        checked = self.evaluator.check(usage)
        for _ in range(MOST_HALVINGS):
            if checked.state.converged.all():
                break
            usage = usage._replace(bus_kw=usage.bus_kw * np.where(checked.state.converged, 1, 0.5))
            checked = self.evaluator.check(usage)
        return usage, checked

    def _worth_a_plane(self, name: str, checked: Checked) -> Bool[Array, "element slot"]:
        """The worst that are broken. An element that is new among the very worst gets a plane in every slot."""
        over_kw = self.tolerated[name].overshoot_kw(checked.values[name])[:, 0]
        rank = np.argsort(np.argsort(-over_kw, 0), 0)
        chosen = (over_kw > 0) & (rank < MOST_PER_SLOT)
        is_new = (chosen & (rank == 0)).any(1) & ~self.watched[name]
        self.watched[name] |= is_new
        return chosen | is_new[:, None]


def _is_last_of_its_cell(planes: Planes) -> Bool[Array, " plane"]:
    cell = planes.element * (planes.slot.max() + 1) + planes.slot
    from_the_end = np.unique(cell[::-1], return_index=True)[1]
    return np.isin(np.arange(len(cell)), len(cell) - 1 - from_the_end)
