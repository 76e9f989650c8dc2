"""Groups of like cars, which get the same mix of offers, and even samples of them."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.model.stays import Stays

SHORTEST_WINDOW = 128  # slots
LEAST_PARTS = 2  # of the cars at one bus in one window: those that leave early, and those that leave late
WANTED_GROUPS = 24  # with fewer, a mix needs many more rounds to become smooth
SAME_DEPARTURE_H = 3


class Groups(NamedTuple):
    """A group's cars are at one bus, within one window of time. A *cell* is one slot of one group's window."""

    sessions: Int[Array, " car"]  # group by group, with like cars side by side; without the site's battery
    of_session: Int[Array, " session"]
    cell_of_slot_0: Int[Array, " group"]
    group: Int[Array, " cell"]
    bus: Int[Array, " cell"]
    slot: Int[Array, " cell"]

    @property
    def size(self) -> int:
        return len(self.cell_of_slot_0)

    def thinned(self, sessions: Int[Array, " car"], share: float) -> Bool[Array, " car"]:
        """At least this share of each group, evenly spaced. The sessions are in the order of `self.sessions`."""
        sizes = np.bincount(self.of_session[sessions], minlength=self.size)
        wanted = np.ceil(share * sizes).astype(int)
        group = np.repeat(np.arange(self.size), wanted)
        number = np.arange(len(group)) - (wanted.cumsum() - wanted)[group]
        position = (2 * number + 1) * sizes[group] // (2 * wanted[group])
        chosen = np.zeros(len(sessions), bool)
        chosen[(sizes.cumsum() - sizes)[group] + position] = True
        return chosen


def _windows(stays: Stays, slots: int) -> Stays:
    """They overlap by half, so one that is twice as long as a stay holds it."""
    needed = 2 ** np.ceil(np.log2(2 * np.arange(slots + 1).clip(1))).astype(int)
    by_length = np.maximum(needed, SHORTEST_WINDOW)
    length = np.where(2 * by_length >= slots, slots, by_length)[stays.length]
    half = np.maximum(length // 2, 1)
    first = np.minimum(stays.first // half * half, slots - length)
    return Stays(first, first + length)


def _in_order(scenario: Scenario, stays: Stays, place: Array) -> Int[Array, " car"]:
    """By place, departure, arrival and energy. One key sorts several times as fast as four."""
    fleet = scenario.fleet
    departure = (fleet.departure_h / SAME_DEPARTURE_H).astype(int)
    key = (place * (departure.max() + 1) + departure) * (scenario.horizon.slots + 1.0) + stays.first
    order = np.argsort(key + fleet.energy_kwh / (fleet.energy_kwh.max() + 1))
    return order[((stays.length > 0) & ~fleet.stationary)[order]]


def groups_of(scenario: Scenario) -> Groups:
    fleet = scenario.fleet
    slots = scenario.horizon.slots
    stays = scenario.stays
    windows = _windows(stays, slots)
    lengths = np.flatnonzero(np.bincount(windows.length))
    place = (np.searchsorted(lengths, windows.length) * slots + windows.first) * scenario.buses + fleet.bus
    sessions = _in_order(scenario, stays, place)

    opens = np.flatnonzero(np.diff(place[sessions], prepend=-1))
    sizes = np.diff(opens, append=len(sessions))
    parts = max(LEAST_PARTS, WANTED_GROUPS // max(len(opens), 1))
    starts = np.unique(opens[:, None] + sizes[:, None] * np.arange(parts) // parts)
    of_session = np.zeros(len(fleet), np.int32)
    of_session[sessions] = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(sessions)))

    leaders = sessions[starts]
    own = Stays(windows.first[leaders], windows.end[leaders])
    group, slot = own.entries()
    cell_of_slot_0 = own.length.cumsum() - own.length - own.first
    return Groups(sessions, of_session, cell_of_slot_0, group, fleet.bus[leaders][group].astype(int), slot)
