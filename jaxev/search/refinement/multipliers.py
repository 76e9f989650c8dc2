"""The limits as an augmented Lagrangian: a squared penalty whose onset moves in wherever a limit stays broken."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxev.model.pytrees import Array
from jaxev.scoring.ceilings import Ceilings, Values, squared_overshoot

ENOUGH_PROGRESS = 0.6  # unless a round leaves less than this share of the overshoot, the penalty stiffens
STIFFENING = 1.6


class Multipliers(NamedTuple):
    shift_kw: Values  # the multipliers, over the stiffness
    stiffness: Array  # as a multiple of the first
    overshoot_kw: Array  # its length, at the last update

    @classmethod
    def none(cls, ceilings: Ceilings) -> "Multipliers":
        return cls({name: np.zeros_like(ceiling.most)[:, None] for name, ceiling in ceilings.items()}, 1.0, 0.0)

    def updated(self, over_kw: Values, is_first: Array, is_broken: Array) -> "Multipliers":
        """The first overshoot is that of the start, which says nothing of the multipliers."""
        overshoot_kw = jnp.sqrt(squared_overshoot(over_kw))
        stalled = ~is_first & is_broken & (overshoot_kw > ENOUGH_PROGRESS * self.overshoot_kw)
        factor = jnp.where(stalled, STIFFENING, 1.0)
        shift_kw = {name: (self.shift_kw[name] + over).clip(0) * ~is_first / factor for name, over in over_kw.items()}
        return Multipliers(shift_kw, self.stiffness * factor, overshoot_kw)

    def penalty(self, over_kw: Values) -> Array:
        return self.stiffness / 2 * squared_overshoot(jax.tree.map(jnp.add, over_kw, self.shift_kw))
