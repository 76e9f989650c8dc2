"""The current in each part of a site's wiring: the size of a sum of phasors, one for each circuit."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxev.conic.affine import Affine
from jaxev.conic.programme import Programme
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.model.wiring import Wiring
from jaxev.scoring.limits.limit import Cap, Limit, Room
from jaxev.scoring.relaxed import RelaxedState
from jaxev.scoring.state import State

DUST_A2 = 1e-18  # gives a current of 0 a slope
LEAST_A_PER_KW = 1e-3  # for a limit that no station loads
SIDES = 36  # of the polygon, which gives up 0.4 % of a limit at most


def _wiring(scenario: Scenario) -> Wiring:
    assert scenario.wiring is not None
    return scenario.wiring


def _value(scenario: Scenario, state: State) -> Array:
    wiring = _wiring(scenario)
    along_a, across_a = jnp.tensordot(wiring.a_per_kw, state.usage.bus_kw[wiring.net_buses :], 1, precision="highest")
    return jnp.sqrt(along_a**2 + across_a**2 + DUST_A2)


def _cap(scenario: Scenario) -> Cap | None:
    wiring = scenario.wiring
    if wiring is None:
        return None
    wiring.check(scenario.fleet)
    steepest = np.hypot(*wiring.a_per_kw).max(1).clip(LEAST_A_PER_KW)
    return Cap.of(wiring.max_a[:, None], 1 / steepest[:, None])


def _circuit_kw(wiring: Wiring, state: RelaxedState) -> Affine:
    """`[circuit, slot]`. As variables of their own, so that each limit's rows need not list every car."""
    cars_kw = state.usage.bus_kw[wiring.net_buses :, 0]
    span = state.programme.span(cars_kw)
    circuit_kw = state.programme.variable(*span, implied=True, size=state.size_kw)
    varies = span.highest > span.lowest
    state.programme.equal(circuit_kw[varies], cars_kw[varies])
    return circuit_kw


def _summed(a_per_kw: Float[Array, "limit circuit"], circuit_kw: Affine) -> Affine:
    limit, circuit = np.nonzero(a_per_kw)
    return (circuit_kw[circuit] * a_per_kw[limit, circuit, None]).into_rows(limit, len(a_per_kw))


def _keep_those_in_line(wiring: Wiring, programme: Programme, along_a: Affine, room: Room) -> None:
    for sign in (1, -1):
        room.keep(programme, sign * along_a, ~wiring.has_angles[:, None])


def _convex(scenario: Scenario, state: RelaxedState, room: Room) -> None:
    wiring = _wiring(scenario)
    programme = state.programme
    circuit_kw = _circuit_kw(wiring, state)
    along_a, across_a = (_summed(part, circuit_kw) for part in wiring.a_per_kw)
    _keep_those_in_line(wiring, programme, along_a, room)
    farthest_a = np.hypot(*wiring.a_per_kw) @ np.abs(programme.span(circuit_kw)).max(0)
    binding = wiring.has_angles[:, None] & (farthest_a > room.most)
    if binding.any():
        most_a = (Affine.of(room.most) + room.relief)[binding]
        programme.norm_at_most([along_a[binding], across_a[binding]], most_a, (room.tolerated - room.most)[binding])


def _polygon(scenario: Scenario, state: RelaxedState, room: Room) -> None:
    """Its corners lie on the circle of each limit."""
    wiring = _wiring(scenario)
    circuit_kw = _circuit_kw(wiring, state)
    along, across = wiring.a_per_kw
    _keep_those_in_line(wiring, state.programme, _summed(along, circuit_kw), room)
    half_side = np.pi / SIDES
    for angle in half_side * np.arange(1, 2 * SIDES, 2):
        outwards = (along * np.cos(angle) + across * np.sin(angle)) / np.cos(half_side)
        room.keep(state.programme, _summed(outwards, circuit_kw), wiring.has_angles[:, None])


def _place(scenario: Scenario, limit: int) -> str:
    return _wiring(scenario).limits[limit]


WIRING = Limit(
    name="wiring",
    title="The part of the wiring nearest to its limit",
    unit="A",
    value=_value,
    cap=_cap,
    convex=_convex,
    polygon=_polygon,
    place=_place,
    on_site=True,
)
