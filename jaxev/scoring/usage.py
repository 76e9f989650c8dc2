"""Sum a fleet's powers into the few totals that terms and limits need."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from jaxev.model.fleet import DRAWING_KW, Fleet
from jaxev.model.pytrees import Array, numpy_for
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.physics.kernels import is_wide

MET_KWH = 1e-9  # a smaller shortfall is rounding


class Departures(NamedTuple):
    """What follows from the level at which each session leaves. `Usage` holds the sums."""

    unmet_kwh: Array
    wanted_h: Array
    charged_h: Array
    shortfall2: Array
    storage_spent_kwh: Array

    @classmethod
    def of(cls, fleet: Fleet, level_kwh: Float[Array, "*batch session"]) -> "Departures":
        cars = ~fleet.stationary
        goal_kwh = fleet.goal_kwh + 0 * level_kwh
        unmet_kwh = (goal_kwh - level_kwh) * cars
        short_percent = 100 * (fleet.energy_kwh - level_kwh) / fleet.full_kwh * cars
        return cls(
            unmet_kwh=unmet_kwh,
            wanted_h=goal_kwh / fleet.rate_kw,
            charged_h=(goal_kwh - unmet_kwh) / fleet.rate_kw,
            shortfall2=short_percent**2,
            storage_spent_kwh=(-level_kwh).clip(0) * fleet.stationary,
        )


class Usage(NamedTuple):
    """All that the terms and limits need to know of a fleet. Its size does not depend on the fleet's."""

    bus_kw: Float[Array, "bus batch slot"]  # cars and the site's battery
    storage_kw: Float[Array, "batch slot"]
    drawing: Float[Array, "batch slot"]  # cars at a charger
    planned_kw: Float[Array, "batch slot"]  # the cars' load as it was planned ahead
    discharged_kwh: Float[Array, " batch"]  # by cars
    storage_out_kwh: Float[Array, " batch"]
    unmet_kwh: Float[Array, " batch"]  # of what could fit in the stays
    wanted_h: Float[Array, " batch"]  # charging time at full power, summed over the cars
    charged_h: Float[Array, " batch"]
    shortfall2: Float[Array, " batch"]  # squared percentage points short of the energy asked for, summed
    storage_spent_kwh: Float[Array, " batch"]  # by how much the battery ends emptier than it began
    starts: Float[Array, " batch"]  # how often a charger is switched on, where a search counts that

    @classmethod
    def of_load(cls, bus_kw: Array) -> "Usage":
        """Demand that comes from no car in particular."""
        by_slot = numpy_for(bus_kw).zeros_like(bus_kw[0])
        totals = dict.fromkeys(cls._fields[cls._fields.index("discharged_kwh") :], by_slot[:, 0])
        return cls(bus_kw=bus_kw, storage_kw=by_slot, drawing=by_slot, planned_kw=by_slot, **totals)

    @classmethod
    def nothing(cls, scenario: Scenario) -> "Usage":
        return cls.of_load(np.zeros((scenario.buses, 1, scenario.horizon.slots)))

    def with_storage(self, bus: Array, storage_kw: Float[Array, "batch slot"]) -> "Usage":
        """Add the battery's power, at its bus."""
        at_bus = np.arange(len(self.bus_kw))[:, None, None] == bus
        return self._replace(bus_kw=self.bus_kw + at_bus * storage_kw, storage_kw=self.storage_kw + storage_kw)


def storage_bus(fleet: Fleet) -> Array:
    return (fleet.bus * fleet.stationary).max(initial=0)


def ordered_sum(values: Array) -> Array:
    """Sum over the first axis strictly in order, so that padding it with zeros cannot change the rounding."""
    if is_wide():  # a GPU keeps no order anyway, and would add to the one row in turn
        return values.sum(0)
    return jax.ops.segment_sum(values, jnp.zeros(len(values), int), 1, mode="promise_in_bounds")[0]


def by_slot(scenario: Scenario, slot: Array, values: Float[Array, "row lane batch"]) -> Float[Array, "batch slot"]:
    flat = values.reshape(-1, values.shape[-1])
    return jax.ops.segment_sum(flat, slot.ravel(), scenario.horizon.slots, mode="promise_in_bounds").T


def places_of(scenario: Scenario, session: Array, slot: Array) -> Array:
    """Each cell's flat position in `[bus, slot]`, with a row after the buses for the site's battery."""
    fleet = scenario.fleet
    row = numpy_for(fleet.bus).where(fleet.stationary, scenario.buses, fleet.bus)
    return row[session] * scenario.horizon.slots + slot


def usage_of_cells(
    scenario: Scenario,
    session: Int[Array, "row lane"],
    slot: Int[Array, "row lane"],
    power_kw: Float[Array, "row lane batch"],
    level_kwh: Float[Array, "batch session"],
) -> Usage:
    """Sum a batch of schedules, given the level at which each session leaves. It is JAX code."""
    fleet = scenario.fleet
    slots = scenario.horizon.slots
    is_car = ~fleet.stationary[session][..., None]

    # The battery is summed into a bus of its own, and then added to its real one.
    flat_kw = power_kw.reshape(-1, power_kw.shape[-1])
    target = places_of(scenario, session, slot).ravel()
    summed_kw = jax.ops.segment_sum(flat_kw, target, (scenario.buses + 1) * slots, mode="promise_in_bounds")
    summed_kw = summed_kw.reshape(scenario.buses + 1, slots, -1).swapaxes(1, 2)
    cars_kw = summed_kw[:-1]

    out_kwh = -power_kw.clip(None, 0) * scenario.horizon.step_h
    departures = ordered_sum(jnp.stack(Departures.of(fleet, level_kwh)).transpose(2, 0, 1))
    usage = Usage.of_load(cars_kw)._replace(
        drawing=by_slot(scenario, slot, ((power_kw > DRAWING_KW) & is_car).astype(power_kw.dtype)),
        planned_kw=cars_kw.sum(0),
        discharged_kwh=ordered_sum((out_kwh * is_car).sum(0)),
        storage_out_kwh=ordered_sum((out_kwh * ~is_car).sum(0)),
        **Departures(*departures)._asdict(),
    )
    return usage.with_storage(storage_bus(fleet), summed_kw[-1])


def levels_kwh(scenario: Scenario, schedule: Schedule) -> Float[Array, " session"]:
    """What each battery has gained when it leaves."""
    fleet = scenario.fleet
    charged_kw = schedule.by_session(lambda piece: piece.power_kw.clip(0), len(fleet))
    discharged_kw = schedule.by_session(lambda piece: piece.power_kw.clip(None, 0), len(fleet))
    step_h = scenario.horizon.step_h
    return fleet.stored_kwh(charged_kw, step_h) + fleet.stored_kwh(discharged_kw, step_h)


def bus_power_kw(scenario: Scenario, schedule: Schedule) -> Float[Array, "bus slot"]:
    slots = np.int64(scenario.horizon.slots)
    total_kw = np.zeros((scenario.buses, slots))
    for piece in schedule.pieces():
        np.add.at(total_kw.ravel(), scenario.fleet.bus[piece.session] * slots + piece.slot, piece.power_kw)
    return total_kw


def usage_of(scenario: Scenario, schedule: Schedule, level_kwh: Array | None = None) -> Usage:
    """One schedule as a batch of one, on the host."""
    if level_kwh is None:
        level_kwh = levels_kwh(scenario, schedule)
    storage_kw, drawing = np.zeros((2, scenario.horizon.slots))
    out_kw = np.zeros(2)  # by cars, and by the battery
    for piece in schedule.pieces():
        stationary = scenario.fleet.stationary[piece.session]
        np.add.at(storage_kw, piece.slot, piece.power_kw * stationary)
        np.add.at(drawing, piece.slot, 1.0 * (piece.power_kw > DRAWING_KW) * ~stationary)
        out_kw -= np.bincount(stationary, piece.power_kw.clip(None, 0), 2)
    discharged_kwh, storage_out_kwh = out_kw[:, None] * scenario.horizon.step_h

    departures = Departures.of(scenario.fleet, level_kwh[None])
    departures = departures._replace(unmet_kwh=np.where(departures.unmet_kwh > MET_KWH, departures.unmet_kwh, 0))
    bus_kw = bus_power_kw(scenario, schedule)
    planned_kw = bus_kw.sum(0) - storage_kw if schedule.planned_kw is None else schedule.planned_kw
    return Usage(
        bus_kw=bus_kw[:, None],
        storage_kw=storage_kw[None],
        drawing=drawing[None],
        planned_kw=planned_kw[None],
        discharged_kwh=discharged_kwh,
        storage_out_kwh=storage_out_kwh,
        starts=np.zeros(1),
        **{name: each.sum(-1) for name, each in departures._asdict().items()},
    )
