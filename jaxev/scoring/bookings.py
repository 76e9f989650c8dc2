"""A booked station's plan is a start slot for each booking. Its clusters are planned apart."""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxev.model.pytrees import Array, padded_size, pytree
from jaxev.model.scenario import Scenario
from jaxev.model.station import BookingGoals, Station
from jaxev.scoring.terms.bookings import Figures, figures_of, mixed

Starts = Int[Array, "*plan booking"]


@pytree
class Cluster:
    """One cluster's accepted bookings, padded with empty ones. Slots count from the cluster's start."""

    session: Int[Array, " booking"]  # -1 for padding
    length: Int[Array, " booking"]
    power_kw: Float[Array, " booking"]  # by the estimate
    cost_per_kw: Float[Array, " slot"]  # padded to the longest cluster
    chargers: Array
    goals: BookingGoals

    def occupied(self, start: Starts) -> Bool[Array, "*plan booking slot"]:
        slot = np.arange(len(self.cost_per_kw))
        return (start[..., None] <= slot) & (slot < (start + self.length)[..., None])

    def load_kw(self, start: Starts) -> Float[Array, "*plan slot"]:
        return (self.occupied(start) * self.power_kw[:, None]).sum(-2)

    def figures(self, start: Starts) -> Figures:
        return figures_of(self.goals, self.cost_per_kw, self.load_kw(start))

    def objective(self, start: Starts) -> Array:
        return mixed(self.goals, self.figures(start))

    def at_weight(self, weight: Array) -> "Cluster":
        return replace(self, goals=replace(self.goals, weight=np.asarray(weight, float)))


class _Bookings(NamedTuple):
    """See `Cluster`."""

    session: Array
    length: Array
    power_kw: Array


def _bookings_by_cluster(scenario: Scenario, station: Station) -> list[_Bookings]:
    clusters = len(station.clusters.first)
    members = [np.flatnonzero((station.cluster == k) & station.accepted) for k in range(clusters)]
    size = padded_size(max(map(len, members)))

    def padded(session: Array) -> _Bookings:
        length = station.mode_slots[station.mode[session]]
        power_kw = station.estimated_kwh[session] / (length * scenario.horizon.step_h)
        padding = (0, size - len(session))
        return _Bookings(
            np.pad(session, padding, constant_values=-1), np.pad(length, padding), np.pad(power_kw, padding)
        )

    return [padded(session) for session in members]


def plain_goals(scenario: Scenario, station: Station) -> BookingGoals:
    """The goals before each cluster's extremes and weight are known."""
    slots = station.clusters.length
    summed_kw = [(each.power_kw * each.length).sum() for each in _bookings_by_cluster(scenario, station)]
    mean_kw = (summed_kw / slots).clip(1e-9)
    unknown = np.zeros((len(slots), len(Figures._fields)))
    return BookingGoals(station.clusters.first, slots, mean_kw, unknown, unknown, np.zeros(len(slots)))


def clusters_of(scenario: Scenario) -> list[Cluster]:
    station = scenario.station
    goals = scenario.objective.bookings
    assert station is not None and goals is not None

    def cluster(k: int, bookings: _Bookings) -> Cluster:
        own = jax.tree.map(lambda leaf: np.asarray(leaf[k]), goals)
        price = scenario.site.price[own.first_slot : own.first_slot + own.slots]
        cost_per_kw = np.pad(price * scenario.horizon.step_h, (0, goals.slots.max() - own.slots))
        return Cluster(*bookings, cost_per_kw, np.array(station.booked_chargers), own)

    return [cluster(k, bookings) for k, bookings in enumerate(_bookings_by_cluster(scenario, station))]
