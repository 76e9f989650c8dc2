"""Transformer temperature and ageing, after IEEE C57.91-2011 clause 7 and IEC 60076-7.

Both are first-order lags behind temperatures that follow the load. Each step is the exact exponential one.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Float

from jaxev.model.grid import Transformers
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Thermal
from jaxev.physics.kernels import is_wide

ZERO_C_K = 273  # as the standards round it
# Upgraded paper ages by Arrhenius's law.
UPGRADED_REFERENCE_C = 110
ARRHENIUS_K = 15_000
# Normal paper ages twice as fast for every few kelvin.
NORMAL_REFERENCE_C = 98
DOUBLING_K = 6
MAX_DOUBLINGS = 100  # keeps the factor finite in float32
LOG_OFFSET = 1e-30  # keeps the logarithm of no load finite


class Lag(NamedTuple):
    gain: float
    tau_h: Float[Array, " trafo"]
    start: Array | None  # None where the horizon repeats itself


class Rises(NamedTuple):
    oil_k: Float[Array, "trafo batch slot"]  # over the air
    winding_k: Float[Array, "trafo batch slot"]  # the hot spot's, over the oil


def lags(thermal: Thermal, trafos: Transformers, ambient_c: Array) -> list[Lag]:
    """The lags whose sum is the hot spot: the oil's first, then the winding's."""
    oil_c = None
    winding_k = None
    if thermal.start_c is not None:
        oil_c = thermal.start_c[0]
        winding_k = thermal.start_c[1] - thermal.start_c[0]
    if thermal.model == "ieee":
        oil_k = None if oil_c is None else oil_c - ambient_c[0]
        return [Lag(1.0, trafos.oil_tau_h, oil_k), Lag(1.0, trafos.winding_tau_h, winding_k)]
    return [
        Lag(1.0, thermal.k11 * trafos.oil_tau_h, oil_c),
        Lag(thermal.k21, thermal.k22 * trafos.winding_tau_h, winding_k),
        Lag(1 - thermal.k21, trafos.oil_tau_h / thermal.k22, winding_k),
    ]


def _per_trafo(constant: Float[Array, " trafo"]) -> Float[Array, "trafo 1 1"]:
    return constant[:, None, None]


def _slot_by_slot(rate: Float[Array, "trafo 1 1"], target: Array) -> Array:
    share_per_step = -jnp.expm1(-rate[..., 0])

    def step(value: Array, aim: Array) -> tuple[Array, Array]:
        value = value + share_per_step * (aim - value)
        return value, value

    _, response = lax.scan(step, jnp.zeros_like(target[..., 0]), jnp.moveaxis(target, -1, 0))
    return jnp.moveaxis(response, 0, -1)


def _by_doubling(rate: Float[Array, "trafo 1 1"], target: Array) -> Array:
    """All slots at once. Each pass doubles the number of earlier slots whose decayed share a slot has taken in."""
    response = -jnp.expm1(-rate) * target
    reach = 1
    while reach < target.shape[-1]:
        earlier = jnp.pad(response[..., :-reach], ((0, 0), (0, 0), (reach, 0)))
        response = response + jnp.exp(-rate * reach) * earlier
        reach *= 2
    return response


def _follow(lag: Lag, target: Float[Array, "trafo batch slot"], step_h: float) -> Float[Array, "trafo batch slot"]:
    """A lag's response to its target from zero, plus the decay of its starting value."""
    slots = target.shape[-1]
    rate = _per_trafo(step_h / lag.tau_h)
    from_zero = _by_doubling(rate, target) if is_wide() else _slot_by_slot(rate, target)
    start = lag.start
    if start is None:  # the value that the horizon returns to
        start = from_zero[..., -1:] / -jnp.expm1(-rate * slots)
    decay = jnp.exp(-rate * jnp.arange(1, slots + 1))
    return lag.gain * (from_zero + start * decay)


def steady_rises_k(trafos: Transformers, load_pu: Float[Array, "trafo batch slot"]) -> Rises:
    """The rises at which the temperatures would settle if the load were held."""
    xp = load_pu.__array_namespace__()

    def power(base: Array, exponent: Array) -> Array:
        return xp.exp(_per_trafo(exponent) * xp.log(base + LOG_OFFSET))  # vectorises, which `**` does not on a CPU

    ratio = _per_trafo(trafos.loss_ratio)
    return Rises(
        oil_k=_per_trafo(trafos.oil_rise_k) * power((load_pu**2 * ratio + 1) / (ratio + 1), trafos.oil_exponent),
        winding_k=_per_trafo(trafos.hot_spot_rise_k) * power(load_pu**2, trafos.winding_exponent),
    )


def hot_spot_c(
    thermal: Thermal,
    trafos: Transformers,
    load_pu: Float[Array, "trafo batch slot"],
    ambient_c: Float[Array, " slot"],
    step_h: float,
) -> Float[Array, "trafo batch slot"]:
    """The winding's hottest spot at the end of each slot: Srithapon et al. (10) to (14)."""
    rises = steady_rises_k(trafos, load_pu)
    # IEEE adds the ambient temperature as it is; IEC lags it through the oil.
    if thermal.model == "ieee":
        unlagged_c = ambient_c
        oil_target = rises.oil_k
    else:
        unlagged_c = 0.0
        oil_target = rises.oil_k + ambient_c
    oil_lag, *winding_lags = lags(thermal, trafos, ambient_c)
    total_c = unlagged_c + _follow(oil_lag, oil_target, step_h)
    for lag in winding_lags:
        total_c = total_c + _follow(lag, rises.winding_k, step_h)
    return total_c


def ageing_factor(thermal: Thermal, hot_spot_c: Array) -> Array:
    """Hours of insulation life used per hour: 1 at the paper's reference temperature."""
    xp = hot_spot_c.__array_namespace__()
    if thermal.upgraded_paper:
        return xp.exp(ARRHENIUS_K / (UPGRADED_REFERENCE_C + ZERO_C_K) - ARRHENIUS_K / (hot_spot_c + ZERO_C_K))
    doublings = (hot_spot_c - NORMAL_REFERENCE_C) / DOUBLING_K
    return xp.exp2(xp.minimum(doublings, MAX_DOUBLINGS))


def ageing_growth(thermal: Thermal, hot_spot_c: Array) -> Array:
    """The slope of the ageing factor's logarithm, per kelvin."""
    if thermal.upgraded_paper:
        return ARRHENIUS_K / (hot_spot_c + ZERO_C_K) ** 2
    return math.log(2) / DOUBLING_K
