"""One projected gradient step for every vehicle at once, by dynamic programming over the worth of stored energy.

Each vehicle minimises |gain - start|^2 / (2 step) plus a cost with one slope for charging and another for discharging,
within its power and level limits. If a stored kWh is worth v, each slot's best gain follows alone, and the level is
their sum, clipped slot by slot. That is worked out for a few values of v, and traced back from the last level.
Interpolating between those values always gives a feasible path, and the exact one if they include the true worth, so
they crowd round the worths of the step before.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float

from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array

Gains = Float[Array, "slot session"]
_OUTSIDE = np.geomspace(1e-5, 1, 9)[:, None]
_BETWEEN = np.array([0, 0.003, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 0.997, 1])[:, None]


def _interpolate(at: Array, xs: Array, ys: Array) -> Array:
    """Piecewise linear along the first axis, without gathers."""
    share = jnp.clip((at - xs[:-1]) / jnp.maximum(xs[1:] - xs[:-1], 1e-300), 0, 1)
    return ys[0] + (share * (ys[1:] - ys[:-1])).sum(0)


def projected_step(
    fleet: Fleet, box: tuple[Gains, Gains], start: Gains, slopes: tuple[Gains, Gains], step: Array, worth: Array
) -> tuple[Gains, Float[Array, "2 session"]]:
    """Return the new gains, and each vehicle's lowest and highest worth for the next call. Needs float64."""
    (lowest, highest), (up, down) = box, slopes
    aim, kink = start - step * (up + down) / 2, step * (up - down) / 2
    reach = (jnp.abs(aim) + jnp.abs(kink) + highest - lowest).max(0) / step + jnp.abs(worth).max(0) + 1e-12
    values = jnp.concatenate(
        [worth[0] - reach * _OUTSIDE[::-1], worth[0] + (worth[1] - worth[0]) * _BETWEEN, worth[1] + reach * _OUTSIDE]
    )
    floor, ceiling = fleet.floor_kwh.clip(None, 0), fleet.ceiling_kwh

    def forward(unclipped: Array, slot: tuple) -> tuple[Array, Array]:
        aim, kink, lowest, highest = slot
        wish = aim + step * values
        gain = jnp.where(wish > 0, jnp.maximum(wish - kink, 0), jnp.minimum(wish + kink, 0))
        return jnp.clip(unclipped, floor, ceiling) + jnp.clip(gain, lowest, highest), unclipped

    def backward(carry: tuple, unclipped: Array) -> tuple[tuple, Array]:
        before = _interpolate(carry[0], carry[1], jnp.clip(unclipped, floor, ceiling))
        return (before, unclipped), carry[0] - before

    last, earlier = lax.scan(forward, jnp.zeros_like(values), (aim, kink, lowest, highest))
    end = jnp.clip(_interpolate(0.0, values, last), fleet.end_min_kwh, fleet.end_max_kwh).clip(last[0], last[-1])
    gain = lax.scan(backward, (end, last), earlier, reverse=True)[1].clip(lowest, highest)
    marginal = (gain > lowest + 1e-9) & (gain < highest - 1e-9) & (jnp.abs(gain) > 1e-9)
    implied = (gain - aim + jnp.sign(gain) * kink) / step
    found = jnp.stack([jnp.where(marginal, implied, jnp.inf).min(0), jnp.where(marginal, implied, -jnp.inf).max(0)])
    return gain, jnp.where(marginal.any(0), found, worth)
