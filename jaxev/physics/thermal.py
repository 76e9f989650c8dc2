"""Transformer temperature and ageing, after IEEE C57.91-2011 clause 7 and IEC 60076-7.

Both are first-order lags behind temperatures that follow the load. Each step is the exact exponential one.
"""

import math

import jax.numpy as jnp
from jax import lax
from jaxtyping import Float

from jaxev.model.grid import Transformers
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Thermal

ARRHENIUS_K, DOUBLING_K = 15_000, 6


def lags(thermal: Thermal, trafos: Transformers, ambient_c: Array) -> list[tuple[float, Array, Array | None]]:
    """The gain, time constant and starting value of each lag: the oil's first, then the winding's."""
    oil = rise = None
    if thermal.start_c is not None:
        oil, rise = thermal.start_c[0], thermal.start_c[1] - thermal.start_c[0]
    if thermal.model == "ieee":
        return [(1.0, trafos.oil_tau_h, None if oil is None else oil - ambient_c[0]), (1.0, trafos.winding_tau_h, rise)]
    return [
        (1.0, thermal.k11 * trafos.oil_tau_h, oil),
        (thermal.k21, thermal.k22 * trafos.winding_tau_h, rise),
        (1 - thermal.k21, trafos.oil_tau_h / thermal.k22, rise),
    ]


def _lag(target: Float[Array, "trafo batch slot"], rate: Float[Array, "trafo 1 1"], start: Array | None) -> Array:
    slots, gain = target.shape[-1], -jnp.expm1(-rate[..., 0])

    def step(value: Array, aim: Array) -> tuple[Array, Array]:
        value = value + gain * (aim - value)
        return value, value

    last, from_zero = lax.scan(step, jnp.zeros_like(target[..., 0]), jnp.moveaxis(target, -1, 0))
    if start is None:  # the value that the horizon returns to
        start = last[..., None] / -jnp.expm1(-rate * slots)
    return jnp.moveaxis(from_zero, 0, -1) + start * jnp.exp(-rate * jnp.arange(1, slots + 1))


def steady_rises_k(trafos: Transformers, load_pu: Float[Array, "trafo batch slot"]) -> tuple[Array, Array]:
    """The oil's rise over the air, and the hot spot's over the oil, if the load were held."""
    xp = load_pu.__array_namespace__()

    def each(constant: Array) -> Array:
        return constant[:, None, None]

    def power(base: Array, exponent: Array) -> Array:
        return xp.exp(each(exponent) * xp.log(base + 1e-30))  # vectorises, which `**` does not on a CPU

    ratio = each(trafos.loss_ratio)
    oil = each(trafos.oil_rise_k) * power((load_pu**2 * ratio + 1) / (ratio + 1), trafos.oil_exponent)
    return oil, each(trafos.hot_spot_rise_k) * power(load_pu**2, trafos.winding_exponent)


def hot_spot_c(
    thermal: Thermal,
    trafos: Transformers,
    load_pu: Float[Array, "trafo batch slot"],
    ambient_c: Float[Array, " slot"],
    step_h: float,
) -> Float[Array, "trafo batch slot"]:
    """The winding's hottest spot at the end of each slot: Srithapon et al. (10) to (14)."""
    oil, winding = steady_rises_k(trafos, load_pu)
    # IEC lags the ambient temperature through the oil; IEEE adds it afterwards.
    oil, total = (oil, ambient_c) if thermal.model == "ieee" else (oil + ambient_c, 0.0)
    for (gain, tau_h, start), target in zip(lags(thermal, trafos, ambient_c), (oil, winding, winding), strict=False):
        total = total + gain * _lag(target, (step_h / tau_h)[:, None, None], start)
    return total


def ageing_factor(thermal: Thermal, hot_spot_c: Array) -> Array:
    """Hours of insulation life used per hour: 1 at 110 °C for upgraded paper, and at 98 °C for normal paper."""
    xp = hot_spot_c.__array_namespace__()
    if thermal.upgraded_paper:
        return xp.exp(ARRHENIUS_K / 383 - ARRHENIUS_K / (hot_spot_c + 273))
    return xp.exp2(xp.minimum((hot_spot_c - 98) / DOUBLING_K, 100))  # finite in float32


def ageing_growth(thermal: Thermal, hot_spot_c: Array) -> Array:
    """The slope of the ageing factor's logarithm, per kelvin."""
    return ARRHENIUS_K / (hot_spot_c + 273) ** 2 if thermal.upgraded_paper else math.log(2) / DOUBLING_K
