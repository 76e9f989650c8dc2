"""The counterpart of `State` inside a convex programme.

It has the same names and axes, with a batch of one, and holds expressions in place of numbers. A term or a limit that
keeps to what `Affine` offers is therefore its own convex form.
"""

from typing import NamedTuple

from jaxtyping import Float

from jaxev.conic.affine import Affine
from jaxev.conic.programme import Programme
from jaxev.model.pytrees import Array


class RelaxedUsage(NamedTuple):
    """See `Usage`."""

    bus_kw: Affine
    storage_kw: Affine
    drawing: Affine
    discharged_kwh: Affine
    storage_out_kwh: Affine
    unmet_kwh: Affine
    wanted_h: float
    charged_h: Affine
    storage_spent_kwh: Affine
    shortfall: Affine | None  # percentage points, by car; None where the cars are not listed


class BranchEnd(NamedTuple):
    """What flows into one end of every branch, as a share of its rating: `[branch, slot]`."""

    active: Affine
    reactive: Affine
    squared_current: Affine


class RelaxedGrid(NamedTuple):
    squared_vm_pu: Affine  # [node, slot]
    slack_kw: Affine  # [slack, slot]: what enters the grid at each slack node
    ends: tuple[BranchEnd, BranchEnd]
    most_loading: Float[Array, "branch slot"]  # that any current could cause


class RelaxedHeat(NamedTuple):
    hot_spot_c: Affine  # [trafo, slot]
    likely_c: Float[Array, "trafo slot tangent"] | None = None  # where it is known to lie, so that few tangents do


class RelaxedState(NamedTuple):
    programme: Programme
    usage: RelaxedUsage
    load_kw: Affine
    supply_kw: Affine
    loss_kw: Affine
    grid: RelaxedGrid | None  # None where the relaxation has no voltages
    size_kw: float  # a typical load, by which new variables are scaled
    heat: RelaxedHeat | None = None  # None where heat has no convex model

    @property
    def ev_kw(self) -> Affine:
        return self.usage.bus_kw.sum(0) - self.usage.storage_kw

    def peak(self, power_kw: Affine) -> Affine:
        return self.programme.largest(power_kw, -1, self.size_kw)
