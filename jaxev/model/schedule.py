"""What a strategy returns."""

import numpy as np
from jaxtyping import Float, Int

from jaxev.model.scenario import Scenario
from jaxev.model.tree import Array, pytree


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

    def dense(self, scenario: Scenario) -> Float[Array, "session slot"]:
        power_kw = np.zeros((len(scenario.fleet), scenario.horizon.slots))
        power_kw[self.session, self.slot] = self.power_kw
        return power_kw
