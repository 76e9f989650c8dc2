"""Cut the slots into pieces wherever a car comes, goes or finishes. A *cell* is one car in one piece."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse

from jaxev.chargers.draws import Draws
from jaxev.chargers.levels import DUST_KW, NO_POWER_KW, Levels
from jaxev.chargers.plan import HOUR_S, Plan
from jaxev.model.fleet import SLIVER
from jaxev.model.pytrees import Array
from jaxev.model.stays import Stays

MOST_CELLS = 200_000
CUTS_EVERY_S = (1, 60, 300)  # the finest that gives few enough cells; failing all, the slots stay whole
DUST_KWH = 1e-4
SHORTEST_BURST_KWH = 0.003


class Cells(NamedTuple):
    """Ordered by session and then time."""

    edges_s: Int[Array, " piece+1"]
    session: Int[Array, " cell"]
    piece: Int[Array, " cell"]
    start_s: Int[Array, " cell"]
    end_s: Int[Array, " cell"]

    @property
    def hours(self) -> Float[Array, " cell"]:
        return (self.end_s - self.start_s) / HOUR_S

    def throughout(self, kw: Float[Array, " cell"]) -> Draws:
        """As if each car drew for its whole piece, which is the most that any instant of it can see."""
        return Draws(self.session, self.edges_s[self.piece], self.edges_s[self.piece + 1], kw)

    def share_of(self, draws: Draws) -> Float[Array, " cell"]:
        return (draws.end_s - draws.start_s) / (self.end_s - self.start_s)

    def lasts(self, draws: Draws) -> Bool[Array, " cell"]:
        """Whether a draw is there at every instant of its piece."""
        return draws.end_s - draws.start_s == np.diff(self.edges_s)[self.piece]

    def in_bursts(self, mean_kw: Float[Array, " cell"], levels: Levels) -> Draws:
        """A mean under the charger's lowest power becomes that power, for a shorter time."""
        lowest_kw = levels.lowest_kw[self.session]
        is_burst = (mean_kw > 0) & (mean_kw < lowest_kw - DUST_KW)
        is_dust = abs(mean_kw) * self.hours < np.where(is_burst, SHORTEST_BURST_KWH, DUST_KWH)
        share = np.divide(mean_kw, lowest_kw, out=np.ones_like(mean_kw), where=is_burst)
        end_s = self.start_s + np.ceil(share * (self.end_s - self.start_s)).astype(int).clip(1)
        return Draws(self.session, self.start_s, end_s, np.where(is_burst, lowest_kw, mean_kw) * ~is_dust)


def planned_cells(plan: Plan, levels: Levels) -> tuple[Cells, Float[Array, " cell"]]:
    """Return the cells, and the mean power that the schedule asks for in each."""
    slots = _cells_between(plan.slot_edges_s, plan)
    draws = slots.in_bursts(_while_plugged_in_kw(plan, slots), levels)
    cells = _cells_between(_edges_s(plan, np.r_[plan.arrival_s, draws.end_s, plan.departure_s]), plan)

    # Each cell lies within one slot of its stay.
    def position(of: Cells) -> Array:
        return of.session * (plan.end_s + 1) + of.start_s

    drawn = draws.where(np.searchsorted(position(slots), position(cells), "right") - 1)
    drawn_s = drawn.end_s.clip(cells.start_s, cells.end_s) - cells.start_s
    return cells, drawn.kw * drawn_s / (cells.end_s - cells.start_s)


def _while_plugged_in_kw(plan: Plan, slots: Cells) -> Float[Array, " cell"]:
    """The schedule holds the mean over a whole slot. A car that is there for part of one must draw more."""
    schedule = plan.schedule
    horizon = plan.scenario.horizon
    if not len(slots.session):
        return np.zeros(0)
    mean_kw = sparse.csr_array((schedule.power_kw, (schedule.session, schedule.slot)), (len(plan.fleet), horizon.slots))
    car = plan.fleet.take(slots.session)
    # Whole seconds would take a charger with steps just off its level.
    share = np.where(car.step_kw > 0, car.share_of(slots.piece, horizon.step_h), slots.hours / horizon.step_h)
    kw = mean_kw[slots.session, slots.piece] / share.clip(SLIVER)
    kw *= abs(kw) > NO_POWER_KW
    return kw.clip(-car.discharge_kw, car.max_kw)


def _edges_s(plan: Plan, cuts_s: Array) -> Array:
    for every_s in CUTS_EVERY_S:
        edges_s = np.union1d(plan.slot_edges_s, cuts_s // every_s * every_s)
        if _stays_between(edges_s, plan).size <= MOST_CELLS:
            return edges_s
    return plan.slot_edges_s


def _stays_between(edges_s: Array, plan: Plan) -> Stays:
    first = np.searchsorted(edges_s, plan.arrival_s, "right") - 1
    end = np.searchsorted(edges_s, plan.departure_s)
    return Stays(first, np.where(plan.departure_s > plan.arrival_s, end, first))


def _cells_between(edges_s: Array, plan: Plan) -> Cells:
    session, piece = _stays_between(edges_s, plan).entries()
    start_s = np.maximum(edges_s[piece], plan.arrival_s[session])
    end_s = np.minimum(edges_s[piece + 1], plan.departure_s[session])
    return Cells(edges_s, session, piece, start_s, end_s)
