"""What the cars draw in continuous time."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxev.chargers.plan import HOUR_S, Plan
from jaxev.model.fleet import DRAWING_KW, Fleet
from jaxev.model.pytrees import Array


class Draws(NamedTuple):
    """Spans of steady power, ordered by session and then time. Outside them a car draws nothing."""

    session: Int[Array, " draw"]
    start_s: Int[Array, " draw"]
    end_s: Int[Array, " draw"]
    kw: Float[Array, " draw"]

    def where(self, chosen: Array) -> "Draws":
        return Draws(*(column[chosen] for column in self))

    def without_empty(self) -> "Draws":
        return self.where((self.kw != 0) & (self.end_s > self.start_s))

    @property
    def hours(self) -> Float[Array, " draw"]:
        return (self.end_s - self.start_s) / HOUR_S

    def stored_kwh(self, fleet: Fleet) -> Float[Array, " draw"]:
        return fleet.take(self.session).stored_kwh(self.kw, self.hours)

    def short_kwh(self, plan: Plan) -> Float[Array, " session"]:
        """What each car lacks of its verified energy; negative if it has more."""
        return plan.verified_kwh - np.bincount(self.session, self.stored_kwh(plan.fleet), len(plan.fleet))

    def bus_kw(self, plan: Plan, edges_s: Array) -> Float[Array, "bus interval"]:
        return self._means(self.kw, plan.fleet.bus[self.session], plan.scenario.buses, edges_s)

    def drawing(self, edges_s: Array) -> Float[Array, " interval"]:
        return self._means(1.0 * (self.kw > DRAWING_KW), np.zeros_like(self.session), 1, edges_s)[0]

    def _means(self, values: Array, row: Array, rows: int, edges_s: Array) -> Array:
        """A switch within an interval moves that interval's mean by a part, and the next one's by the rest."""
        intervals = len(edges_s) - 1
        rise = np.zeros((rows, intervals + 2))
        for switch_s, change in (self.start_s, values), (self.end_s, -values):
            whole, part = np.divmod(np.interp(switch_s, edges_s, np.arange(intervals + 1)), 1)
            np.add.at(rise, (row, whole.astype(int)), change * (1 - part))
            np.add.at(rise, (row, whole.astype(int) + 1), change * part)
        return rise.cumsum(1)[:, :intervals]
