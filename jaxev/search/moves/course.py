"""How a walk goes: warm at first, when it may lose a little and break limits, and cold at the end."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.usage import Usage
from jaxev.search.moves.step import Climate

LEGS = 50
STEPS = 25  # in a leg
# Walks differ at random, so that some roam and some settle.
COLD_LEGS = (8, 28)
MOST_SKIPPED = 0.6  # of the cooling
FIRST_TEMPERATURE = 1e-3  # of what a charger costs in the dearest slot

# From the start of the warm legs to their end.
SOFTNESS = (0.4, 0.01)  # of a charger's power
MILD_SHARE = (0.025, 0.003)

# The price of a kW of overshoot. In the cold legs it rises until even a trifle is worth a whole slot's energy.
LOWEST_PRICE = 0.3  # times that of a kW in the dearest slot
HIGHEST_PRICE = 2.0  # times that of a kW that is not delivered
LAST_PRICE = 1500.0  # times the highest
RISING_SHARE = 0.7  # of the cold legs
CAUTION = (0.03, 0.1)  # on a grid, while it is warm and when it is cold. Without a grid, the limits' slopes do not err

Range = Float[Array, "2"]


def _between(values: Range | tuple[Array, Array], share: Array) -> Array:
    first, last = values
    return first * (last / first) ** share


class Course(NamedTuple):
    softness_kw: Range
    overshoot_price: Range  # the lowest and the highest, while it is warm
    temperature: Array  # a first guess
    caution: Range

    @classmethod
    def of(cls, scenario: Scenario, slopes: Usage, charger_kw: float) -> "Course":
        """From the objective's slopes."""
        dearest = float(np.abs(slopes.bus_kw).max())
        undelivered = max(scenario.horizon.step_h * float(np.abs(slopes.unmet_kwh[0])), dearest) or 1.0
        dearest = dearest or undelivered
        return cls(
            softness_kw=charger_kw * np.array(SOFTNESS),
            overshoot_price=np.array([LOWEST_PRICE * dearest, HIGHEST_PRICE * undelivered]),
            temperature=FIRST_TEMPERATURE * charger_kw * dearest,
            caution=np.array(CAUTION) * (scenario.grid is not None),
        )

    def climate(self, draw: Array, step: Array) -> Climate:
        """`draw` is the walk's own number from 0 to 1."""
        cold_legs = COLD_LEGS[0] + draw * (COLD_LEGS[1] - COLD_LEGS[0])
        warm_legs = LEGS - cold_legs
        leg = step / STEPS
        is_cold = leg >= warm_legs
        start = draw * MOST_SKIPPED
        cooled = start + (1 - start) * jnp.minimum(leg / warm_legs, 1)
        risen = jnp.clip((leg - warm_legs) / (RISING_SHARE * cold_legs), 0, 1)
        lowest, highest = self.overshoot_price
        lowest = _between((lowest, LAST_PRICE * highest), risen)
        return Climate(
            softness_kw=_between(self.softness_kw, cooled),
            lowest_price=lowest,
            highest_price=jnp.maximum(highest, lowest),
            caution=self.caution[is_cold.astype(int)],
            mild_share=_between(MILD_SHARE, cooled) * ~is_cold,
        )
