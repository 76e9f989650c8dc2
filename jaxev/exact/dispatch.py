"""The cheapest dispatch of the site's battery for a given demand, by dynamic programming over its level."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxev.model.pytrees import Array, in_precision
from jaxev.model.scenario import Scenario
from jaxev.scoring.storage import dispatch_cost, move_cost

LEVELS = 256


@jax.jit
def _cheapest_path(plug_kw: Array, wear: Array, slots: tuple[Array, ...], at_end: Array, first: Array) -> Array:
    def backward(to_go: Array, slot: tuple) -> tuple[Array, Array]:
        demand_kw, buy, sell, limit_kw = slot
        supply_kw = demand_kw + plug_kw
        total = supply_kw * jnp.where(supply_kw > 0, buy, sell) + 1e6 * (supply_kw - limit_kw).clip(0) + wear + to_go
        return total.min(1), total.argmin(1)

    choices = lax.scan(backward, at_end, slots, reverse=True)[1]
    return lax.scan(lambda level, choice: (choice[level], choice[level]), first, choices)[1]


def optimal_dispatch(scenario: Scenario, demand_kw: Array, given_kw: Array) -> Array:
    """Powers that cost no more than `given_kw` and leave the battery no emptier. Grid limits are not looked at."""
    battery, site, step_h = scenario.fleet.take(scenario.fleet.stationary), scenario.site, scenario.horizon.step_h
    end_kwh = battery.stored_kwh(given_kw, step_h).sum()
    level_kwh = np.sort(
        np.r_[np.linspace(min(battery.floor_kwh[0], 0), battery.ceiling_kwh[0], LEVELS - 2), 0, end_kwh]
    )
    plug_kw = battery.plug_kw(level_kwh - level_kwh[:, None], step_h)
    wear = np.where(
        (plug_kw <= battery.max_kw) & (-plug_kw <= battery.discharge_kw),
        move_cost(scenario, level_kwh[:, None], level_kwh),
        np.inf,
    )
    buy = site.price * step_h
    slots = (
        demand_kw,
        buy,
        buy * np.where(buy > 0, scenario.objective.export_share, 1),
        np.full(len(buy), 1e30) if site.limit_kw is None else site.limit_kw,
    )
    with jax.enable_x64(True):
        at_end, first = np.where(level_kwh >= end_kwh, 0, np.inf), np.abs(level_kwh).argmin()
        path = np.asarray(_cheapest_path(*in_precision((plug_kw, wear, slots, at_end), np.float64), first))
    found_kw = plug_kw[np.r_[first, path[:-1]], path]
    if level_kwh[path[-1]] < end_kwh or not np.isfinite(wear[np.r_[first, path[:-1]], path]).all():
        return given_kw
    return min(given_kw, found_kw, key=lambda power_kw: dispatch_cost(scenario, demand_kw + power_kw, power_kw))
