"""Powers by the buses that the net has, with each circuit of a site's wiring added to the bus from which it hangs."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from jaxev.conic.affine import Affine
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario


def by_net_bus(scenario: Scenario, power_kw: Float[Array, "bus *rest"]) -> Float[Array, "net_bus *rest"]:
    """For NumPy's arrays, JAX's, and a programme's expressions."""
    wiring = scenario.wiring
    if wiring is None:
        return power_kw
    if isinstance(power_kw, jax.Array):
        return jax.ops.segment_sum(power_kw, wiring.home, wiring.net_buses)
    total_kw = np.zeros((wiring.net_buses, *power_kw.shape[1:]))
    if isinstance(power_kw, Affine):
        return power_kw.gathered(np.arange(total_kw.size).reshape(total_kw.shape)[wiring.home], total_kw.shape)
    np.add.at(total_kw, wiring.home, power_kw)
    return total_kw


def without_circuits(scenario: Scenario, state: Any) -> tuple[Scenario, Any]:
    """As a user's own term or limit sees them. `state` is a `State` or a `RelaxedState`."""
    if scenario.wiring is None:
        return scenario, state
    own = slice(scenario.wiring.net_buses)
    site = replace(scenario.site, load_kw=scenario.site.load_kw[own], load_kvar=scenario.site.load_kvar[own])
    usage = state.usage._replace(bus_kw=by_net_bus(scenario, state.usage.bus_kw))
    return replace(scenario, site=site), state._replace(usage=usage)
