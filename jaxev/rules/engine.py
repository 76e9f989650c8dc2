"""The online engine: a compiled scan over slots, in which a rule decides among the cars that are plugged in."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float, Int

from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array, in_precision, padded_size, pytree, static
from jaxev.model.scenario import Scenario, Site
from jaxev.model.schedule import Schedule
from jaxev.model.stays import Stays
from jaxev.rules.battery import Backing
from jaxev.rules.cars import TINY, Cars, Rule
from jaxev.rules.catalogue import RULES
from jaxev.rules.queue import admitted
from jaxev.rules.sharing import Wishes, within_limits
from jaxev.rules.slot_limits import Memory, SlotLimits, slot_limits
from jaxev.scoring.evaluate import Evaluator

CHUNK_VALUES = 12_000_000  # powers held at a time
CHUNK_SLOTS = 288
NARROWING = 8  # a chunk with this many times fewer cars than the fullest gets a program of its own
NARROWEST = 64


@pytree
class Setup:
    """What stays the same from slot to slot."""

    rule: Rule = static()  # without its priority
    # Rules that differ only in their priority share one compiled program, and `variant` picks among them.
    priorities: tuple[Callable[[Cars], Array], ...] = static()
    step_h: float = static()
    variant: int
    site: Site
    outlook: Any
    limits: SlotLimits | None
    places: Float[Array, "bus slot"] | None
    backing: Backing | None


class Carry(NamedTuple):
    level_kwh: Float[Array, " car"]
    memory: Memory
    storage_kwh: Array = 0.0  # the level of a battery that backs the cars


class Moment(NamedTuple):
    slot: Array
    guide_kwh: Float[Array, " car"] | None = None


class Decision(NamedTuple):
    power_kw: Float[Array, " car"]
    setting: Array  # of the taps and capacitors
    storage_kw: Array


def prepare(
    rule: Rule, evaluator: Evaluator, places: Array | None = None, backing: Backing | None = None
) -> tuple[Setup, Memory]:
    scenario = evaluator.scenario
    family = replace(rule, priority=None)
    related = [other.priority for other in (*RULES.values(), rule) if replace(other, priority=None) == family]
    priorities = tuple(filter(None, dict.fromkeys(related))) if rule.priority else ()
    limits, memory = slot_limits(rule, evaluator)
    setup = Setup(
        rule=family,
        priorities=priorities,
        step_h=scenario.horizon.step_h,
        variant=priorities.index(rule.priority) if rule.priority else 0,
        site=scenario.site,
        outlook=rule.outlook(evaluator) if rule.outlook else None,
        limits=limits,
        places=places,
        backing=backing,
    )
    with jax.enable_x64(True):
        return jax.device_put(in_precision((setup, memory), np.float64))


def _wanted_kw(rule: Rule, cars: Cars) -> Array:
    """The slot's mean power, within what the charger and the battery allow. A rate between levels goes up."""
    fleet = cars.fleet
    rate_kw = rule.power_kw(cars)
    rate_kw = jnp.where(rate_kw > TINY, fleet.ladder_kw.above(rate_kw), rate_kw.clip(-fleet.sell_kw, 0))
    mean_kw = jnp.where((cars.share > 0) & ~fleet.stationary, rate_kw * cars.share, 0)
    to_finish_kw = fleet.plug_kw(jnp.where(cars.needed_kwh > TINY, cars.needed_kwh, 0), cars.step_h)
    return jnp.minimum(mean_kw, to_finish_kw)


def _key(priority: Callable[[Cars], Array], cars: Cars) -> Array:
    return jnp.nan_to_num(priority(cars).astype(jnp.float32), nan=jnp.inf)


def _beyond_duty(setup: Setup, carry: Carry, slot: Array) -> Callable[[Array], Array] | None:
    """From the cars' total power to the battery's, less what the limits count already."""
    backing = setup.backing
    if backing is None:
        return None
    return lambda ev_kw: backing.power_kw(carry.storage_kwh, slot, setup.step_h, ev_kw) - backing.duty_kw[slot]


def decide(setup: Setup, fleet: Fleet, carry: Carry, moment: Moment) -> tuple[Carry, Decision]:
    cars = Cars(fleet, carry.level_kwh, setup.site, moment.slot, setup.step_h, setup.outlook, moment.guide_kwh)
    if setup.rule.survey:
        cars = cars._replace(survey=setup.rule.survey(cars))
    power_kw = _wanted_kw(setup.rule, cars)
    setting = jnp.int32(0)
    memory = carry.memory
    if setup.priorities:
        key = lax.switch(setup.variant, [partial(_key, priority, cars) for priority in setup.priorities])
    if setup.places is not None:
        power_kw *= admitted(key, power_kw > 0, fleet.bus, setup.places[:, moment.slot])
    if setup.limits is not None:
        ladder = fleet.ladder_kw.scaled(cars.share * (power_kw > 0))
        least_kw = power_kw if setup.rule.all_or_none else jnp.minimum(ladder.first, power_kw)
        wishes = Wishes(key, fleet.bus, power_kw, least_kw.clip(0), ladder.step)
        answer = _beyond_duty(setup, carry, moment.slot)
        power_kw, setting, memory = within_limits(setup.limits, wishes, moment.slot, memory, answer)
    storage_kw = 0.0
    storage_kwh = carry.storage_kwh
    if setup.backing is not None:
        storage_kw = setup.backing.power_kw(storage_kwh, moment.slot, setup.step_h, power_kw.sum())
        storage_kwh += setup.backing.battery.stored_kwh(storage_kw, setup.step_h)
    level_kwh = carry.level_kwh + fleet.stored_kwh(power_kw, setup.step_h)
    return Carry(level_kwh, memory, storage_kwh), Decision(power_kw, setting, storage_kw)


@jax.jit
def scan(setup: Setup, fleet: Fleet, carry: Carry, moments: Moment) -> tuple[Carry, Decision]:
    """Decide the given slots in turn."""
    return lax.scan(partial(decide, setup, fleet), carry, moments)


class Chunk(NamedTuple):
    slots: Int[Array, " slot"]  # the last chunk runs past the horizon
    sessions: Int[Array, " car"]  # those that are there in it, in the queue's order of ties
    width: int  # to which they are padded


def queue_order(fleet: Fleet, by_bus: bool = False) -> Int[Array, " session"]:
    """Ties go to the earlier arrival."""
    return np.lexsort((fleet.arrival_h, fleet.bus) if by_bus else (fleet.arrival_h,))


def _longest_chunk(scenario: Scenario) -> int:
    most_cars = max(scenario.stays.present(scenario.horizon.slots).max(), 1)
    return int(np.clip(CHUNK_VALUES // most_cars, 1, CHUNK_SLOTS))


def chunks(scenario: Scenario, order: Array, longest: int) -> Iterator[Chunk]:
    """The horizon in equal chunks of up to `longest` slots."""
    stays = scenario.stays
    slots = scenario.horizon.slots
    count = -(-slots // longest)
    size = -(-slots // count)
    by_chunk = Stays(stays.first[order] // size, -(-stays.end[order] // size))
    widest = padded_size(by_chunk.present(count).max())
    arriving = np.argsort(by_chunk.first, kind="stable")
    arrived_before = np.searchsorted(by_chunk.first[arriving], np.arange(count + 1))

    present = arriving[:0]
    for chunk in range(count):
        present = np.r_[present, arriving[arrived_before[chunk] : arrived_before[chunk + 1]]]
        present = np.sort(present[by_chunk.end[present] > chunk], kind="stable")
        width = widest
        while width // NARROWING >= max(len(present), NARROWEST):
            width //= NARROWING
        yield Chunk(chunk * size + np.arange(size), order[present], width)


def _guide_levels(scenario: Scenario, guide: Schedule) -> Callable[[Chunk], Array]:
    """Return a function that gives the guide's levels `[slot, car]`, for one chunk after another."""
    fleet = scenario.fleet
    by_slot = guide.entries(np.argsort(guide.slot, kind="stable"))
    reached_kwh = np.zeros(len(fleet))
    column = np.zeros(len(fleet), int)

    def levels_kwh(chunk: Chunk) -> Array:
        part = by_slot.entries(slice(*np.searchsorted(by_slot.slot, [chunk.slots[0], chunk.slots[-1] + 1])))
        column[chunk.sessions] = np.arange(len(chunk.sessions))
        gain_kwh = np.zeros((len(chunk.slots), chunk.width))
        stored_kwh = fleet.take(part.session).stored_kwh(part.power_kw, scenario.horizon.step_h)
        gain_kwh[part.slot - chunk.slots[0], column[part.session]] = stored_kwh
        gain_kwh[0, : len(chunk.sessions)] += reached_kwh[chunk.sessions]
        found = gain_kwh.cumsum(0)
        reached_kwh[chunk.sessions] = found[-1, : len(chunk.sessions)]
        return found

    return levels_kwh


def run_rule(
    rule: Rule,
    evaluator: Evaluator,
    places: Array | None = None,
    guide: Schedule | None = None,
    backing: Backing | None = None,
) -> Schedule:
    """Scan the horizon in chunks, each with only the cars that are there in it. Without `backing`, a battery rests."""
    scenario = evaluator.scenario
    fleet = scenario.fleet
    slots = scenario.horizon.slots
    setup, memory = prepare(rule, evaluator, places, backing)
    guide_levels = None if guide is None else _guide_levels(scenario, guide)
    order = queue_order(fleet, by_bus=places is not None)
    level_kwh = np.zeros(len(fleet))
    storage_kwh = np.zeros(())
    entries = []
    settings = []
    storage_kw = []
    for chunk in chunks(scenario, order, _longest_chunk(scenario)):
        cars = len(chunk.sessions)
        carry = Carry(np.r_[level_kwh[chunk.sessions], np.zeros(chunk.width - cars)], memory, storage_kwh)
        moments = Moment(chunk.slots, guide_levels(chunk) if guide_levels else None)
        with jax.enable_x64(True):
            carry, decided = scan(setup, fleet.take(chunk.sessions).padded(chunk.width), carry, moments)
        memory = carry.memory
        storage_kwh = np.asarray(carry.storage_kwh)
        level_kwh[chunk.sessions] = np.asarray(carry.level_kwh)[:cars]
        power_kw = np.asarray(decided.power_kw)[: slots - chunk.slots[0]]
        row, car = np.nonzero(power_kw)
        entries.append((chunk.sessions[car], chunk.slots[row], power_kw[row, car]))
        settings.append(decided.setting)
        storage_kw.append(decided.storage_kw)
    if backing is not None:
        battery = np.full(slots, np.argmax(fleet.stationary))
        entries.append((battery, np.arange(slots), np.concatenate(storage_kw)[:slots]))
    switches = rule.supports_voltage and scenario.has_choice_of_settings
    session, slot, power_kw = map(np.concatenate, zip(*entries, strict=True))
    return Schedule.of(session, slot, power_kw, np.concatenate(settings)[:slots] if switches else None)
