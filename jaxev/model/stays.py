"""The slots in which each session is plugged in. Every array over sessions and slots follows from these."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from jaxev.model.fleet import SLIVER, Fleet
from jaxev.model.horizon import Horizon
from jaxev.model.pytrees import Array


class Entries(NamedTuple):
    """One for each slot of each stay, ordered by session and then slot."""

    session: Int[Array, " entry"]
    slot: Int[Array, " entry"]


class Stays(NamedTuple):
    first: Int[Array, " session"]
    end: Int[Array, " session"]  # the slot after the last

    @classmethod
    def of(cls, fleet: Fleet, horizon: Horizon) -> "Stays":
        first = np.floor(fleet.arrival_h / horizon.step_h + SLIVER).clip(0, horizon.slots)
        end = np.ceil(fleet.departure_h / horizon.step_h - SLIVER).clip(first, horizon.slots)
        return cls(first.astype(int), end.astype(int))

    @property
    def length(self) -> Int[Array, " session"]:
        return self.end - self.first

    @property
    def size(self) -> int:
        """The number of entries."""
        return int(self.length.sum())

    def entries(self) -> Entries:
        session = np.repeat(np.arange(len(self.first)), self.length)
        entries_before = np.cumsum(self.length) - self.length
        return Entries(session, np.arange(len(session)) + (self.first - entries_before)[session])

    def present(self, slots: int) -> Int[Array, " slot"]:
        """How many are plugged in."""
        change = np.bincount(self.first, minlength=slots + 1) - np.bincount(self.end, minlength=slots + 1)
        return change.cumsum()[:slots]

    def total(self, by_slot: Array) -> Array:
        """The sum over each stay."""
        running = np.r_[0, np.cumsum(by_slot)]
        return running[self.end] - running[self.first]


def running_total(session: Int[Array, " entry"], values: Array) -> Array:
    """The cumulative sum of ordered entries, starting afresh with each session."""
    total = np.cumsum(values)
    opens = np.diff(session, prepend=-1) != 0
    before = (total - values)[opens]
    return total - before[np.cumsum(opens) - 1]
