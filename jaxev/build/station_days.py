"""Lay a station's clusters and opening hours out on each day of the horizon, by the local clock."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxev.build.notes import Notes
from jaxev.build.period import Period
from jaxev.errors import InputError
from jaxev.model.pytrees import Array
from jaxev.model.stays import Stays

HOUR = pd.Timedelta(hours=1)
ROUNDING_H = 1e-6


class Calendar(NamedTuple):
    """A *cycle* is the days after which the clusters repeat: one, unless station.cluster_edges_h runs past 24."""

    wall_h: Float[Array, " slot+1"]  # the slots' edges on the clock, from the first midnight; it never goes back
    in_cycle: int  # clusters
    clusters: Stays  # those that the horizon holds whole

    @property
    def day(self) -> Int[Array, " slot"]:
        return ((self.wall_h[:-1] + ROUNDING_H) // 24).astype(int)

    @property
    def cycles(self) -> int:
        """Those with a cluster."""
        return -(-len(self.clusters.first) // self.in_cycle)

    def slot_at(self, hours: Array) -> Array:
        return _slot_at(self.wall_h, hours)


def _slot_at(wall_h: Array, hours: Array) -> Array:
    """The first that starts at this time or later; past the horizon, one that does not exist."""
    return np.searchsorted(wall_h, hours - ROUNDING_H)


def in_slots(hours: Array, step_h: float) -> Array:
    slots = hours / step_h
    if not np.allclose(slots, slots.round()):
        raise InputError("horizon.step_minutes must divide station.cluster_edges_h and station.mode_minutes.")
    return slots.round().astype(int)


def _wall_h(period: Period) -> Float[Array, " slot+1"]:
    edges = period.starts.append(period.starts[-1:] + period.horizon.step_h * HOUR).tz_localize(None)
    return np.maximum.accumulate(((edges - edges[0]) / HOUR).to_numpy())


def calendar_of(edges_h: Float[Array, " edge"], period: Period, notes: Notes) -> Calendar:
    in_slots(edges_h, period.horizon.step_h)
    if len(edges_h) < 2 or (np.diff(edges_h) <= 0).any():
        raise InputError(f"station.cluster_edges_h={edges_h.tolist()} is impossible. Give two or more rising hours.")
    wall_h = _wall_h(period)
    if period.start_h != 0 or wall_h[-1] + ROUNDING_H < edges_h[-1]:
        raise InputError(
            "A station needs a horizon from midnight that covers station.cluster_edges_h. Set horizon.start_hour=0, "
            f"and horizon.hours to {edges_h[-1]:g} or more."
        )
    cycle_h = 24 * np.ceil(edges_h[-1] / 24)
    all_edges_h = np.arange(0, wall_h[-1], cycle_h)[:, None] + edges_h
    from_h = all_edges_h[:, :-1].ravel()
    until_h = all_edges_h[:, 1:].ravel()
    is_whole = until_h <= wall_h[-1] + ROUNDING_H
    if (from_h[~is_whole] < wall_h[-1] - ROUNDING_H).any():
        notes.warn(
            f"The horizon ends within a cluster, so no car is booked after hour {until_h[is_whole][-1]:g}. Let "
            "horizon.hours end on one of station.cluster_edges_h."
        )
    clusters = Stays(_slot_at(wall_h, from_h[is_whole]), _slot_at(wall_h, until_h[is_whole]))
    if not clusters.length.all():
        raise InputError("A change of the clocks skips a whole cluster. Widen it in station.cluster_edges_h.")
    return Calendar(wall_h, len(edges_h) - 1, clusters)
