"""Grid and site limits, and how much of each is left to the vehicles."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Float

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.state import State

Ceilings = dict[str, Float[Array, "element slot"]]


class Limit(NamedTuple):
    """`value` must stay at or under `most`. Everything broadcasts to `[element, batch, slot]`."""

    value: Array
    most: Array
    kw: Array  # roughly the demand that moves the value by 1
    tolerance: Array  # for rounding
    # Any charging moves every voltage a little. Where the other loads alone break a limit, this much is not "worse".
    slack: Array


def limits_of(scenario: Scenario, state: State) -> dict[str, Limit]:
    site, grid, found = scenario.site, scenario.grid, {}

    def each(constant: Array) -> Array:
        return constant[:, None, None]

    if grid is not None:
        branches, trafos, kw_per_pu = grid.branches, grid.transformers, each(grid.kw_per_pu)
        rating_kva = each(branches.rating_kva.min(0))
        found["low voltage"] = Limit(-state.vm_pu, -each(grid.min_vm_pu), kw_per_pu, 1e-6, 2e-4)
        found["high voltage"] = Limit(state.vm_pu, each(grid.max_vm_pu), kw_per_pu, 1e-6, 2e-4)
        found["loading"] = Limit(state.loading, each(branches.max_loading), rating_kva, 1e-5, 1e-3)
        found["hot spot"] = Limit(
            state.hot_spot_c, each(trafos.max_hot_spot_c), rating_kva[trafos.branch] / 100, 2e-3, 0.1
        )
        if grid.max_p_kw is not None:
            most = each(grid.max_p_kw)
            found["bus power"] = Limit(state.usage.bus_kw + site.load_kw[:, None], most, 1.0, 2e-6 * most, 0.0)
    if site.limit_kw is not None:
        found["supply"] = Limit(state.supply_kw[None], site.limit_kw, 1.0, 2e-6 * site.limit_kw + 1e-5, 0.0)
    if site.max_charging is not None:
        found["chargers"] = Limit(state.usage.drawing[None], site.max_charging, 7.0, 1e-5, 0.0)
    return found


def ceilings(idle: dict[str, Limit], inside: Array = -1.0) -> Ceilings:
    """The highest value that charging may cause, given the limits with no vehicle (batch entry 0).

    It lies `inside` tolerances under the limit, but never under what the other loads cause alone.
    """
    found = {}
    for name, limit in idle.items():
        base = limit.value[:, :1]
        most = jnp.where(base > limit.most + limit.tolerance, base + limit.slack, limit.most)
        found[name] = jnp.fmax(most - inside * limit.tolerance, base + limit.tolerance / 2 * (inside > 0))[:, 0]
    return found


def overshoot_kw(limits: dict[str, Limit], allowed: Ceilings) -> dict[str, Float[Array, "element batch slot"]]:
    """Negative where there is room."""
    return {name: (limit.value - allowed[name][:, None]) * limit.kw for name, limit in limits.items()}


def excess_kwh(scenario: Scenario, state: State, allowed: Ceilings) -> Float[Array, " batch"]:
    """All overshoot, summed; infinite where a load flow failed."""
    over = overshoot_kw(limits_of(scenario, state), allowed)
    total = sum((x.clip(0).sum(0) for x in over.values()), jnp.zeros_like(state.load_kw))
    return jnp.where(state.converged, total, jnp.inf).sum(-1) * scenario.horizon.step_h
