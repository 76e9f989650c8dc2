"""The current in each part of a site's wiring: the size of a sum of phasors, one for each circuit."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

from jaxev.conic.affine import Affine
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.model.wiring import Wiring
from jaxev.scoring.limits.limit import Cap, Limit, Room
from jaxev.scoring.relaxed import RelaxedState
from jaxev.scoring.state import State

DUST_A2 = 1e-18  # gives a current of 0 a slope
LEAST_A_PER_KW = 1e-3  # for a limit that no station loads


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


class _Currents(NamedTuple):
    along_a: Affine  # [limit, slot]
    across_a: Affine
    is_straight: Bool[Array, "limit slot"]  # all its phasors lie on one line
    is_curved: Bool[Array, "limit slot"]  # they do not, and the cars could break the limit

    @classmethod
    def of(cls, scenario: Scenario, state: RelaxedState, room: Room) -> "_Currents":
        wiring = _wiring(scenario)
        circuit_kw = state.usage.bus_kw[wiring.net_buses :, 0]
        farthest_a = np.hypot(*wiring.a_per_kw) @ np.abs(state.programme.span(circuit_kw)).max(0)
        is_straight = np.broadcast_to(~wiring.a_per_kw[1].any(1, keepdims=True), farthest_a.shape)
        along_a, across_a = (_summed(part, circuit_kw) for part in wiring.a_per_kw)
        return cls(along_a, across_a, is_straight, ~is_straight & (farthest_a > room.most))


def _summed(a_per_kw: Float[Array, "limit circuit"], circuit_kw: Affine) -> Affine:
    limit, circuit = np.nonzero(a_per_kw)
    return (circuit_kw[circuit] * a_per_kw[limit, circuit, None]).into_rows(limit, len(a_per_kw))


def _convex(scenario: Scenario, state: RelaxedState, room: Room) -> None:
    along_a, across_a, is_straight, is_curved = _Currents.of(scenario, state, room)
    for sign in (1, -1):
        room.keep(state.programme, sign * along_a, is_straight)
    if is_curved.any():
        most_a = (Affine.of(room.most) + room.relief)[is_curved]
        tolerance_a = (room.tolerated - room.most)[is_curved]
        state.programme.norm_at_most([along_a[is_curved], across_a[is_curved]], most_a, tolerance_a)


def _place(scenario: Scenario, limit: int) -> str:
    return _wiring(scenario).limits[limit]


WIRING = Limit(
    name="wiring",
    title="The part of the wiring nearest to its limit",
    unit="A",
    value=_value,
    cap=_cap,
    convex=_convex,
    place=_place,
    on_site=True,
)
