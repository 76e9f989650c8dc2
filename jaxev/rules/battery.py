"""What the site's battery does in one slot, under a rule. The battery is one row of a fleet, and this is JAX code."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Float

from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array, numpy_for, pytree, static
from jaxev.model.scenario import PEAK, Site

Powers = Float[Array, "*slot"]


class PowerRange(NamedTuple):
    least_kw: Powers
    most_kw: Powers

    def within(self, outer: "PowerRange") -> "PowerRange":
        return PowerRange(*(edge.clip(*outer) for edge in self))


class Reserve(NamedTuple):
    """The levels after a slot that leave the charge, and the space, which the limits ask for later."""

    lowest_kwh: Float[Array, "*slot"]
    highest_kwh: Float[Array, "*slot"]


def wish_kw(site: Site, net_kw: Powers, ev_kw: Powers, preset: str) -> Powers:
    """Farias et al., Algorithm 1: store what PV has to spare, and serve the cars in the dearest period."""
    if preset == "paper":  # it overlooks the site's own load while cars charge
        net_kw = numpy_for(ev_kw).where(ev_kw > 0, ev_kw - site.pv_kw, net_kw)
    spare_kw = (-net_kw).clip(0, site.pv_kw.clip(0))
    serving_kw = net_kw.clip(0, ev_kw.clip(0)) * (site.period == PEAK)
    return spare_kw - serving_kw


@jax.jit
def reserve_for(battery: Fleet, allowed: PowerRange, step_h: float) -> Reserve:
    def before(after: Reserve, in_slot: PowerRange) -> tuple[Reserve, Reserve]:
        most_kwh = battery.stored_kwh(in_slot.most_kw, step_h)
        least_kwh = battery.stored_kwh(in_slot.least_kw, step_h)
        # The floor binds only a battery that discharges, since it may have started under it.
        lowest_kwh = jnp.where(most_kwh < 0, jnp.maximum(after.lowest_kwh, battery.floor_kwh), after.lowest_kwh)
        needed = Reserve(
            lowest_kwh=jnp.minimum(lowest_kwh - most_kwh, battery.ceiling_kwh),
            highest_kwh=jnp.clip(after.highest_kwh - least_kwh, battery.floor_kwh, battery.ceiling_kwh),
        )
        return needed, after

    return lax.scan(before, Reserve(-jnp.inf, battery.ceiling_kwh), allowed, reverse=True)[1]


def nearest_kw(
    battery: Fleet, level_kwh: Array, want_kw: Array, allowed: PowerRange, reserve: Reserve, step_h: float
) -> Array:
    """The power nearest to the wish. The reserve yields to the range, and the range to what the battery holds."""
    aim_kwh = jnp.clip(level_kwh + battery.stored_kwh(want_kw, step_h), *reserve)
    power_kw = jnp.clip(battery.plug_kw(aim_kwh - level_kwh, step_h), *allowed)
    to_empty_kw = battery.plug_kw(battery.floor_kwh - level_kwh, step_h).clip(None, 0)
    to_full_kw = battery.plug_kw(battery.ceiling_kwh - level_kwh, step_h)
    return jnp.clip(power_kw, to_empty_kw, to_full_kw)


@jax.jit
def following_kw(battery: Fleet, want_kw: Powers, step_h: float, allowed: PowerRange) -> Powers:
    """The same through the horizon, for a wish that is known ahead."""

    def step(level_kwh: Array, in_slot: tuple[Array, PowerRange, Reserve]) -> tuple[Array, Array]:
        power_kw = nearest_kw(battery, level_kwh, *in_slot, step_h)
        return level_kwh + battery.stored_kwh(power_kw, step_h), power_kw

    return lax.scan(step, 0.0, (want_kw, allowed, reserve_for(battery, allowed, step_h)))[1]


@pytree
class Backing:
    """A battery that answers the cars' demand slot by slot, so that what it gives is room for them.

    It needs a site without a grid, where a kW more for the cars is to every limit as a kW more for the battery.
    """

    battery: Fleet
    site: Site
    allowed: PowerRange  # without any car
    duty_kw: Powers  # what it does for the limits' sake. The cars' limits count this among the other loads
    reserve: Reserve  # such that it need never charge more than its duty
    preset: str = static()

    def power_kw(self, level_kwh: Array, slot: Array, step_h: float, ev_kw: Array) -> Array:
        battery = self.battery
        by_slot = (self.site, self.allowed, self.duty_kw, self.reserve)
        site, allowed, duty_kw, reserve = jax.tree.map(lambda leaf: leaf[..., slot], by_slot)
        relief_kw = allowed.most_kw.clip(None, 0)
        want_kw = relief_kw + wish_kw(site, site.load_kw.sum() + relief_kw + ev_kw, ev_kw, self.preset)
        least_kw = jnp.maximum(allowed.least_kw - ev_kw, -battery.discharge_kw)
        after_duty_kwh = level_kwh + battery.stored_kwh(duty_kw.clip(0), step_h)
        reserve = reserve._replace(lowest_kwh=jnp.minimum(reserve.lowest_kwh, after_duty_kwh))
        return nearest_kw(battery, level_kwh, want_kw, allowed._replace(least_kw=least_kw), reserve, step_h)
