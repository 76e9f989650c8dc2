"""What is refined: the energy that each battery gains in each cell, with minimum powers relaxed or held."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from jaxev.model.lanes import Cells, Lanes
from jaxev.model.pytrees import Array, picked, pytree, static
from jaxev.model.scenario import Scenario
from jaxev.scoring.ceilings import Ceilings
from jaxev.scoring.ties import TiePrices
from jaxev.scoring.usage import Departures, Usage, by_slot, storage_bus, usage_of_cells
from jaxev.search.repair import Corridor, plug_kw

ON_KWH = 1e-9
LEAST_SHARE = 1e-3  # of a slot


class Box(NamedTuple):
    lowest: Cells
    highest: Cells


class Slopes(NamedTuple):
    """Of the cost, per kWh gained. Losses and wear make charging and discharging differ."""

    charging: Cells
    discharging: Cells
    leaving: Float[Array, " session"]  # per kWh more at departure
    spent: Float[Array, " session"]  # per kWh by which it ends under its first level, on top of that


@pytree
class Task:
    scenario: Scenario  # with a padded fleet
    lanes: Lanes
    place: Int[Array, "row lane"]  # see `places_of`
    box: Box
    efficiency: Cells
    cars_per_kw: Cells  # a car at half power counts as half a car
    aim: Ceilings  # a little inside `allowed`
    allowed: Ceilings
    idle: Array  # voltages without vehicles
    ties: TiePrices
    peak_kw: Array  # at the start, by which the penalty is scaled
    rounds: Array
    sells: bool = static()

    def usage(self, gain_kwh: Cells) -> Usage:
        lanes = self.lanes
        power_kw = plug_kw(gain_kwh, self.efficiency, self.scenario.horizon.step_h)[..., None]
        usage = usage_of_cells(self.scenario, lanes.session, lanes.slot, power_kw, lanes.summed(gain_kwh)[None])
        return usage._replace(
            drawing=by_slot(self.scenario, lanes.slot, power_kw.clip(0) * self.cars_per_kw[..., None])
        )

    def slopes(self, by_usage: Usage, gain_kwh: Cells) -> Slopes:
        """The chain rule through `usage`, by hand, because a gain of 0 has two slopes."""
        fleet = self.scenario.fleet
        step_h = self.scenario.horizon.step_h
        per_kw = picked(_by_place(by_usage, storage_bus(fleet)).ravel(), self.place)
        per_car_kw = picked(by_usage.drawing[0], self.lanes.slot) * self.cars_per_kw
        wear = self.lanes.by_cell(jnp.where(fleet.stationary, by_usage.storage_out_kwh, by_usage.discharged_kwh))

        def at_departure(level_kwh: Array) -> Array:
            parts = Departures.of(fleet, level_kwh)._replace(storage_spent_kwh=0 * level_kwh)
            return sum((getattr(by_usage, name) * part).sum() for name, part in parts._asdict().items())

        return Slopes(
            charging=(per_kw + per_car_kw) / (self.efficiency * step_h),
            discharging=(per_kw / step_h - wear) * self.efficiency,
            leaving=jax.grad(at_departure)(self.lanes.summed(gain_kwh)),
            spent=by_usage.storage_spent_kwh * fleet.stationary,
        )


def _by_place(by_usage: Usage, battery_bus: Array) -> Float[Array, "bus+1 slot"]:
    """The battery's slope is its own plus that of its bus.

    They are added by a scatter, because XLA would fuse a plain sum into the picking, and so work the whole gradient
    out again for each cell.
    """
    by_bus = by_usage.bus_kw[:, 0]
    buses = len(by_bus)
    parts = jnp.concatenate([by_bus, by_usage.storage_kw, by_bus[battery_bus, None]])
    return jax.ops.segment_sum(parts, np.arange(buses + 2).clip(None, buses), buses + 1)


def relaxed_box(scenario: Scenario, lanes: Lanes, corridor: Corridor) -> Box:
    """Discharging is not convex for a car that arrives under its minimum, so such a car only charges."""
    may_sell = scenario.fleet.floor_kwh[lanes.session] <= 0
    return Box(corridor.lowest * may_sell, corridor.highest)


def held_box(box: Box, corridor: Corridor, gain_kwh: Cells) -> Box:
    """Chargers that switch stay on or off as they are in these gains, and those with steps stay on their rung."""
    has_steps = corridor.step > 0
    switches = (corridor.least > 0) | has_steps | corridor.queues
    on = gain_kwh > ON_KWH
    lowest = np.where(switches & on, np.minimum(corridor.least, gain_kwh), box.lowest)
    highest = np.where(switches & ~on, 0, box.highest)
    return Box(*(np.where(has_steps & on, gain_kwh, edge) for edge in (lowest, highest)))


def has_free_powers(corridor: Corridor) -> bool:
    """Whether a gradient has anything to change once `held_box` holds the chargers."""
    has_range = (corridor.step == 0) & (corridor.least < corridor.highest)
    return bool((has_range | (corridor.lowest < 0)).any())


def cars_per_kw(scenario: Scenario, lanes: Lanes) -> Cells:
    fleet = scenario.fleet
    return (~fleet.stationary / fleet.max_kw)[lanes.session] / np.maximum(lanes.share, LEAST_SHARE)
