"""A population drawn by rounding a relaxed schedule at random (Raghavan and Thompson 1987)."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from jaxev.model.lanes import Cells
from jaxev.model.pytrees import Array, computed
from jaxev.model.scenario import Scenario
from jaxev.search.encodings.power import PowerEncoding
from jaxev.search.noise import Noise
from jaxev.search.repair import Gains

ROUNDINGS = 8
DUST_SHARE = 1e-3  # of a cell's highest gain: less is the remainder of a descent


@jax.jit
def _drawn(padded: Scenario, encoding: PowerEncoding, relaxed_kwh: Cells, noise: Noise) -> Array:
    corridor = encoding.corridor
    rung_kwh = corridor.ladder.above(relaxed_kwh) - corridor.ladder.below(relaxed_kwh)
    rung_kwh = jnp.where(corridor.queues & (relaxed_kwh > 0), corridor.highest, rung_kwh)
    draws = noise.uniform(0, (ROUNDINGS, *relaxed_kwh.shape)) - 0.5
    ahead_kwh = draws * rung_kwh * (relaxed_kwh > DUST_SHARE * corridor.highest)
    # What a cell is ahead, the next one makes up, so a car stays within a rung of its relaxed level.
    wishes_kwh = relaxed_kwh + ahead_kwh - jnp.roll(ahead_kwh, 1, 1)
    return encoding.decode(padded, jax.vmap(encoding.genes_of, (None, 0))(padded, wishes_kwh))


def roundings(padded: Scenario, encoding: PowerEncoding, relaxed_kwh: Cells, noise: Noise) -> Gains:
    """A car discharges only where the relaxed schedule does, and not to make up for rounding."""
    sells = relaxed_kwh < -DUST_SHARE * encoding.corridor.highest
    corridor = replace(encoding.corridor, lowest=encoding.corridor.lowest * sells)
    return computed(_drawn, padded, replace(encoding, corridor=corridor), relaxed_kwh, noise, dtype=np.float32)
