"""The cheapest dispatch of the site's battery for a given demand, by dynamic programming over its level."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float

from jaxev.model.pytrees import Array, computed
from jaxev.model.scenario import Scenario
from jaxev.scoring.storage import battery_of, dispatch_cost, exchange_cost, move_cost

LEVELS = 256
PER_KW_OUTSIDE = 1e6  # of the range

Powers = Float[Array, " slot"]


class Moves(NamedTuple):
    """From each level to each other."""

    plug_kw: Float[Array, "level level"]
    wear: Float[Array, "level level"]  # infinite where the battery is too slow


class Slots(NamedTuple):
    demand_kw: Powers
    buying: Powers  # per kW
    selling: Powers
    least_kw: Powers
    most_kw: Powers


@jax.jit
def _cheapest_path(moves: Moves, slots: Slots, at_end: Array, first: Array) -> Array:
    def backward(to_go: Array, slot: Slots) -> tuple[Array, Array]:
        supply_kw = slot.demand_kw + moves.plug_kw
        bill = supply_kw * jnp.where(supply_kw > 0, slot.buying, slot.selling)
        outside_kw = jnp.abs(moves.plug_kw - moves.plug_kw.clip(slot.least_kw, slot.most_kw))
        total = bill + PER_KW_OUTSIDE * outside_kw + moves.wear + to_go
        return total.min(1), total.argmin(1).astype(jnp.int32)

    choices = lax.scan(backward, at_end, slots, reverse=True)[1]
    return lax.scan(lambda level, choice: (choice[level], choice[level]), first, choices)[1]


def optimal_dispatch(
    scenario: Scenario, demand_kw: Powers, given_kw: Powers, allowed_kw: tuple[Powers, Powers]
) -> Powers:
    """Powers in the allowed range that cost no more than `given_kw`, and leave the battery no emptier."""
    battery = battery_of(scenario)
    step_h = scenario.horizon.step_h
    end_kwh = battery.stored_kwh(given_kw, step_h).sum()
    even_kwh = np.linspace(min(battery.floor_kwh[0], 0), battery.ceiling_kwh[0], LEVELS - 2)
    level_kwh = np.sort(np.r_[even_kwh, 0, end_kwh])
    plug_kw = battery.plug_kw(level_kwh - level_kwh[:, None], step_h)
    possible = (plug_kw <= battery.max_kw) & (-plug_kw <= battery.discharge_kw)
    possible &= (plug_kw >= 0) | (level_kwh >= battery.floor_kwh)
    moves = Moves(plug_kw, np.where(possible, move_cost(scenario, level_kwh[:, None], level_kwh), np.inf))

    one_kw = np.ones_like(demand_kw)
    slots = Slots(demand_kw, exchange_cost(scenario, one_kw), -exchange_cost(scenario, -one_kw), *allowed_kw)
    refill = scenario.objective.refill_price * (-level_kwh).clip(0)
    first = np.abs(level_kwh).argmin()
    path = computed(_cheapest_path, moves, slots, np.where(level_kwh >= end_kwh, refill, np.inf), first)
    before = np.r_[first, path[:-1]]
    if level_kwh[path[-1]] < end_kwh or not possible[before, path].all():
        return given_kw
    found_kw = plug_kw[before, path]
    return min(given_kw, found_kw, key=lambda power_kw: dispatch_cost(scenario, demand_kw + power_kw, power_kw))
