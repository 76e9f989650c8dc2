"""The currents through a grid's rated switches, by Kirchhoff's current law."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Float

from jaxev.model.grid import Switches
from jaxev.model.pytrees import Array
from jaxev.physics.convergence import abs2
from jaxev.physics.flow import IDLE_LOADING_SQUARED, Flow, rows


def switch_loading(
    switches: Switches, flow: Flow, p_kw: Float[Array, "bus flow"], q_kvar: Float[Array, "bus flow"]
) -> Float[Array, "switch flow"]:
    """As a share of the rating."""
    if not len(switches.node):
        return flow.vm_pu[:0]
    end_kva = rows(jnp.concatenate([flow.start_kva, flow.finish_kva]), switches.end)
    bus_kva = rows(lax.complex(p_kw, q_kvar), switches.bus)
    through_kva = jnp.zeros((len(switches.node), p_kw.shape[1]), end_kva.dtype)
    through_kva = through_kva.at[switches.end_switch].add(end_kva).at[switches.bus_switch].add(bus_kva)
    rated_kva = switches.rating_kva[:, None] * rows(flow.vm_pu, switches.node)
    return jnp.sqrt(abs2(through_kva / rated_kva) + IDLE_LOADING_SQUARED)
