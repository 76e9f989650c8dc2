"""Follow another schedule as closely as the chargers and the limits allow. This rounds a relaxed schedule."""

import jax.numpy as jnp

from jaxev.model.pytrees import Array
from jaxev.model.schedule import Schedule
from jaxev.rules.cars import TINY, Cars, Rule
from jaxev.rules.engine import run_rule
from jaxev.rules.storage import with_storage, with_storage_load
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.usage import usage_of

GOLDEN_SHARE = 0.618034
LOWEST_THRESHOLD, HIGHEST_THRESHOLD = 0.2, 0.8
DUST_KWH = 1e-6


def rounding_threshold(number: Array) -> Array:
    """The share of its minimum from which a charger rounds up. They differ, so that not all switch on together."""
    return LOWEST_THRESHOLD + (HIGHEST_THRESHOLD - LOWEST_THRESHOLD) * ((number * GOLDEN_SHARE) % 1)


def _power_kw(cars: Cars) -> Array:
    fleet = cars.fleet
    later_kwh = fleet.rate_kw * (fleet.departure_h - cars.now_h - cars.step_h).clip(0)
    due_kwh = cars.needed_kwh - later_kwh
    behind_kwh = jnp.maximum(cars.guide_kwh - cars.level_kwh, due_kwh)
    least_kwh = jnp.minimum(fleet.stored_kwh(fleet.min_kw * cars.share, cars.step_h), cars.needed_kwh)
    threshold_kwh = jnp.maximum(rounding_threshold(jnp.arange(len(fleet))) * least_kwh, DUST_KWH)
    buys = (behind_kwh > threshold_kwh) | (due_kwh > TINY)

    # A car sells only what it has gained, since the limits may keep it from buying back.
    spare_kwh = cars.level_kwh - fleet.floor_kwh.clip(0)
    sell_kwh = jnp.minimum(-behind_kwh - least_kwh, spare_kwh).clip(0)
    return cars.rate_for(jnp.where(buys, behind_kwh, -sell_kwh))


_FOLLOWING = Rule(lambda cars: cars.laxity_h, _power_kw)


def followed(evaluator: Evaluator, guide: Schedule) -> Schedule:
    """The site's battery does just what it does in the guide. A car that a limit holds back catches up later."""
    scenario = evaluator.scenario
    if not scenario.fleet.stationary.any():
        return run_rule(_FOLLOWING, evaluator, guide=guide)
    storage_kw = usage_of(scenario, guide).storage_kw[0]
    cars = run_rule(_FOLLOWING, with_storage_load(evaluator, storage_kw), guide=guide)
    return with_storage(scenario, cars, storage_kw)
