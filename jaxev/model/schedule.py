"""What a strategy returns."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from jaxtyping import Float, Int

from jaxev.model.pytrees import Array, pytree
from jaxev.model.scenario import Scenario

PIECE = 30_000  # entries


@pytree
class Schedule:
    """The non-zero powers, ordered by session and then slot. Power is the slot's mean, positive from the grid."""

    session: Int[Array, " entry"]
    slot: Int[Array, " entry"]
    power_kw: Float[Array, " entry"]
    setting: Int[Array, " slot"] | None = None  # which of the scenario's grids holds in each slot

    @classmethod
    def of(cls, session: Array, slot: Array, power_kw: Array, setting: Array | None = None) -> "Schedule":
        """Build one from entries in any order."""
        kept = np.flatnonzero(~(np.abs(power_kw) <= 1e-9))  # keeps NaN, for the evaluator to refuse
        kept = kept[np.argsort(session[kept].astype(np.int64) * (slot.max(initial=0) + 1) + slot[kept])]
        return cls(session[kept].astype(np.int32), slot[kept].astype(np.int32), power_kw[kept].astype(float), setting)

    @classmethod
    def from_dense(cls, power_kw: Float[Array, "session slot"], setting: Array | None = None) -> "Schedule":
        power_kw = np.asarray(power_kw)
        session, slot = np.nonzero(power_kw)
        return cls.of(session, slot, power_kw[session, slot], setting)

    def pieces(self) -> list["Schedule"]:
        """Views of whole sessions, each small enough that arithmetic on it stays in cache. There is at least one."""
        cuts = [0, *np.unique(np.searchsorted(self.session, self.session[PIECE::PIECE])), None]
        return [Schedule(self.session[a:b], self.slot[a:b], self.power_kw[a:b]) for a, b in pairwise(cuts)]

    def by_session(self, values: Callable[["Schedule"], Array], sessions: int) -> Array:
        """Sum a function of the entries."""
        total = np.zeros(sessions)
        for piece in self.pieces():
            first = piece.session[:1].sum()
            part = np.bincount(piece.session - first, values(piece))
            total[first : first + len(part)] = part
        return total

    def dense(self, scenario: Scenario) -> Float[Array, "session slot"]:
        power_kw = np.zeros((len(scenario.fleet), scenario.horizon.slots))
        power_kw[self.session, self.slot] = self.power_kw
        return power_kw
