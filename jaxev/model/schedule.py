"""What a strategy decides."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
from jaxtyping import Float, Int

from jaxev.model.fleet import DRAWING_KW
from jaxev.model.pytrees import Array, pytree
from jaxev.model.scenario import Scenario

PIECE_ENTRIES = 30_000
ZERO_KW = 1e-9


@pytree
class Schedule:
    """The non-zero powers, ordered by session and then slot. Power is the slot's mean, positive from the grid."""

    session: Int[Array, " entry"]
    slot: Int[Array, " entry"]
    power_kw: Float[Array, " entry"]
    setting: Int[Array, " slot"] | None = None  # which of the scenario's grids holds in each slot
    planned_kw: Float[Array, " slot"] | None = None  # the cars' load as planned ahead, where the day differs from it

    @classmethod
    def of(cls, session: Array, slot: Array, power_kw: Array, setting: Array | None = None) -> "Schedule":
        """Build one from entries in any order."""
        kept = np.flatnonzero(~(np.abs(power_kw) <= ZERO_KW))  # keeps NaN, for the evaluator to refuse
        position = session[kept].astype(np.int64) * (slot.max(initial=0) + 1) + slot[kept]
        kept = kept[np.argsort(position)]
        return cls(session[kept].astype(np.int32), slot[kept].astype(np.int32), power_kw[kept].astype(float), setting)

    @classmethod
    def from_dense(cls, power_kw: Float[Array, "session slot"], setting: Array | None = None) -> "Schedule":
        power_kw = np.asarray(power_kw)
        session, slot = np.nonzero(power_kw)
        return cls.of(session, slot, power_kw[session, slot], setting)

    @classmethod
    def empty(cls) -> "Schedule":
        return cls(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))

    def with_powers(self, other: "Schedule") -> "Schedule":
        """The other's entries, under this schedule's settings and plan."""
        return replace(self, session=other.session, slot=other.slot, power_kw=other.power_kw)

    def entries(self, chosen: Array | slice) -> "Schedule":
        return self.with_powers(Schedule(self.session[chosen], self.slot[chosen], self.power_kw[chosen]))

    def pieces(self) -> list["Schedule"]:
        """Views of whole sessions, each small enough that arithmetic on it stays in cache. There is at least one."""
        cuts = np.unique(np.searchsorted(self.session, self.session[PIECE_ENTRIES::PIECE_ENTRIES]))
        return [self.entries(slice(first, end)) for first, end in pairwise([0, *cuts, None])]

    def by_session(self, values: Callable[["Schedule"], Array], sessions: int) -> Array:
        """Sum a function of the entries."""
        total = np.zeros(sessions)
        for piece in self.pieces():
            first = piece.session[:1].sum()
            part = np.bincount(piece.session - first, values(piece))
            total[first : first + len(part)] = part
        return total

    def starts(self) -> int:
        """How often a charger is switched on."""
        count = 0
        for piece in self.pieces():
            on = piece.entries(piece.power_kw > DRAWING_KW)
            going_on = (np.diff(on.session) == 0) & (np.diff(on.slot) == 1)
            count += len(on.slot) - int(going_on.sum())
        return count

    def dense(self, scenario: Scenario) -> Float[Array, "session slot"]:
        power_kw = np.zeros((len(scenario.fleet), scenario.horizon.slots))
        power_kw[self.session, self.slot] = self.power_kw
        return power_kw
