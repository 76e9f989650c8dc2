"""The limits as a rule sees them: one slot at a time, as one list of overshoots, whatever they are limits of."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float, Int

from jaxev.model.grid import Grid
from jaxev.model.pytrees import Array, pytree, stacked
from jaxev.model.scenario import Scenario
from jaxev.rules.cars import Keeps, Rule
from jaxev.rules.voltage_support import Ration, Rungs, with_support
from jaxev.scoring.ceilings import broken, ceilings_of
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.limits import LIMITS
from jaxev.scoring.limits.switches import SWITCHES
from jaxev.scoring.state import State, observe
from jaxev.scoring.usage import Usage

ROUNDING = 1e-3  # of a tolerance: by so much a value may pass its ceiling

Memory = dict[str, Any]  # by limit, of those that depend on earlier slots


class Demand(NamedTuple):
    bus_kw: Float[Array, " bus"]
    drawing: Float[Array, ""]
    storage_kw: Float[Array, ""] | None = None  # on top of `bus_kw`, at a site without a grid


class Reading(NamedTuple):
    """The limits at one demand. A *row* is one element of one limit."""

    over_kw: Float[Array, " row"]  # negative where there is room
    margin_kw: Float[Array, " row"]  # how far under a ceiling to aim, since a cut along the slope falls a little short
    converged: Array
    setting: Array
    deviation: Array
    memory: Memory  # after this slot


@pytree
class SlotLimits:
    scenario: Scenario  # without its fleet and grids
    grids: Grid | None  # stacked by setting
    most: dict[str, Float[Array, "slot setting element"]]
    kw: dict[str, Float[Array, " element"]]
    outlook: dict[str, Any]
    margin_kw: Float[Array, "slot row"]
    held: Int[Array, " slot"] | None  # the settings, where the scenario holds them
    ration: Ration | None

    def read(self, demand: Demand, slot: Array, memory: Memory) -> Reading:
        """At the setting that is held, or else at the one that the voltage needs."""
        margin_kw = self.margin_kw[slot]

        def at(setting: Array) -> tuple[Reading, Array]:
            state = observe(self._at(slot, setting), _usage(demand))
            over_kw, after = self._overshoot(state, slot, setting, memory)
            if self.ration is not None:
                after[SWITCHES.name] = self.ration.after(memory[SWITCHES.name], slot, setting)
            reading = Reading(over_kw, margin_kw, state.converged[0, 0], setting, state.deviation[:, 0], after)
            return reading, state.vm_pu[:, 0, 0]

        if self.held is not None:
            return at(self.held[slot])[0]
        if self.grids is None or len(self.grids.reference) == 1:
            return at(jnp.int32(0))[0]
        no_voltages = jnp.zeros_like(self.grids.reference[0])[:, None]
        every = jnp.ones(len(self.grids.reference), bool)
        rungs = Rungs(every, every) if self.ration is None else self.ration.rungs(memory[SWITCHES.name], slot)
        blank = Reading(margin_kw, margin_kw, False, jnp.int32(0), no_voltages, memory)
        return with_support(self.grids, rungs, at, blank)

    def slope(self, row: Array, demand: Demand, slot: Array, memory: Memory, reading: Reading) -> Demand:
        """Of one row, at the demand that was read."""

        def over_kw(demand: Demand) -> Array:
            state = observe(self._at(slot, reading.setting), _usage(demand), "linear", reading.deviation)
            return self._overshoot(state, slot, reading.setting, memory)[0][row]

        return jax.grad(over_kw)(demand)

    def _at(self, slot: Array, setting: Array) -> Scenario:
        """A scenario of this one slot."""
        site = jax.tree.map(lambda leaf: lax.dynamic_slice_in_dim(leaf, slot, 1, -1), self.scenario.site)
        grids = () if self.grids is None else (jax.tree.map(lambda leaf: _of_setting(leaf, setting), self.grids),)
        return replace(self.scenario, horizon=replace(self.scenario.horizon, slots=1), site=site, grids=grids)

    def _overshoot(self, state: State, slot: Array, setting: Array, memory: Memory) -> tuple[Array, Memory]:
        scenario = self._at(slot, setting)
        rows = [jnp.array([-jnp.inf])]  # so that there is a row even without a limit
        after = {}
        for name in sorted(self.most):
            limit = LIMITS[name]
            if limit.carried:
                over, after[name] = limit.carried.step(scenario, state, self.outlook[name], memory[name], slot)
            else:
                over = limit.value(scenario, state)[:, 0, 0] - _of_setting(self.most[name][slot], setting)
            rows.append(over * self.kw[name])
        return jnp.concatenate(rows), after


def _of_setting(values: Array, setting: Array) -> Array:
    return values[0] if len(values) == 1 else values[setting]


def _usage(demand: Demand) -> Usage:
    usage = Usage.of_load(demand.bus_kw[:, None, None])._replace(drawing=demand.drawing[None, None])
    return usage if demand.storage_kw is None else usage.with_storage(0, demand.storage_kw[None, None])


def slot_limits(rule: Rule, evaluator: Evaluator) -> tuple[SlotLimits | None, Memory]:
    """The limits that a rule keeps, if any, and its memory before the first slot."""
    scenario = evaluator.scenario
    names = sorted(name for name in evaluator.caps if rule.keeps is Keeps.ALL or _is_the_sites(name))
    names = [name for name in names if LIMITS[name].of_demand]
    switches = rule.supports_voltage and scenario.has_choice_of_settings
    grids = _ladder(scenario) if switches else scenario.without_choice_of_settings().grids
    if rule.keeps is Keeps.NONE or not (names or switches):
        return None, {}

    most = _ceilings_by_setting(evaluator, names, len(grids))
    outlook, memory = {}, {}
    kw = {}
    margin_kw = [np.zeros((1, scenario.horizon.slots))]
    for name in names:
        cap = evaluator.caps[name]
        shape = most[name].shape[1:]
        kw[name] = np.broadcast_to(cap.kw, shape)[:, 0]
        margin_kw.append(kw[name][:, None] * np.broadcast_to(cap.tolerance, shape) * (1 if grids else ROUNDING))
        if carried := LIMITS[name].carried:
            outlook[name], memory[name] = carried.start(scenario, evaluator.idle.state, most[name][0])
        most[name] = (most[name] + ROUNDING * cap.tolerance).transpose(2, 0, 1)
    ration = Ration.of(scenario) if switches else None
    if ration is not None:
        memory[SWITCHES.name] = ration.unmoved()
    site = replace(scenario.without_fleet(), grids=(), switching=None, held=None)
    every = stacked(grids) if grids else None
    return SlotLimits(site, every, most, kw, outlook, np.vstack(margin_kw).T, scenario.held, ration), memory


def _is_the_sites(name: str) -> bool:
    return LIMITS[name].site_wide or LIMITS[name].on_site


def _ladder(scenario: Scenario) -> tuple[Grid, ...]:
    return scenario.grids if scenario.switching is None else scenario.grids[: scenario.switching.rungs]


def _ceilings_by_setting(
    evaluator: Evaluator, names: list[str], settings: int
) -> dict[str, Float[Array, "setting element slot"]]:
    """The ceilings differ between settings only where the other loads alone break a limit."""
    caps = {name: evaluator.caps[name] for name in names}
    idles = [evaluator.idle]
    if any(broken(cap, evaluator.idle.values[name][:, 0]).any() for name, cap in caps.items()):
        idles += [held.idle for held in evaluator.by_setting[1:settings]]
    ceilings = [ceilings_of(caps, idle.values, 0.0) for idle in idles]
    return {name: np.stack([each[name].most for each in ceilings]) for name in names}
