"""Dispatch the site's battery by rule, once the cars' demand is known."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array, in_precision
from jaxev.model.scenario import PEAK, Scenario, Site
from jaxev.model.schedule import Schedule


@jax.jit
def _dispatch(battery: Fleet, site: Site, ev_kw: Array, step_h: float) -> Array:
    """Farias et al., Algorithm 1: store what PV has to spare, and serve the cars from it in the dearest period."""
    own_kw = site.load_kw.sum(0) + site.pv_kw
    spare_kw = site.pv_kw - jnp.where(ev_kw > 0, ev_kw, own_kw)
    want_kw = jnp.where(spare_kw > 0, spare_kw, jnp.where((site.period == PEAK) & (ev_kw > 0), spare_kw, 0))
    if site.limit_kw is not None:  # the battery may not be what breaks the import limit
        want_kw = jnp.minimum(want_kw, (site.limit_kw - site.load_kw.sum(0) - ev_kw).clip(0))

    def step(level_kwh: Array, want_kw: Array) -> tuple[Array, Array]:
        stored_kwh = battery.stored_kwh(jnp.clip(want_kw, -battery.discharge_kw, battery.max_kw), step_h)
        after_kwh = jnp.clip(level_kwh + stored_kwh, jnp.minimum(battery.floor_kwh, level_kwh), battery.ceiling_kwh)
        return after_kwh, battery.plug_kw(after_kwh - level_kwh, step_h)

    return lax.scan(step, jnp.zeros(1), want_kw)[1][:, 0]


def with_storage(scenario: Scenario, schedule: Schedule, storage_kw: Array) -> Schedule:
    """Put these powers in place of the battery's own."""
    stationary, slots = scenario.fleet.stationary, np.arange(scenario.horizon.slots)
    car = ~stationary[schedule.session]
    session = np.r_[schedule.session[car], np.full(len(slots), np.argmax(stationary))]
    found = Schedule.of(session, np.r_[schedule.slot[car], slots], np.r_[schedule.power_kw[car], storage_kw])
    return replace(found, setting=schedule.setting)


def car_power_kw(scenario: Scenario, schedule: Schedule) -> Array:
    power_kw = schedule.power_kw * ~scenario.fleet.stationary[schedule.session]
    return np.bincount(schedule.slot, power_kw, scenario.horizon.slots).astype(float)


def dispatched(scenario: Scenario, schedule: Schedule) -> Schedule:
    """Add the battery, if there is one, to a schedule of cars."""
    if not scenario.fleet.stationary.any():
        return schedule
    battery, site = scenario.fleet.take(scenario.fleet.stationary), in_precision(scenario.site, np.float64)
    with jax.enable_x64(True):
        storage_kw = _dispatch(battery, site, car_power_kw(scenario, schedule), scenario.horizon.step_h)
    return with_storage(scenario, schedule, np.asarray(storage_kw))
