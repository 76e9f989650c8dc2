"""Follow another schedule as closely as the chargers and the limits allow. This rounds a relaxed schedule."""

import jax.numpy as jnp
import numpy as np

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.rules.cars import TINY, Cars, Rule
from jaxev.rules.engine import run_rule
from jaxev.rules.storage import with_storage, with_storage_load
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.usage import levels_kwh, usage_of

GOLDEN_SHARE = 0.618034
LOWEST_THRESHOLD, HIGHEST_THRESHOLD = 0.2, 0.8
DUST_KWH = 1e-6
LACKING_KWH = 1e-3  # over the whole fleet; less is not worth another try
LEAD_FROM_SHARES = (1 / 8, 1 / 4, 1 / 2, 1)  # of the stay that is left. A late lead departs least from the guide


def rounding_threshold(number: Array) -> Array:
    """The share of the way to its next level from which a charger rounds up. They differ, so not all do together."""
    return LOWEST_THRESHOLD + (HIGHEST_THRESHOLD - LOWEST_THRESHOLD) * ((number * GOLDEN_SHARE) % 1)


def _power_kw(cars: Cars) -> Array:
    fleet = cars.fleet
    later_kwh = fleet.rate_kw * (fleet.departure_h - cars.now_h - cars.step_h).clip(0)
    due_kwh = cars.needed_kwh - later_kwh
    behind_kwh = jnp.maximum(cars.guide_kwh - cars.level_kwh, due_kwh)
    ladder_kwh = fleet.ladder_kw.scaled(fleet.stored_kwh(cars.share, cars.step_h))
    below_kwh = ladder_kwh.below(behind_kwh)
    above_kwh = jnp.minimum(ladder_kwh.above(behind_kwh), cars.needed_kwh)
    threshold_kwh = jnp.maximum(rounding_threshold(jnp.arange(len(fleet))) * (above_kwh - below_kwh), DUST_KWH)
    rounds_up = (behind_kwh - below_kwh > threshold_kwh) | (due_kwh - below_kwh > TINY)
    buys = rounds_up | (below_kwh > DUST_KWH) | (due_kwh > TINY)
    buy_kwh = jnp.where(rounds_up, behind_kwh, below_kwh)

    # A car sells only what it has gained, since the limits may keep it from buying back.
    spare_kwh = cars.level_kwh - fleet.floor_kwh.clip(0)
    least_kwh = jnp.minimum(ladder_kwh.first, cars.needed_kwh)
    sell_kwh = jnp.minimum(-behind_kwh - least_kwh, spare_kwh).clip(0)
    return cars.rate_for(jnp.where(buys, buy_kwh, -sell_kwh))


_FOLLOWING = Rule(lambda cars: cars.laxity_h, _power_kw)


def followed(evaluator: Evaluator, guide: Schedule) -> Schedule:
    """The site's battery does just what it does in the guide."""
    scenario = evaluator.scenario
    if not scenario.fleet.stationary.any():
        return _cars_following(evaluator, guide)
    storage_kw = usage_of(scenario, guide).storage_kw[0]
    return with_storage(scenario, _cars_following(with_storage_load(evaluator, storage_kw), guide), storage_kw)


def _cars_following(evaluator: Evaluator, guide: Schedule) -> Schedule:
    """A car that a limit holds back catches up later. If it has no time left for that, it tries again with a lead."""
    scenario = evaluator.scenario
    aim_kwh = levels_kwh(scenario, guide)

    def lack_kwh(schedule: Schedule) -> Array:
        return (aim_kwh - levels_kwh(scenario, schedule)) * ~scenario.fleet.stationary

    tries = [run_rule(_FOLLOWING, evaluator, guide=guide)]
    for share_left in LEAD_FROM_SHARES:
        lacking_kwh = lack_kwh(tries[-1])
        if lacking_kwh.sum() <= LACKING_KWH:
            break
        guide = _with_lead(scenario, guide, lacking_kwh, share_left)
        tries.append(run_rule(_FOLLOWING, evaluator, guide=guide))
    return min(tries, key=lambda schedule: round(lack_kwh(schedule).sum() / LACKING_KWH))


def _with_lead(scenario: Scenario, guide: Schedule, lacking_kwh: Array, share_left: float) -> Schedule:
    """Add what each car lacks, and at least a slot's worth, where this share of its stay is left."""
    stays = scenario.stays
    slots = np.int64(scenario.horizon.slots)
    late = np.flatnonzero((lacking_kwh > DUST_KWH) & (stays.length > 0))
    slot = (stays.end - np.ceil(share_left * stays.length).astype(int))[late]
    lead_kw = np.maximum(scenario.fleet.plug_kw(lacking_kwh, scenario.horizon.step_h), scenario.fleet.max_kw)[late]
    position, entry = np.unique(np.r_[guide.session * slots + guide.slot, late * slots + slot], return_inverse=True)
    return Schedule.of(position // slots, position % slots, np.bincount(entry, np.r_[guide.power_kw, lead_kw]))
