"""Project stays that only charge: lower all cells of a stay by one amount, until it takes no more than it may.

A stay's total falls piecewise linearly with that amount, so Newton's method ends on it exactly. It needs only sums over
the cells, so the longest stay makes no difference to the others.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Float

from jaxev.model.lanes import Cells, Lanes
from jaxev.model.pytrees import Array
from jaxev.search.refinement.task import Box

MOST_STEPS = 60
EXACT_KWH = 1e-9

BySession = Float[Array, " session"]


class Bracket(NamedTuple):
    steps: Array
    drop: BySession
    low: BySession  # a drop that leaves too much
    high: BySession  # one that leaves too little
    found: Array


def filled(
    lanes: Lanes, box: Box, aim: Cells, most_kwh: BySession, guess: BySession, ease: Cells | float = 1.0
) -> tuple[Cells, BySession]:
    """Return the gains nearest to `aim`, and the drop at which each stay takes just its most, as the next guess.

    Each cell moves in proportion to its `ease`.
    """
    movable = box.highest > box.lowest
    edges = jnp.stack([(box.highest - aim) / ease, (aim - box.lowest) / ease], -1)
    edges = jnp.where(movable[..., None], edges, -jnp.inf)
    widest = jax.ops.segment_max(edges.reshape(-1, 2), lanes.session.ravel(), lanes.sessions, mode="promise_in_bounds")
    widest = jnp.where(jnp.isfinite(widest), widest, 0)
    all_full, all_empty = -widest[:, 0], widest[:, 1]
    reach = lanes.summed(jnp.stack(box, -1))
    target_kwh = jnp.clip(most_kwh, reach[:, 0], reach[:, 1])

    def gains(drop: BySession) -> Cells:
        return jnp.clip(aim - ease * lanes.by_cell(drop), *box)

    def newton(state: Bracket) -> Bracket:
        gain = gains(state.drop)
        total, free = lanes.summed(jnp.stack([gain, ease * ((gain > box.lowest) & (gain < box.highest))], -1)).T
        surplus = total - target_kwh
        low = jnp.where(surplus > 0, state.drop, state.low)
        high = jnp.where(surplus > 0, state.high, state.drop)
        along_slope = state.drop + surplus / free
        drop = jnp.where((along_slope >= low) & (along_slope <= high), along_slope, (low + high) / 2)
        found = (jnp.abs(surplus) <= EXACT_KWH) | (drop == state.drop)
        return Bracket(state.steps + 1, jnp.where(found, state.drop, drop), low, high, found.all())

    first = jnp.where(target_kwh >= reach[:, 1] - EXACT_KWH, all_full, jnp.clip(guess, all_full, all_empty))
    start = Bracket(0, first, all_full, all_empty, False)
    drop = lax.while_loop(lambda state: ~state.found & (state.steps < MOST_STEPS), newton, start).drop
    return gains(drop.clip(0)), drop
