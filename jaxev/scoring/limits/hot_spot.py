"""The hottest spot of each transformer's winding.

Heat outlasts its slot, so a rule must leave room for the other loads to come. It tracks the *extra* heat of the cars
in each of the model's lags, and asks how hot the winding would get later on if they stopped now. Where the horizon
repeats itself, heat left at its end is there at its start. The rule then sets some room aside for that, and ends
within it.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.physics.thermal import lags, steady_rises_k
from jaxev.scoring.limits.limit import Cap, Carried, Limit, Room
from jaxev.scoring.limits.loading import branch_name
from jaxev.scoring.relaxed import RelaxedState
from jaxev.scoring.state import State, trafo_load_pu

TOLERANCE_K = 2e-3
SLACK_K = 0.1
K_AT_RATING = 100  # roughly the heat that the rated load adds
LOOK_AHEAD_H = 3.0  # by then only the oil is still warm
SMALLEST_DECAY = 1e-6


def _value(scenario: Scenario, state: State) -> Array:
    return state.hot_spot_c


def _cap(scenario: Scenario) -> Cap | None:
    grid = scenario.grid
    if grid is None or not len(grid.transformers.branch):
        return None
    trafos = grid.transformers
    rating_kva = grid.branches.rating_kva.min(0)[trafos.branch]
    return Cap(trafos.max_hot_spot_c[:, None], TOLERANCE_K, rating_kva[:, None] / K_AT_RATING, SLACK_K)


def _convex(scenario: Scenario, state: RelaxedState, room: Room) -> None:
    if state.heat is not None:
        room.keep(state.programme, state.heat.hot_spot_c)


def _place(scenario: Scenario, trafo: int) -> str:
    return branch_name(scenario, scenario.grids[0].transformers.branch[trafo])


class Outlook(NamedTuple):
    """What a rule knows of the heat ahead."""

    gain: Float[Array, "lag 1"]
    decay: Float[Array, "lag trafo"]  # in one slot
    idle_rise_k: Float[Array, "lag trafo slot"]  # towards which each lag moves without vehicles
    room_k: Float[Array, "trafo slot+ahead"]  # for the extra heat
    far_room_k: Float[Array, "trafo slot+ahead"]  # for extra heat that from then on fades as slowly as any
    last_k: Float[Array, "lag trafo"]  # the most extra heat that may be left at the end


def _rises_k(scenario: Scenario, state: State, count: int) -> Float[Array, "lag trafo slot"]:
    grid = scenario.grids[0]
    oil, winding = steady_rises_k(grid.transformers, trafo_load_pu(grid, state.loading))
    return oil.__array_namespace__().stack([oil, winding, winding][:count])[:, :, 0]


def _slots_ahead(scenario: Scenario) -> int:
    return math.ceil(LOOK_AHEAD_H / scenario.horizon.step_h)


def _far_room_k(room_k: Float[Array, "trafo slot"], decay: Float[Array, "trafo 1"]) -> Array:
    """The least of room(t + k) / decay^k over all k, in logarithms so that long horizons do not overflow."""
    fading = np.arange(room_k.shape[1]) * np.log(decay)
    from_start = np.log(room_k.clip(np.finfo(float).tiny)) - fading
    return np.exp(np.minimum.accumulate(from_start[:, ::-1], 1)[:, ::-1] + fading)


def _start(scenario: Scenario, idle: State, most_c: Array) -> tuple[Outlook, Array]:
    trafos = scenario.grids[0].transformers
    model = lags(scenario.thermal, trafos, scenario.site.ambient_c)
    gain = np.array([[gain] for gain, _, _ in model], float)
    decay = np.exp(-scenario.horizon.step_h / np.array([tau_h for _, tau_h, _ in model])).clip(SMALLEST_DECAY)
    slowest = decay.max(0)[:, None]
    room_k = np.nan_to_num(most_c - idle.hot_spot_c[:, 0]).clip(0)

    extra_k = np.zeros_like(decay)
    last_k = np.full_like(decay, np.inf)
    if scenario.thermal.start_c is None:
        # Enough to go on at the tightest slot's load, or half of what could be carried in, if that is more.
        carried_k = np.maximum(room_k.min(1), _far_room_k(room_k, slowest)[:, 0] / 2)
        rated_k = np.stack([trafos.oil_rise_k, trafos.hot_spot_rise_k, trafos.hot_spot_rise_k][: len(model)])
        last_k = carried_k * rated_k / (gain.clip(0) * rated_k).sum(0)
        extra_k = last_k * (gain > 0)  # a lag that cools cannot be counted on

    beyond = ((0, 0), (0, _slots_ahead(scenario)))
    outlook = Outlook(
        gain=gain,
        decay=decay,
        idle_rise_k=np.nan_to_num(_rises_k(scenario, idle, len(model))),
        room_k=np.pad(room_k, beyond, constant_values=np.inf),
        far_room_k=np.pad(_far_room_k(room_k, slowest), beyond, constant_values=np.inf),
        last_k=last_k,
    )
    return outlook, extra_k


def _step(scenario: Scenario, state: State, outlook: Outlook, extra_k: Array, slot: Array) -> tuple[Array, Array]:
    """The overshoot is in kelvin of this slot: what comes later is scaled up by how much it has faded."""
    ahead = _slots_ahead(scenario)
    aim_k = _rises_k(scenario, state, len(outlook.gain))[..., 0] - outlook.idle_rise_k[..., slot]
    extra_k = outlook.decay * extra_k + (1 - outlook.decay) * aim_k

    fading = outlook.decay[..., None] ** jnp.arange(ahead + 1)
    heat_k = outlook.gain[..., None] * extra_k[..., None] * fading
    near_k = heat_k.sum(0) - lax.dynamic_slice_in_dim(outlook.room_k, slot, ahead + 1, 1)
    far_k = heat_k[..., -1].clip(0).sum(0) - outlook.far_room_k[:, slot + ahead]
    slowest = fading.max(0)
    over_k = jnp.maximum((near_k / slowest).max(1), far_k / slowest[:, -1])

    slots_left = outlook.idle_rise_k.shape[-1] - 1 - slot
    by_the_end = outlook.decay**slots_left
    left_over_k = extra_k - outlook.last_k / by_the_end.clip(SMALLEST_DECAY)
    left_over_k = jnp.where((outlook.gain > 0) & (by_the_end > SMALLEST_DECAY), left_over_k, -jnp.inf)
    return jnp.maximum(over_k, left_over_k.max(0)), extra_k


HOT_SPOT = Limit(
    name="hot spot",
    title="Hottest winding",
    unit="°C",
    value=_value,
    cap=_cap,
    convex=_convex,
    linear=True,
    place=_place,
    carried=Carried(_start, _step),
    forecast_margin=250.0,
)
