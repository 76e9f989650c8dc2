"""Give the cars of one slot what they want, as far as the limits allow, the first in the queue first.

It tries what all want. While a limit is broken, it takes the worst row, and shares that row's room out among the cars
that load it. Once all limits hold, the powers are granted. A later cut may have freed room for the cars of an earlier
one, so those try again for the rest.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Float, Int

from jaxev.model.fleet import DRAWING_KW
from jaxev.model.pytrees import Array
from jaxev.rules.queue import TINY, Requests, shared_out
from jaxev.rules.slot_limits import Demand, Memory, Reading, SlotLimits

MOST_ROUNDS = 12  # of granting
MOST_STEPS = 2000  # after which only what was granted is given
FLAT = 1e-7  # of the steepest slope: a car below this does not load the row
KEPT_ON_COLLAPSE = 2 / 3  # of the power, where the load flow has no solution
WORTH_A_TRY = 3  # margins of room


class Wishes(NamedTuple):
    key: Float[Array, " car"]  # lowest first
    bus: Int[Array, " car"]
    power_kw: Float[Array, " car"]  # negative to discharge
    least_kw: Float[Array, " car"]  # if it gets any
    step_kw: Float[Array, " car"]  # by which it can go up from there; 0 for any amount


class Sharing(NamedTuple):
    """Powers are magnitudes here."""

    granted_kw: Array  # known to keep every limit
    trial_kw: Array
    cut_by: Array  # the row that last cut each car
    to_go_on: Array  # the room in that row that the car needs to get more
    steps: Array
    rounds: Array
    done: Array
    setting: Array
    memory: Memory  # after this slot


class Shared(NamedTuple):
    power_kw: Array
    setting: Array
    memory: Memory


def within_limits(
    limits: SlotLimits, wishes: Wishes, slot: Array, memory: Memory, storage_kw: Callable[[Array], Array] | None = None
) -> Shared:
    """`storage_kw` is the battery's answer to the cars' total power."""
    buses = limits.scenario.buses
    sign = jnp.sign(wishes.power_kw)

    def step(state: Sharing) -> Sharing:
        power_kw = sign * state.trial_kw
        demand = Demand(
            bus_kw=jax.ops.segment_sum(power_kw, wishes.bus, buses),
            drawing=(power_kw > DRAWING_KW).sum() * 1.0,
            storage_kw=storage_kw(power_kw.sum()) if storage_kw else None,
        )
        reading = limits.read(demand, slot, memory)
        state = state._replace(steps=state.steps + 1, setting=reading.setting, memory=reading.memory)
        holds = reading.converged & (reading.over_kw <= 0).all()

        def cut() -> Sharing:
            row = jnp.argmax(reading.over_kw)
            return _cut(state, wishes, row, reading, limits.slope(row, demand, slot, memory, reading))

        nothing_to_cut = (state.trial_kw == state.granted_kw).all()
        return lax.cond(holds | nothing_to_cut, lambda: _granted(state, wishes, reading), cut)

    zero = jnp.zeros_like(wishes.power_kw)
    count = jnp.int32(0)
    start = Sharing(zero, abs(wishes.power_kw), zero.astype(int), zero, count, count, False, count, memory)
    end = lax.while_loop(lambda state: ~state.done, step, start)
    return Shared(sign * end.granted_kw, end.setting, end.memory)


def _cut(state: Sharing, wishes: Wishes, row: Array, reading: Reading, slope: Demand) -> Sharing:
    """Take off what is not yet granted, from the back of the queue, until the row holds by its slope."""
    extra_kw = state.trial_kw - state.granted_kw
    starting = state.granted_kw == 0
    per_kw = jnp.where(reading.converged, slope.bus_kw[wishes.bus] * jnp.sign(wishes.power_kw), 1)
    requests = Requests(
        most_kw=extra_kw,
        least_kw=jnp.minimum(jnp.where(starting, wishes.least_kw, wishes.step_kw), extra_kw),
        step_kw=wishes.step_kw,
        per_kw=jnp.where(per_kw > FLAT * per_kw.max(), per_kw, 0),
        per_start=jnp.where(reading.converged & starting & (wishes.power_kw > 0), slope.drawing.clip(0), 0),
    )
    used = requests.use(extra_kw).sum()
    budget = used - reading.over_kw[row] - reading.margin_kw[row]
    budget = jnp.where(reading.converged, budget, KEPT_ON_COLLAPSE * used - TINY)
    kept_kw = shared_out(wishes.key, requests, budget)
    hopeless = ~(kept_kw < extra_kw).any() | (state.steps > MOST_STEPS)
    kept_kw = jnp.where(hopeless | (kept_kw < DRAWING_KW) & (kept_kw < extra_kw), 0, kept_kw)

    was_cut = kept_kw < extra_kw
    to_start = requests.per_kw * requests.least_kw + requests.per_start
    to_step_up = requests.per_kw * jnp.minimum(wishes.step_kw, extra_kw - kept_kw)
    to_go_on = jnp.where(kept_kw > 0, to_step_up, to_start)
    to_go_on = jnp.where(hopeless | ~reading.converged, jnp.inf, to_go_on)
    return state._replace(
        trial_kw=jnp.where(was_cut, state.granted_kw + kept_kw, state.trial_kw),
        cut_by=jnp.where(was_cut, row, state.cut_by),
        to_go_on=jnp.where(was_cut, to_go_on, state.to_go_on),
    )


def _granted(state: Sharing, wishes: Wishes, reading: Reading) -> Sharing:
    wanted_kw = abs(wishes.power_kw)
    room = -reading.over_kw[state.cut_by]
    has_room = (room >= state.to_go_on) & (room > WORTH_A_TRY * reading.margin_kw[state.cut_by])
    again = (state.trial_kw < wanted_kw) & has_room & (state.rounds < MOST_ROUNDS)
    return state._replace(
        granted_kw=state.trial_kw,
        trial_kw=jnp.where(again, wanted_kw, state.trial_kw),
        rounds=state.rounds + 1,
        done=~again.any(),
    )
