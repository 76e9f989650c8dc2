"""The power encoding: a gene per vehicle and slot, repaired so that every candidate keeps each vehicle's limits."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float

from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array, in_precision, pytree, static
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.rules.queue import admitted
from jaxev.scoring.state import Usage, usage_of
from jaxev.search.noise import Noise
from jaxev.search.optimisers.interface import Genes

REPAIR_ROWS = 16_384  # at a time


class Range(NamedTuple):
    """What a battery can gain in each slot, in kWh."""

    lowest: Float[Array, "slot session"]
    least: Float[Array, "slot session"]  # if it charges at all
    highest: Float[Array, "slot session"]

    @classmethod
    def of(cls, scenario: Scenario) -> "Range":
        fleet, step_h = scenario.fleet, scenario.horizon.step_h
        share = fleet.presence(scenario.horizon).T
        return cls(*(fleet.stored_kwh(share * kw, step_h) for kw in (-fleet.discharge_kw, fleet.min_kw, fleet.max_kw)))


def repair(
    scenario: Scenario,
    want_kwh: Float[Array, "slot batch session"],
    target_kwh: Array,
    discrete: bool,
    round_up: Array = True,
) -> tuple[Float[Array, "slot batch session"], Float[Array, "batch session"]]:
    """Follow `want_kwh` as closely as allowed, ending at `target_kwh` or above. Return the gains and the last level.

    Where a charger has a minimum, or must queue, what was rounded off is carried to the next slot.
    """
    fleet, places, reach = scenario.fleet, scenario.site.max_charging, Range.of(scenario)
    later = [lax.cumsum(x, 0, reverse=True) - x for x in (reach.highest, -reach.lowest)]
    top = jnp.minimum(fleet.ceiling_kwh, fleet.end_max_kwh + later[1] * (fleet.floor_kwh <= fleet.end_max_kwh))
    # A car that may have to queue for a charger cannot count on buying back more than it has gained.
    floor = fleet.floor_kwh if places is None else jnp.maximum(fleet.floor_kwh, fleet.end_min_kwh)
    # Chargers round up at different points, so that they do not all switch on together.
    threshold = 0.2 + 0.6 * ((jnp.arange(len(fleet)) * 0.618034) % 1)
    tiny = 1e-9 if want_kwh.dtype == jnp.float64 else 2e-5

    def step(carry: tuple, inputs: tuple) -> tuple[tuple, Array]:
        (level, owed), (want, (lowest, least, highest), can_gain, top, places) = carry, inputs
        due = target_kwh - can_gain - level
        most = jnp.minimum(highest, top - level)
        gain = jnp.minimum(jnp.maximum(jnp.maximum(want + owed, due), jnp.clip(floor - level, lowest, 0)), most)
        if discrete:
            on = (round_up & (gain > threshold * least)) | (due > tiny) | (gain >= jnp.minimum(least, most) - tiny)
            gain = jnp.where(gain > tiny, on * jnp.minimum(jnp.maximum(gain, least), most), jnp.minimum(gain, 0))
        if places is not None:
            queue = partial(admitted, group=jnp.zeros(len(fleet), int), places=places[None])
            key = -jnp.where(due > tiny, 1e3 + due, want + owed) / jnp.maximum(highest, tiny)
            waiting = (gain > 0) & ~fleet.stationary
            gain = jnp.where(waiting & ~jax.vmap(queue)(key, waiting), 0, gain)
        if discrete or places is not None:
            owed = jnp.clip(owed + want - gain, -highest, highest) * round_up * ((least > 0) | (places is not None))
        return (level + gain, owed), gain

    zero = jnp.zeros_like(want_kwh[0])
    (level, _), gain = lax.scan(step, (zero, zero), (want_kwh, reach, later[0], top, places))
    return gain, level


@pytree
class PowerEncoding:
    """A row per session: a gene per slot, from full discharge to full power, and one for the share to be delivered."""

    sessions: int  # before padding
    discrete: bool = static()
    delivers_all: bool = static()  # ignore the last gene

    def decode(self, scenario: Scenario, genes: Genes) -> tuple[Array, Array]:
        fleet, reach = scenario.fleet, Range.of(scenario)
        want = reach.lowest[:, None] + genes[..., :-1].transpose(2, 0, 1) * (reach.highest - reach.lowest)[:, None]
        share = 1.0 if self.delivers_all else jnp.minimum(2 * genes[..., -1], 1)
        return repair(scenario, want, fleet.end_min_kwh + share * fleet.goal_kwh, self.discrete)

    def usage(self, scenario: Scenario, genes: Genes) -> Usage:
        gain, level = self.decode(scenario, genes)
        goal = scenario.fleet.goal_kwh
        level = jnp.where(jnp.abs(level - goal) < 1e-5 * goal, goal, level)  # rounding is no shortfall
        return usage_of(scenario, scenario.fleet.plug_kw(gain, scenario.horizon.step_h).transpose(2, 1, 0), level)

    def vary(self, scenario: Scenario, best: Genes, count: int, noise: Noise) -> Genes:
        """Move energy between two stretches of a stay; half the time another car makes the opposite move."""
        fleet, step_h, shape = scenario.fleet, scenario.horizon.step_h, (count, 1, 1)
        car, other = (noise.below(label, shape, self.sessions) for label in (0, 1))
        row, column = jnp.arange(best.shape[1])[:, None], jnp.arange(best.shape[2])
        width = 1 + (noise.uniform(2, shape) ** 3 * 8).astype(int)

        def stretch(label: int) -> Array:
            hour = fleet.arrival_h[car] + noise.uniform(label, shape) * (fleet.departure_h - fleet.arrival_h)[car]
            first = (hour / step_h).astype(int)
            return ((column >= first) & (column < first + width) & (column < best.shape[2] - 1)).astype(best.dtype)

        amount = jnp.where(fleet.min_kw[car] >= fleet.max_kw[car], 1, noise.uniform(5, shape) ** 2)
        sign = (row == car).astype(best.dtype) - (row == other) * (noise.uniform(6, shape) < 0.5)
        return (best + sign * amount * (stretch(3) - stretch(4))).clip(0, 1)


def genes_of(scenario: Scenario, schedule: Schedule) -> Float[Array, "row column"]:
    fleet, reach = scenario.fleet, Range.of(scenario)
    gain = fleet.stored_kwh(schedule.dense(scenario).T, scenario.horizon.step_h)
    genes = (gain - reach.lowest) / np.maximum(reach.highest - reach.lowest, 1e-12)
    share = gain.sum(0) / np.maximum(fleet.goal_kwh, 1e-12)
    return np.vstack([genes, np.where((share > 1 - 1e-6) | (fleet.goal_kwh == 0), 1, share / 2)]).T.clip(0, 1)


_repair = jax.jit(repair, static_argnames="discrete")


def _repaired_rows(scenario: Scenario, fleet: Fleet, power_kw: Array, round_up: bool) -> Array:
    step_h, rows, padded = scenario.horizon.step_h, len(fleet), fleet.padded()
    want = np.pad(fleet.stored_kwh(power_kw.T, step_h), ((0, 0), (0, len(padded) - rows)))
    level, goal = want.sum(0), padded.goal_kwh
    target = (
        np.where(level > goal - 1e-5 * (1 + goal), np.maximum(goal, padded.end_min_kwh), level)
        if round_up
        else 0 * level
    )
    target = np.where(padded.stationary, padded.end_min_kwh, target.clip(0))
    bare = Scenario(scenario.horizon, padded, scenario.site, scenario.objective)
    with jax.enable_x64(True):
        gain = _repair(in_precision(bare, np.float64), want[:, None], target, fleet.discrete, round_up)[0]
    return fleet.plug_kw(np.asarray(gain)[:, 0, :rows], step_h).T


def repaired(scenario: Scenario, schedule: Schedule, round_up: bool = True) -> Schedule:
    """The nearby schedule that keeps every vehicle's limits, in float64. Without `round_up` no power rises."""
    fleet, entries = scenario.fleet, []
    size = REPAIR_ROWS if scenario.site.max_charging is None else max(len(fleet), 1)
    for first in range(0, max(len(fleet), 1), size):
        part = slice(*np.searchsorted(schedule.session, [first, first + size]))
        rows = fleet.take(slice(first, first + size))
        power_kw = np.zeros((len(rows), scenario.horizon.slots))
        power_kw[schedule.session[part] - first, schedule.slot[part]] = schedule.power_kw[part]
        fixed = Schedule.from_dense(_repaired_rows(scenario, rows, power_kw, round_up))
        entries.append((fixed.session + first, fixed.slot, fixed.power_kw))
    session, slot, power_kw = map(np.concatenate, zip(*entries, strict=True))
    return Schedule(session, slot, power_kw, schedule.setting)
