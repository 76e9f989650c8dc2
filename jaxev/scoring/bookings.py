"""The day-ahead plan of a booked station: a start slot per booking, scored by Farias et al. (9) to (13) and (20)."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from jaxev.model.pytrees import Array, padded_size, pytree
from jaxev.model.scenario import Scenario
from jaxev.model.station import Station


@pytree
class Cluster:
    """One cluster's accepted bookings, padded with empty ones. Slots count from the cluster's start."""

    session: Int[Array, " booking"]  # -1 for padding
    length: Int[Array, " booking"]
    power_kw: Float[Array, " booking"]  # by the estimate
    cost_per_kw: Float[Array, " slot"]
    slots: Array
    chargers: Array
    extremes: Float[Array, "2 2"]  # lowest and highest; cost and peak-to-average ratio

    @property
    def mean_kw(self) -> Array:
        return ((self.power_kw * self.length).sum() / self.slots).clip(1e-9)

    def occupied(self, start: Int[Array, "... booking"]) -> Array:
        slot = np.arange(len(self.cost_per_kw))
        return (start[..., None] <= slot) & (slot < (start + self.length)[..., None])

    def figures(self, load_kw: Float[Array, "... slot"]) -> tuple[Array, Array]:
        return (load_kw * self.cost_per_kw).sum(-1), load_kw.max(-1) / self.mean_kw

    def figures_of(self, start: Array) -> tuple[Array, Array]:
        return self.figures((self.occupied(start) * self.power_kw[:, None]).sum(-2))

    def normalised(self, cost: Array, ratio: Array) -> tuple[Array, Array]:
        """A figure whose extremes are equal counts as 0."""
        width = self.extremes[1] - self.extremes[0]
        scale = (width > 1e-6 * (1 + abs(self.extremes[1]))) / width.clip(1e-9)
        return (cost - self.extremes[0, 0]) * scale[0], (ratio - self.extremes[0, 1]) * scale[1]

    def mixed(self, weight: Array, cost: Array, ratio: Array) -> Array:
        cost, ratio = self.normalised(cost, ratio)
        return weight * cost + (1 - weight) * ratio

    def with_extremes(self, extremes: Array) -> "Cluster":
        return replace(self, extremes=extremes)


def clusters_of(scenario: Scenario, station: Station) -> list[Cluster]:
    edges, step_h, found = station.cluster_edges, scenario.horizon.step_h, []
    members = [np.flatnonzero((station.cluster == k) & station.accepted) for k in range(len(edges) - 1)]
    size, widest = padded_size(max(map(len, members))), np.diff(edges).max()
    for rows, first, end in zip(members, edges, edges[1:], strict=False):
        length, extra = station.mode_slots[station.mode[rows]], (0, size - len(rows))
        columns = (
            np.pad(rows, extra, constant_values=-1),
            np.pad(length, extra),
            np.pad(station.estimated_kwh[rows] / (length * step_h), extra),
        )
        cost_per_kw = np.pad(scenario.site.price[first:end] * step_h, (0, widest - (end - first)))
        found.append(
            Cluster(*columns, cost_per_kw, np.array(end - first), np.array(station.booked_chargers), np.zeros((2, 2)))
        )
    return found
