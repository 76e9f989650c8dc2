"""Turn any wish for each cell into gains that keep every vehicle's own limits.

It walks through each stay in order of time. The level is kept in a corridor: under what the battery holds, over what
may be discharged, and never so low that the target is out of reach. A charger with a minimum or with steps then rounds
its gain up or down, and where chargers are scarce the cars queue. What those two take off or add is carried to the next
slot.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Bool, Float

from jaxev.model.ladder import Ladder
from jaxev.model.lanes import Cells, Lanes
from jaxev.model.pytrees import Array, computed, pytree, static
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.rules.following import rounding_threshold
from jaxev.rules.queue import admitted

ENTRIES_AT_A_TIME = 1_000_000
ROUNDING_KWH = {np.dtype(np.float64): 1e-9, np.dtype(np.float32): 2e-5}
DUST_KWH = 1e-5  # a solver's remainder, for which no car goes first
NEAR_KWH = 1e-4  # a gain this near to one that the charger allows means that one, but for single precision
NEARLY_ALL = 1e-5  # of the goal: a schedule that lacks less means to deliver it
URGENT = 1e3  # ahead of any share of a slot, in the queue

Gains = Float[Array, "row lane batch"]


@pytree
class Corridor:
    """What each cell allows, in kWh gained. Inside the scan, this is one row of it."""

    lowest: Cells
    least: Cells  # if it charges at all
    step: Cells  # between the gains from `least` up; 0 if it takes any
    highest: Cells
    floor: Cells  # the level under which it may not discharge
    top: Cells  # the highest level after this cell
    full: Cells  # the level that finishes the car, which it may reach with any gain
    later: Cells  # the most that the rest of the stay can gain
    threshold: Cells  # the share of the way to the next rung from which it rounds up
    efficiency: Cells
    closes: Bool[Array, "row lane"]
    queues: Bool[Array, "row lane"]  # whether it is a car that may have to wait for a charger
    places: Float[Array, "row 1"] | None  # how many may charge at once, where that can matter
    has_minimum: bool = static()  # whether any charger has one, or has steps

    @property
    def ladder(self) -> Ladder:
        return Ladder(self.least, self.step, self.highest)

    @classmethod
    def of(cls, scenario: Scenario, lanes: Lanes) -> "Corridor":
        fleet = scenario.fleet.padded(lanes.sessions)
        car = fleet.take(lanes.session)
        lowest, least, step, highest = (
            car.stored_kwh(lanes.share * power_kw, scenario.horizon.step_h)
            for power_kw in (-car.sell_kw, car.min_kw, car.step_kw, car.max_kw)
        )
        crowded = scenario.crowded
        queues = crowded[lanes.slot] & (lanes.share > 0) & ~car.stationary
        # A car that may have to queue later on cannot count on buying back more than it has gained.
        may_wait = lanes.later(queues) > 0
        places = None
        if scenario.site.max_charging is not None and crowded.any():  # the lanes are aligned
            places = np.r_[np.where(crowded, scenario.site.max_charging, len(fleet)), 0][:, None]
        return cls(
            lowest=lowest,
            least=least,
            step=step,
            highest=highest,
            floor=np.where(may_wait, np.maximum(car.floor_kwh, car.end_min_kwh), car.floor_kwh),
            top=np.minimum(car.ceiling_kwh, car.end_max_kwh - lanes.later(lowest)),
            full=car.end_max_kwh,
            later=lanes.later(highest),
            threshold=rounding_threshold(lanes.session),
            efficiency=car.efficiency,
            closes=lanes.closes,
            queues=queues,
            places=places,
            has_minimum=scenario.fleet.discrete,
        )


def plug_kw(gain_kwh: Array, efficiency: Array, step_h: float) -> Array:
    return (gain_kwh.clip(0) / efficiency + gain_kwh.clip(None, 0) * efficiency) / step_h


def gains_of(scenario: Scenario, lanes: Lanes, schedule: Schedule) -> Cells:
    car = scenario.fleet.take(schedule.session)
    stored_kwh = car.stored_kwh(schedule.power_kw, scenario.horizon.step_h)
    return lanes.spread(Schedule(schedule.session, schedule.slot, stored_kwh))


def schedule_of(scenario: Scenario, lanes: Lanes, corridor: Corridor, gain_kwh: Cells) -> Schedule:
    return lanes.schedule(plug_kw(np.asarray(gain_kwh, float), corridor.efficiency, scenario.horizon.step_h))


class _Battery(NamedTuple):
    level: Array
    owed: Array  # what was wished for and not given, or the reverse


def _rounded(cell: Corridor, gain: Array, to_finish: Array, most: Array, due: Array, round_up: Array) -> Array:
    """On a rung of the charger's ladder, or enough to finish."""
    tiny = ROUNDING_KWH[gain.dtype]
    below = cell.ladder.below(gain, tiny)
    above = cell.ladder.above(gain, tiny)
    goes_up = (below < due - NEAR_KWH) | (round_up & (gain - below > cell.threshold * (above - below)))
    rounded = jnp.where(goes_up, above, below)
    finishes = (gain >= to_finish - jnp.where(round_up, NEAR_KWH, tiny)) & (rounded != gain)
    rounded = jnp.where(finishes, jnp.maximum(gain, to_finish), rounded)
    return jnp.where(gain > tiny, jnp.minimum(rounded, most), jnp.minimum(gain, 0))


def _queued(cell: Corridor, places: Array, gain: Array, wish: Array, due: Array) -> Array:
    """Those that cannot wait go first, and then those that wish for most of their slot."""
    share = jnp.maximum(wish, due) / jnp.maximum(cell.highest, DUST_KWH)
    key = -(share + URGENT * (due > DUST_KWH))
    waiting = (gain > 0) & cell.queues
    queue = partial(admitted, group=jnp.zeros(len(gain), int), places=places)
    return jnp.where(waiting & ~jax.vmap(queue, 1, 1)(key, waiting), 0, gain)


def _step(round_up: Array, battery: _Battery, row: tuple[Corridor, Array, Array]) -> tuple[_Battery, Array]:
    cell, want, target = row
    wish = want + battery.owed
    due = target - cell.later - battery.level
    fewest = jnp.maximum(due, jnp.clip(cell.floor - battery.level, cell.lowest, 0))
    most = jnp.minimum(cell.highest, cell.top - battery.level)
    gain = jnp.minimum(jnp.maximum(wish, fewest), most)

    owed = battery.owed
    if cell.has_minimum:
        gain = _rounded(cell, gain, cell.full - battery.level, most, due, round_up)
    if cell.places is not None:
        gain = _queued(cell, cell.places[0], gain, wish, due)
    if cell.has_minimum or cell.places is not None:
        switches = (cell.least > 0) | (cell.step > 0) | (cell.places is not None)
        owed = jnp.clip(wish - gain, -cell.highest, cell.highest) * round_up * switches
    return _Battery(jnp.where(cell.closes, 0, battery.level + gain), owed), gain


@jax.jit
def repair(
    lanes: Lanes, corridor: Corridor, want_kwh: Gains, target_kwh: Float[Array, "session batch"], round_up: Array = True
) -> Gains:
    """Follow `want_kwh` as closely as allowed, ending at `target_kwh` or above. Without `round_up` no gain rises."""
    for_batch = jax.tree.map(lambda leaf: leaf[..., None], corridor)
    zero = jnp.zeros_like(want_kwh[0])
    rows = for_batch, want_kwh, target_kwh[lanes.session]
    return lax.scan(partial(_step, round_up), _Battery(zero, zero), rows)[1]


def repaired(scenario: Scenario, schedule: Schedule, round_up: bool = True) -> Schedule:
    """The nearby schedule that keeps every vehicle's limits, in float64."""
    cuts = [0, len(scenario.fleet)]
    if not scenario.crowded.any():  # each car is on its own, so a large fleet can go in parts
        part = np.cumsum(scenario.stays.length) // ENTRIES_AT_A_TIME
        cuts[1:1] = np.flatnonzero(np.diff(part)) + 1
    parts = []
    for first, end in pairwise(cuts):
        own = schedule.entries(slice(*np.searchsorted(schedule.session, [first, end])))
        cars = scenario.with_fleet(scenario.fleet.take(slice(first, end)))
        found = _repaired_at_once(cars, Schedule(own.session - first, own.slot, own.power_kw), round_up)
        parts.append((found.session + np.int32(first), found.slot, found.power_kw))
    return schedule.with_powers(Schedule(*map(np.concatenate, zip(*parts, strict=True))))


def _repaired_at_once(scenario: Scenario, schedule: Schedule, round_up: bool) -> Schedule:
    lanes = Lanes.of(scenario)
    corridor = Corridor.of(scenario, lanes)
    fleet = scenario.fleet.padded(lanes.sessions)
    want_kwh = gains_of(scenario, lanes, schedule)
    level_kwh = lanes.totals(want_kwh)
    means_all = level_kwh > fleet.goal_kwh - NEARLY_ALL * (1 + fleet.goal_kwh)
    target_kwh = np.where(means_all, fleet.goal_kwh, level_kwh.clip(0)) * round_up
    target_kwh = np.where(fleet.stationary, fleet.end_min_kwh, target_kwh)
    gain_kwh = computed(repair, lanes, corridor, want_kwh[..., None], target_kwh[:, None], round_up)
    return schedule_of(scenario, lanes, corridor, gain_kwh[..., 0])
