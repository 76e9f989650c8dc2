"""Every limit of the verdict, on the float64 AC model, for draws in continuous time.

A limit that has no memory is read between each two changes of power. One that has, such as heat, is read every minute.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxev.chargers.draws import Draws
from jaxev.chargers.plan import HOUR_S, Plan
from jaxev.model.horizon import Horizon
from jaxev.model.pytrees import Array, computed, padded_size
from jaxev.model.scenario import Scenario
from jaxev.scoring.ceilings import Values, caps_of, values_of
from jaxev.scoring.limits import LIMITS
from jaxev.scoring.limits.limit import Cap
from jaxev.scoring.state import observe
from jaxev.scoring.usage import Usage, usage_of

ROUNDING_KW = 0.003  # of whole watts
MOST_FLOWS_BY_BUSES = 500_000  # at a time
MINUTE_S = 60


class Excess(NamedTuple):
    """One limit, at the element that is nearest to it in each interval."""

    element: Int[Array, " interval"]
    value: Float[Array, " interval"]
    most: Float[Array, " interval"]  # the limit, or the verified slot's value where that is beyond it
    kw_per_unit: Float[Array, " interval"]
    is_broken: Bool[Array, " interval"]

    @property
    def kw(self) -> Float[Array, " interval"]:
        return (self.value - self.most) * self.kw_per_unit


class Slopes(NamedTuple):
    bus_kw: Float[Array, "bus interval"]
    drawing: Float[Array, " interval"]


class _Inputs(NamedTuple):
    """Of the compiled programs, in which each interval is a slot."""

    scenario: Scenario
    usage: Usage  # the draws, and then the verified schedule
    setting: Array


@partial(jax.jit, static_argnums=0)
def _values(names: tuple[str, ...], inputs: _Inputs) -> tuple[Values, Array]:
    state = observe(inputs.scenario, inputs.usage, setting=inputs.setting)
    return values_of(inputs.scenario, state, names), state.converged[0]


@partial(jax.jit, static_argnums=0)
def _slopes(name: str, inputs: _Inputs, element: Array, weight: Array) -> Slopes:
    def weighted(usage: Usage) -> Array:
        state = observe(inputs.scenario, usage, setting=inputs.setting)
        value = LIMITS[name].value(inputs.scenario, state)
        return value[element, 0, np.arange(len(element))] @ weight

    slopes = jax.grad(weighted)(inputs.usage)
    return Slopes(slopes.bus_kw[:, 0], slopes.drawing[0])


@dataclass(frozen=True)
class Reading:
    """Some of the limits, over consecutive intervals."""

    edges_s: Int[Array, " interval+1"]
    excess: dict[str, Excess]
    converged: Bool[Array, " interval"]
    inputs: _Inputs

    @property
    def is_broken(self) -> bool:
        return not self.converged.all() or any(excess.is_broken.any() for excess in self.excess.values())

    def slopes(self, name: str, chosen: Bool[Array, " interval"]) -> Slopes:
        """Of a limit's excess in kW, summed over the chosen intervals."""
        excess = self.excess[name]
        intervals = len(chosen)
        padding = 0, self.inputs.scenario.horizon.slots - intervals
        element = np.pad(excess.element, padding)
        weight = np.pad(chosen * excess.kw_per_unit, padding)
        found = computed(partial(_slopes, name), self.inputs, element, weight)
        return Slopes(*(np.nan_to_num(slope[..., :intervals]) for slope in found))


@dataclass(frozen=True)
class Gauge:
    plan: Plan

    @cached_property
    def caps(self) -> dict[str, Cap]:
        return caps_of(self.plan.scenario) if self.plan.keeps_limits else {}

    @cached_property
    def verified(self) -> Usage:
        """Of the cars alone."""
        return usage_of(self.plan.scenario, self.plan.schedule)

    def readings(self, draws: Draws) -> Iterator[Reading]:
        edges_s = np.unique(np.r_[self.plan.slot_edges_s, draws.start_s, draws.end_s])
        yield from self.at_instants(draws, edges_s)
        yield from self.over_time(draws)

    def at_instants(self, draws: Draws, edges_s: Array) -> Iterator[Reading]:
        """The draws and the slots must change only at these edges."""
        names = tuple(name for name in self.caps if not LIMITS[name].carried)
        if not names:
            return
        intervals = len(edges_s) - 1
        size = padded_size(min(intervals, MOST_FLOWS_BY_BUSES // self.plan.scenario.buses))
        for first in range(0, intervals, size):
            yield self._reading(
                names, draws, edges_s[first : first + size + 1], size, self.plan.scenario.horizon.step_h
            )

    def over_time(self, draws: Draws) -> Iterator[Reading]:
        names = tuple(name for name in self.caps if LIMITS[name].carried)
        if not names:
            return
        scenario = self.plan.scenario
        horizon = scenario.horizon
        affordable = MOST_FLOWS_BY_BUSES // (scenario.buses * horizon.slots)
        parts = max(min(round(horizon.step_h * HOUR_S / MINUTE_S), affordable), 1)
        intervals = horizon.slots * parts
        edges_s = np.linspace(0, self.plan.end_s, intervals + 1)
        yield self._reading(names, draws, edges_s, intervals, horizon.step_h / parts)

    def _reading(self, names: tuple[str, ...], draws: Draws, edges_s: Array, size: int, step_h: float) -> Reading:
        intervals = len(edges_s) - 1
        inputs = self._inputs(draws, edges_s, Horizon(size, step_h))
        values, converged = computed(partial(_values, names), inputs)
        slot = self._slots(edges_s)
        excess = {name: self._excess(self.caps[name], values[name][..., :intervals], slot) for name in names}
        return Reading(edges_s, excess, converged[:intervals], inputs)

    def _slots(self, edges_s: Array) -> Int[Array, " interval"]:
        return self.plan.slot_at((edges_s[:-1] + edges_s[1:]) / 2)

    def _inputs(self, draws: Draws, edges_s: Array, horizon: Horizon) -> _Inputs:
        plan = self.plan
        interval = np.arange(horizon.slots).clip(None, len(edges_s) - 2)  # the last one pads
        slot = self._slots(edges_s)[interval]
        draws = draws.where((draws.kw != 0) & (draws.end_s > edges_s[0]) & (draws.start_s < edges_s[-1]))
        bus_kw = np.stack([draws.bus_kw(plan, edges_s)[:, interval], self.verified.bus_kw[:, 0, slot]], 1)
        drawing = np.stack([draws.drawing(edges_s)[interval], self.verified.drawing[0, slot]])
        usage = Usage.of_load(bus_kw)._replace(drawing=drawing).with_storage(plan.storage_bus, plan.storage_kw[slot])

        site = jax.tree.map(lambda by_slot: by_slot[..., slot], plan.scenario.site)
        scenario = replace(plan.scenario.without_fleet(), site=site, horizon=horizon)
        setting = plan.schedule.setting
        return _Inputs(scenario, usage, 0 * slot if setting is None else setting[slot])

    def _excess(self, cap: Cap, values: Float[Array, "element 2 interval"], slot: Array) -> Excess:
        value, verified = values.swapaxes(0, 1)

        def by_interval(field: Array) -> Array:
            return np.broadcast_to(field, (len(value), self.plan.scenario.horizon.slots))[:, slot]

        most = np.fmax(by_interval(cap.most), verified)
        kw_per_unit = by_interval(cap.kw)
        untolerated_kw = np.nan_to_num((value - most - by_interval(cap.tolerance)) * kw_per_unit)
        element = untolerated_kw.argmax(0)
        nearest = element, np.arange(len(slot))
        is_broken = untolerated_kw[nearest] > ROUNDING_KW
        return Excess(element, value[nearest], most[nearest], kw_per_unit[nearest], is_broken)
