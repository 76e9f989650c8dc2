"""From prices on the hot spots to prices on the transformers' loading.

A hot spot is a sum of lags behind two steady rises, each convex in the load. A rise with a positive price lies above
its tangent. IEC's model subtracts one lag, and a rise with a negative price lies above its chord.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Float

from jaxev.model.grid import Transformers
from jaxev.model.pytrees import Array, computed
from jaxev.model.scenario import Scenario
from jaxev.physics.thermal import hot_spot_c, steady_rises_k

ByTrafo = Float[Array, "trafo 1 slot"]
LEAST_PU = 1e-9


class HeatPlane(NamedTuple):
    """The priced hot spots are at least `offset` plus the priced loadings."""

    offset: Array
    price: ByTrafo  # not negative


def _winding_price(scenario: Scenario, price: ByTrafo) -> ByTrafo:
    """Per kelvin of the winding's steady rise: the slope for a transformer whose only rise equals its load."""
    trafos = scenario.grids[0].transformers
    one = jnp.ones_like(trafos.oil_rise_k)
    plain = replace(trafos, oil_rise_k=0 * one, hot_spot_rise_k=one, winding_exponent=one / 2)
    return jax.grad(_priced, 3)(scenario, plain, price, jnp.ones_like(price))


def _priced(scenario: Scenario, trafos: Transformers, price: ByTrafo, load_pu: ByTrafo) -> Array:
    heat_c = hot_spot_c(scenario.thermal, trafos, load_pu, scenario.site.ambient_c, scenario.horizon.step_h)
    return (price * heat_c).sum()


@jax.jit
def _plane(scenario: Scenario, price: ByTrafo, loading: ByTrafo, most_loading: ByTrafo) -> HeatPlane:
    trafos = scenario.grids[0].transformers
    derating = trafos.derating[:, None, None]
    load_pu = loading * derating
    most_pu = (most_loading * derating).clip(LEAST_PU)
    cooling = _winding_price(scenario, price).clip(None, 0)
    chord = steady_rises_k(trafos, most_pu).winding_k / most_pu

    def convex_and_lower(load_pu: ByTrafo) -> Array:
        above_rise_k = chord * load_pu - steady_rises_k(trafos, load_pu).winding_k
        return _priced(scenario, trafos, price, load_pu) + (cooling * above_rise_k).sum()

    value, slope = jax.value_and_grad(convex_and_lower)(load_pu)
    offset = value - (slope * load_pu).sum() + (slope.clip(None, 0) * most_pu).sum()
    return HeatPlane(offset, slope.clip(0) * derating)


def heat_plane(scenario: Scenario, price: ByTrafo, loading: ByTrafo, most_loading: ByTrafo) -> HeatPlane:
    """It touches at `loading`, and holds up to `most_loading`."""
    return computed(_plane, scenario.without_fleet(), price, loading, most_loading)
