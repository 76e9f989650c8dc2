"""Other days than the real one, from which a plan of places is made."""

import jax
import numpy as np
from jaxtyping import Int

from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array, pytree


@pytree
class Forecast:
    """Independent draws of the horizon's sessions. Those of a large fleet are samples."""

    sessions: Fleet  # of all days
    day: Int[Array, " session"]
    days: int = 1
    weight: float = 1.0  # the real cars for which one car of a day stands

    @classmethod
    def of(cls, days: list[Fleet], weight: float = 1.0) -> "Forecast":
        sessions = jax.tree.map(lambda *columns: np.concatenate(columns), *days)
        return cls(sessions, np.repeat(np.arange(len(days)), [len(day) for day in days]), len(days), weight)
