"""Judge a batch of days on the float64 AC model, as the evaluator judges one."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Bool, Float, Int

from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array, computed, stacked
from jaxev.model.scenario import Scenario, Site
from jaxev.model.schedule import Schedule
from jaxev.physics.kernels import is_wide
from jaxev.scoring.ceilings import TOLERATED, Values, broken, caps_of, ceilings_of, excess_kwh, overshoot_kw, values_of
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.limits.limit import Cap
from jaxev.scoring.state import State, observe
from jaxev.scoring.usage import Usage, levels_kwh, usage_of

AXIS = "day"
NO_SOLUTION = "load flow"  # is counted like a limit with one element


class Served(NamedTuple):
    """What a strategy did on one day, or with a first axis on several. Its size does not depend on the fleet's."""

    bus_kw: Float[Array, "*day bus slot"]  # cars and the site's battery
    storage_kw: Float[Array, "*day slot"]
    drawing: Float[Array, "*day slot"]
    setting: Int[Array, "*day slot"] | None  # where it switches the taps and capacitors
    unmet_kwh: Float[Array, "*day"]

    @classmethod
    def of(cls, scenario: Scenario, schedule: Schedule) -> "Served":
        level_kwh = levels_kwh(scenario, schedule)
        usage = usage_of(scenario, schedule, level_kwh)
        missing_kwh = unmet_kwh(scenario.fleet, level_kwh)
        return cls(usage.bus_kw[:, 0], usage.storage_kw[0], usage.drawing[0], schedule.setting, missing_kwh)


def unmet_kwh(fleet: Fleet, level_kwh: Float[Array, " session"]) -> Float[Array, ""]:
    return ((fleet.energy_kwh - level_kwh).clip(0) * ~fleet.stationary).sum()


class Breaks(NamedTuple):
    """Of one limit."""

    cells: Bool[Array, "*day element slot"]
    alone: Bool[Array, "*day element"]  # whether the other loads break it there without any car
    worst: Float[Array, "*day element"]  # the value that is furthest beyond the limit
    beyond: Float[Array, "*day element"]  # by how much; minus infinity where the limit is kept


class Verdicts(NamedTuple):
    figures: dict[str, Float[Array, "*day"]]  # named as a result's are
    breaks: dict[str, Breaks]


class _Idle(NamedTuple):
    values: Values
    converged: Bool[Array, "1 slot"]


class _Shared(NamedTuple):
    scenario: Scenario  # without its fleet
    caps: dict[str, Cap]
    idle: _Idle | None  # where it is the same on every day
    supplied: Int[Array, " bus"] | None  # the nodes of the buses that have a voltage


class _Day(NamedTuple):
    served: Served
    own: tuple[Site, dict[str, Cap]] | None  # where the days differ in more than their cars


def each_day(function: Callable[[Any, Any], Any], shared: Any, days: Any) -> Any:
    """Inside `jit`: map `function(shared, day)` over the first axis, with an equal share for each local device."""

    def on_one_device(shared: Any, days: Any) -> Any:
        if is_wide():
            return jax.vmap(partial(function, shared))(days)
        return lax.map(partial(function, shared), days)  # in turn, so that a day stays in the CPU's cache

    mesh = Mesh(np.array(jax.local_devices()), (AXIS,))
    by_day = PartitionSpec(AXIS)
    spread = jax.shard_map(
        on_one_device, mesh=mesh, in_specs=(PartitionSpec(), by_day), out_specs=by_day, check_vma=False
    )
    return spread(shared, days)


def differ_only_in_cars(evaluator: Evaluator, days: list[Scenario]) -> bool:
    """A site's noise is drawn too, and the size of a user's own limit may follow the fleet."""

    def has_same_caps(day: Scenario) -> bool:
        theirs, ours = jax.tree.leaves(caps_of(day)), jax.tree.leaves(evaluator.caps)
        return len(theirs) == len(ours) and all(map(np.array_equal, theirs, ours))

    return all(day.site is evaluator.scenario.site and has_same_caps(day) for day in days)


def _breaks(cap: Cap, value: Array, idle_value: Array, solved: Array) -> Breaks:
    cells = (broken(cap, value) | jnp.isnan(value)) & solved
    beyond = jnp.where(cells, jnp.nan_to_num(value - cap.most), -jnp.inf)
    furthest = beyond.max(1)
    worst = jnp.where(beyond == furthest[:, None], value, -jnp.inf).max(1)
    return Breaks(cells, (cells & broken(cap, idle_value)).any(1), worst, furthest)


def _without_solution(state: State, idle: _Idle) -> Breaks:
    no_value = jnp.full(1, jnp.nan)
    return Breaks(~state.converged, (~state.converged & ~idle.converged).any(1), no_value, no_value)


def _idle_of(scenario: Scenario, names: tuple[str, ...], served: Served) -> _Idle:
    state = observe(scenario, Usage.of_load(jnp.zeros_like(served.bus_kw)[:, None]), setting=served.setting)
    return _Idle(values_of(scenario, state, names), state.converged)


def _judge(shared: _Shared, day: _Day) -> Verdicts:
    served = day.served
    site, caps = day.own or (shared.scenario.site, shared.caps)
    scenario = replace(shared.scenario, site=site)
    idle = shared.idle or _idle_of(scenario, tuple(caps), served)
    usage = Usage.of_load(served.bus_kw[:, None])
    usage = usage._replace(storage_kw=served.storage_kw[None], drawing=served.drawing[None])
    state = observe(scenario, usage, setting=served.setting)

    values = values_of(scenario, state, tuple(caps))
    breaks = {name: _breaks(caps[name], values[name][:, 0], idle.values[name][:, 0], state.converged) for name in caps}
    breaks[NO_SOLUTION] = _without_solution(state, idle)
    over_kw = overshoot_kw(scenario, state, ceilings_of(caps, idle.values, TOLERATED))
    figures = {
        "unmet_kwh": served.unmet_kwh,
        "ev_energy_kwh": state.ev_kw.sum() * scenario.horizon.step_h,
        "peak_load_kw": state.load_kw.max(),
        "excess_kwh": jnp.nan_to_num(excess_kwh(scenario, state, over_kw)[0], nan=jnp.inf, posinf=jnp.inf),
    }
    if shared.supplied is not None:
        lowest_pu = state.vm_pu.min((1, 2))[shared.supplied].min()
        figures["min_voltage_pu"] = jnp.where(state.converged.all(), lowest_pu, jnp.nan)
    return Verdicts(figures, breaks)


@jax.jit
def _judge_all(shared: _Shared, days: _Day) -> Verdicts:
    return each_day(_judge, shared, days)


def judged(evaluator: Evaluator, served: Served, own: list[Scenario] | None = None) -> Verdicts:
    """`own` are the days themselves, if they differ from the evaluator's scenario in more than their cars."""
    scenario = evaluator.scenario
    switches = served.setting is not None
    idle = None if switches or own else _Idle(evaluator.idle.values, evaluator.idle.state.converged)
    grid = scenario.grid
    shared = _Shared(
        scenario=(scenario if switches else scenario.at_setting(0)).without_fleet(),
        caps=evaluator.caps,
        idle=idle,
        supplied=None if grid is None else grid.bus_node[grid.energised],
    )
    sites_and_caps = stacked([(day.site, caps_of(day)) for day in own]) if own else None
    return computed(_judge_all, shared, _Day(served, sites_and_caps))
