"""Refine a schedule by accelerated projected gradient, through the same cost that the search ranks by.

Each round solves the AC flow, linearises there, sharpens the soft maximum, and updates the multipliers of an augmented
Lagrangian for the grid's limits. Minimum powers are relaxed, unless a pattern of on and off is held fixed.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxev.model.pytrees import Array, in_precision
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.scoring.limits import Ceilings, excess_kwh, limits_of, overshoot_kw
from jaxev.scoring.state import Usage, delivery, observe, ordered_sum, usage_of
from jaxev.scoring.terms import terms_of, weighted
from jaxev.search.encodings.power import Range
from jaxev.search.loop import Search, ranked
from jaxev.search.optimisers.interface import WORST
from jaxev.search.projection import Gains, projected_step
from jaxev.search.surrogate import penalty

STEPS_PER_ROUND = 40
SOFTNESS = 1e-2, 1e-3  # of the peak: in the first round and the last


class Task(NamedTuple):
    scenario: Scenario  # with a padded fleet
    box: tuple[Gains, Gains]
    aim: Ceilings  # a little inside `allowed`
    allowed: Ceilings
    idle: Array  # voltages without vehicles
    rounds: Array


class Descent(NamedTuple):
    gain: Gains
    previous: Gains
    momentum: Array
    size: Array  # of a step
    worth: Array


class Refinement(NamedTuple):
    step: Array
    done: Array
    descent: Descent
    shift_kw: dict[str, Array]  # the multipliers, over the stiffness
    stiffness: Array
    overshoot: Array
    best: Gains
    fitness: Array
    history: Array


def _dot(a: Gains, b: Gains) -> Array:
    return ordered_sum(ordered_sum(a * b))


def _usage(scenario: Scenario, gain: Gains) -> Usage:
    fleet = scenario.fleet
    power_kw, level = fleet.plug_kw(gain, scenario.horizon.step_h), ordered_sum(gain)
    usage = usage_of(scenario, power_kw.T[:, None], level[None])
    return usage._replace(drawing=ordered_sum((power_kw.clip(0) * _place_per_kw(scenario)).T)[None])


def _place_per_kw(scenario: Scenario) -> Gains:
    """A car at half power counts as half a car."""
    fleet = scenario.fleet
    return ~fleet.stationary / (fleet.max_kw * jnp.maximum(fleet.presence(scenario.horizon).T, 1e-3))


def _slopes(scenario: Scenario, by_usage: Usage, gain: Gains) -> tuple[Gains, Gains, Array]:
    """The cost of a kWh charged and of one not discharged, and of a kWh more at departure."""
    fleet, step_h = scenario.fleet, scenario.horizon.step_h
    per_kw = by_usage.bus_kw[fleet.bus, 0].T + by_usage.storage_kw.T * fleet.stationary
    wear = jnp.where(fleet.stationary, by_usage.storage_out_kwh, by_usage.discharged_kwh)
    by_delivery = [by_usage.unmet_kwh, by_usage.wanted_h, by_usage.charged_h, by_usage.shortfall2]
    (at_end,) = jax.vjp(partial(delivery, fleet), ordered_sum(gain))[1](
        [jnp.broadcast_to(x, len(fleet)) for x in by_delivery]
    )
    up = (per_kw + by_usage.drawing.T * _place_per_kw(scenario)) / (fleet.efficiency * step_h)
    return up, (per_kw / step_h - wear) * fleet.efficiency, at_end


def _round(task: Task, state: Refinement) -> Refinement:
    scenario, first = task.scenario, state.step == 0
    exact = observe(scenario, _usage(scenario, state.descent.gain))
    fitness = ranked(weighted(scenario, terms_of(scenario, exact)), excess_kwh(scenario, exact, task.allowed))[0]
    around = jnp.where(exact.converged, exact.deviation[:, 0], task.idle)
    over_kw = jax.tree.map(
        lambda x: jnp.where(exact.converged.all(), x, 0), overshoot_kw(limits_of(scenario, exact), task.aim)
    )
    overshoot = jnp.sqrt(penalty(over_kw))
    stiffer = jnp.where(~first & (overshoot > 0.6 * state.overshoot) & (fitness > 1e14), 1.6, 1.0)
    shift_kw = {name: (state.shift_kw[name] + over).clip(0) * ~first / stiffer for name, over in over_kw.items()}
    peak_kw = jnp.abs(exact.load_kw).max() + 1e-3
    softness_kw = (
        peak_kw * SOFTNESS[0] * (SOFTNESS[1] / SOFTNESS[0]) ** jnp.minimum(state.step / (0.8 * task.rounds), 1)
    )

    def cost(usage: Usage, stiffness: Array) -> Array:
        seen = observe(scenario, usage, "linear", around)._replace(softness_kw=softness_kw)
        over = jax.tree.map(jnp.add, overshoot_kw(limits_of(scenario, seen), task.aim), shift_kw)
        return weighted(scenario, terms_of(scenario, seen))[0] + stiffness / 2 * penalty(over)

    def descend(count: Array, carry: tuple) -> tuple:
        """FISTA, with the step from the gradient's last change, and a restart when the momentum points uphill."""
        (gain, previous, momentum, size, worth), point_before, slope_before, stiffness = carry
        point = gain + momentum / (momentum + 3) * (gain - previous)
        up, down, at_end = _slopes(scenario, jax.grad(cost)(_usage(scenario, point), stiffness), point)
        slope = up + at_end
        moved, changed = point - point_before, (slope - slope_before) * (task.box[1] > task.box[0])
        local = 0.7 * jnp.abs(_dot(moved, changed)) / jnp.maximum(_dot(changed, changed), 1e-300)
        size = jnp.where((count > 0) & (local > 0), jnp.clip(local, size / 4, size * 1.1), size)
        # The very first gradient, taken without the penalty, sets the scales.
        scale = (
            jnp.maximum(jnp.abs(up * (task.box[1] > 0)).max(), jnp.abs(at_end * (task.box[1].max(0) > 0)).max() / 50)
            + 1e-12
        )
        size = jnp.where(stiffness > 0, size, 0.02 * task.box[1].max() / scale + 1e-30)
        stiffness = jnp.where(stiffness > 0, stiffness, scale * scenario.horizon.step_h / (0.2 * peak_kw))
        after, worth = projected_step(scenario.fleet, task.box, point, (slope, down + at_end), size, worth)
        after = jnp.where(jnp.isfinite(after).all(), after, gain)
        momentum = jnp.where(_dot(point - after, after - gain) > 0, 0, momentum + 1)
        return Descent(after, gain, momentum, size, jnp.nan_to_num(worth)), point, slope, stiffness

    gain = state.descent.gain
    descent, *_, stiffness = lax.fori_loop(
        0, STEPS_PER_ROUND, descend, (state.descent, gain, gain, state.stiffness * stiffer)
    )
    best_fitness = jnp.minimum(fitness, state.fitness)
    return Refinement(
        step=state.step + 1,
        done=((state.step >= task.rounds) & (fitness < 1e14)) | (state.step + 1 >= len(state.history)),
        descent=descent,
        shift_kw=shift_kw,
        stiffness=stiffness,
        overshoot=overshoot,
        best=jnp.where(fitness <= state.fitness, gain, state.best),
        fitness=best_fitness,
        history=state.history.at[state.step].set(best_fitness),
    )


@jax.jit
def advance(task: Task, state: Refinement, until: int) -> Refinement:
    return lax.while_loop(lambda s: ~s.done & (s.step < until), partial(_round, task), state)


def prepare(
    scenario: Scenario, schedule: Schedule, ceilings: tuple[Ceilings, Ceilings], idle: Array, rounds: int, hold: bool
) -> tuple[Task, Refinement]:
    padded = replace(scenario, fleet=scenario.fleet.padded(), forecast=None, station=None)
    fleet, reach = padded.fleet, Range.of(padded)
    gain = fleet.stored_kwh(schedule.dense(padded).T, scenario.horizon.step_h)
    # Discharging is not convex for a car that arrives under its minimum, so such a car only charges.
    lowest, highest = np.minimum(reach.lowest * (fleet.floor_kwh <= 0), 0), reach.highest
    if hold:
        on, switched = gain > 1e-9, (reach.least > 0) | ((scenario.site.max_charging is not None) & ~fleet.stationary)
        lowest, highest = (
            np.where(on & switched, np.minimum(reach.least, gain), lowest),
            np.where(~on & switched, 0, highest),
        )
    shift_kw = {name: np.zeros((len(most), 1, most.shape[1])) for name, most in ceilings[0].items()}
    descent = Descent(gain, gain, 0.0, 1.0, np.zeros((2, len(fleet))))
    state = Refinement(0, False, descent, shift_kw, 0.0, 0.0, gain, WORST, np.full(2 * rounds + 1, np.nan))
    return in_precision((Task(padded, (lowest, highest), *ceilings, idle, rounds), state), np.float64)


def refine(
    scenario: Scenario,
    search: Search,
    schedule: Schedule,
    ceilings: tuple[Ceilings, Ceilings],
    idle: Array,
    hold: bool = False,
) -> tuple[list[Schedule], Array]:
    """Return the best and, if it still broke a limit, the last schedule, both unrepaired; and the fitness by round."""
    task, state = prepare(scenario, schedule, ceilings, idle, search.refine_rounds, hold)
    with jax.enable_x64(True):
        run = partial(advance, jax.device_put(task))
        state = search.driver.drive("held gradient" if hold else "gradient", state, run, search.refine_rounds)
    gains = [state.best] + [state.descent.gain] * int(state.step == len(state.history))
    powers = [task.scenario.fleet.plug_kw(gain, scenario.horizon.step_h).T[: len(scenario.fleet)] for gain in gains]
    return [Schedule.from_dense(power_kw) for power_kw in powers], state.history
