"""The cheapest sequence of settings, given what each costs in each slot: a shortest path (Viterbi 1967).

The cap on switching counts each device apart, and a path can remember the count of only one. Each other device gets a
surcharge on each day's switches, which rises while the cap is broken. At any surcharges, the shortest path less their
worth is a lower bound. A second pass drops every step that would break the cap, and so gives a sequence to use.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Bool, Float, Int

from jaxev.model.pytrees import Array, computed
from jaxev.model.scenario import Scenario
from jaxev.model.switching import Switching, day_of

MOST_REMEMBERED = 12  # switches; a higher cap seldom binds
ROUNDS = 40  # of surcharges
GROWTH = 1.6  # of a surcharge's step while it keeps its direction
SHRINKING = 0.5  # when it turns


class Cheapest(NamedTuple):
    setting: Int[Array, " slot"]  # keeps the cap; the very cheapest, unless a surcharge was needed
    cost: Array
    bound: Array  # no sequence that keeps the cap costs less


class _Paths(NamedTuple):
    cost: Float[Array, "slot setting"]
    position: Int[Array, "setting device"]
    price: Array  # of a switch
    most: Array
    in_day: Bool[Array, "slot day"]
    is_remembered: Bool[Array, " device"]
    counts: Int[Array, " count"]  # that its switches may have

    def switches(self, setting: Array) -> Float[Array, "day device"]:
        by_slot = abs(jnp.diff(self.position[setting], axis=0, prepend=0))
        return (self.in_day[..., None] * by_slot[:, None]).sum(0)

    def cost_of(self, setting: Array) -> Array:
        return self.cost[jnp.arange(len(setting)), setting].sum() + self.price * self.switches(setting).sum()


class _Ends(NamedTuple):
    """Of the shortest path to each setting, for each count of the remembered device's switches that day."""

    cost: Float[Array, "setting count"]
    switches: Int[Array, "setting count device"]  # so far that day


def _extended(paths: _Paths, most: Array, before: _Ends, slot: tuple[Array, Array, Array]) -> tuple[_Ends, Array]:
    """By one slot. It also gives where each path came from, as a flat index. Axes are setting, count and origin."""
    cost, price, is_new_day = slot
    steps = abs(paths.position[:, None] - paths.position)[:, None]
    origin = jnp.arange(len(cost))
    count_before = paths.counts[:, None] - (steps * paths.is_remembered).sum(-1)
    is_possible = jnp.where(is_new_day, count_before == 0, count_before >= 0)
    count_before = jnp.where(is_new_day, before.cost.argmin(1), count_before.clip(0))

    switches = jnp.where(is_new_day, 0, before.switches[origin, count_before]) + steps
    total = before.cost[origin, count_before] + (steps * price).sum(-1)
    total = jnp.where(is_possible & (switches <= most).all(-1), total, jnp.inf)
    best = total.argmin(-1, keepdims=True)
    came_from = jnp.take_along_axis(origin * len(paths.counts) + count_before, best, -1)[..., 0]
    return _Ends(total.min(-1) + cost[:, None], jnp.take_along_axis(switches, best[..., None], 2)[:, :, 0]), came_from


def _shortest(paths: _Paths, surcharge: Float[Array, "day device"], most: Array) -> Int[Array, " slot"]:
    settings, devices = paths.position.shape
    counts = len(paths.counts)
    day = paths.in_day.argmax(1)
    as_saved = jnp.full((settings, counts), jnp.inf).at[0, 0].set(0)
    start = _Ends(as_saved, jnp.zeros((settings, counts, devices), paths.position.dtype))
    slots = paths.cost, paths.price + surcharge[day], jnp.diff(day, prepend=0) > 0
    ends, came_from = lax.scan(partial(_extended, paths, most), start, slots)

    def backwards(end: Array, came_from: Array) -> tuple[Array, Array]:
        return came_from.ravel()[end], end // counts

    return lax.scan(backwards, ends.cost.argmin(), came_from, reverse=True)[1]


class _Pricing(NamedTuple):
    rounds: Array
    best: Cheapest
    surcharge: Float[Array, "day device"]
    step: Float[Array, "day device"]
    direction: Float[Array, "day device"]


def _round(paths: _Paths, state: _Pricing) -> _Pricing:
    free, kept = jax.vmap(_shortest, (None, None, 0))(paths, state.surcharge, jnp.array([jnp.inf, paths.most]))
    beyond = paths.switches(free) - paths.most
    bound = paths.cost_of(free) + (state.surcharge * beyond).sum()
    cost = paths.cost_of(kept)
    best = Cheapest(
        setting=jnp.where(cost < state.best.cost, kept, state.best.setting),
        cost=jnp.minimum(cost, state.best.cost),
        bound=jnp.maximum(bound, state.best.bound),
    )
    direction = jnp.where((beyond < 0) & (state.surcharge == 0), 0, jnp.sign(beyond))
    turn = direction * state.direction
    step = state.step * jnp.select([turn > 0, turn < 0], [GROWTH, SHRINKING], 1)
    return _Pricing(state.rounds + 1, best, (state.surcharge + step * direction).clip(0), step, direction)


@jax.jit
def _cheapest(paths: _Paths, first_step: Array) -> Cheapest:
    def goes_on(state: _Pricing) -> Array:
        return (state.rounds < ROUNDS) & (state.best.bound < state.best.cost)

    none = jnp.zeros((paths.in_day.shape[1], paths.position.shape[1]))
    unknown = Cheapest(jnp.zeros(len(paths.cost), int), jnp.inf, -jnp.inf)
    start = _Pricing(0, unknown, none, none + first_step, none)
    return lax.while_loop(goes_on, lambda state: _round(paths, state), start).best


def _remembered(switching: Switching) -> tuple[Array, Array]:
    """The tap changer with the widest range, or else such a capacitor; and the counts that the cap allows."""
    device = np.arange(len(switching.devices))
    if switching.most is None or switching.most > MOST_REMEMBERED:
        return device < 0, np.arange(1)
    widest = np.lexsort((np.ptp(switching.position, 0), switching.is_tap))[-1]
    return device == widest, np.arange(int(switching.most) + 1)


def cheapest(scenario: Scenario, cost: Float[Array, "setting slot"], price: float) -> Cheapest:
    """At this price of a switch. The costs are finite."""
    switching = scenario.switching
    if switching is None:
        return Cheapest(cost.argmin(0), cost.min(0).sum(), cost.min(0).sum())
    slots = scenario.horizon.slots
    day = day_of(scenario.horizon)
    never_reached = slots * np.ptp(switching.position) + 1.0
    most = never_reached if switching.most is None else float(switching.most)
    least = cost.min(0)
    above = cost - least
    paths = _Paths(above.T, switching.position, price, most, day[:, None] == np.unique(day), *_remembered(switching))
    next_best = np.sort(above, 0)[1]
    found = computed(_cheapest, paths, np.median(next_best[next_best > 0]) if next_best.any() else 1.0)
    return Cheapest(found.setting, found.cost + least.sum(), found.bound + least.sum())
