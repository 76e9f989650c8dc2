"""What a rule is, and what it sees."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Float

from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Site
from jaxev.scoring.evaluate import Evaluator

TINY = 1e-9  # hours, slots, kW or kWh
AHEAD_SLOTS = 96  # looked at in one step


class Cars(NamedTuple):
    """What a rule sees in one slot. The rows of cars that are not plugged in are ignored."""

    fleet: Fleet
    level_kwh: Float[Array, " car"]  # gained since arrival
    site: Site
    slot: Array
    step_h: float
    outlook: Any = None  # what the rule worked out about the site beforehand
    guide_kwh: Float[Array, " car"] | None = None  # the level after this slot, in a schedule that the rule follows
    survey: Any = None  # what the rule worked out in this slot, for both its priority and its power

    @property
    def now_h(self) -> Array:
        return self.slot * self.step_h

    @property
    def share(self) -> Array:
        """Of this slot, for which each car is plugged in."""
        return self.fleet.share_of(self.slot, self.step_h)

    @property
    def needed_kwh(self) -> Array:
        return self.fleet.end_max_kwh - self.level_kwh

    @property
    def left_h(self) -> Array:
        """Until departure."""
        return jnp.maximum(self.fleet.departure_h - jnp.maximum(self.now_h, self.fleet.arrival_h), TINY)

    @property
    def left_share(self) -> Array:
        return self.left_h / jnp.maximum(self.fleet.departure_h - self.fleet.arrival_h, TINY)

    @property
    def laxity_h(self) -> Array:
        return self.left_h - self.needed_kwh / self.fleet.rate_kw

    @property
    def soc(self) -> Array:
        return self.fleet.soc(self.level_kwh)

    def rate_for(self, stored_kwh: Array) -> Array:
        """The power while plugged in that stores this much in this slot."""
        return self.fleet.plug_kw(stored_kwh, self.step_h) / jnp.maximum(self.share, TINY)

    @property
    def end_slot(self) -> Array:
        """The first in which all the cars that are here now have left."""
        here = (self.share > 0) & ~self.fleet.stationary
        last_h = jnp.max(jnp.where(here, self.fleet.departure_h, 0))
        return jnp.minimum(jnp.ceil(last_h / self.step_h), len(self.site.price)).astype(int)

    def ahead(self, add: Callable[[Any, Array], Any], total: Any) -> Any:
        """Fold `add(total, slots)` over the later slots, a stretch at a time, until the last car here has left."""
        stretches = jnp.ceil((self.end_slot - self.slot - 1) / AHEAD_SLOTS).astype(int)

        def add_stretch(stretch: Array, total: Any) -> Any:
            return add(total, self.slot + 1 + stretch * AHEAD_SLOTS + jnp.arange(AHEAD_SLOTS))

        return lax.fori_loop(0, stretches, add_stretch, total)

    def hours_in(self, slots: Array) -> Float[Array, "slot car"]:
        """For how long each car that is here now is plugged in."""
        inside = (slots < len(self.site.price))[:, None] & (self.share > 0)
        return self.fleet.share_of(slots[:, None], self.step_h) * self.step_h * inside


def full_power(cars: Cars) -> Array:
    return cars.fleet.max_kw


class Keeps(Enum):
    """Which limits a rule keeps."""

    NONE = auto()
    SITE = auto()  # those of the site as a whole, and not those of each line or bus
    ALL = auto()


@dataclass(frozen=True)
class Rule:
    """A rule says who goes first and, if it cares, at what power."""

    priority: Callable[[Cars], Array] | None = None  # lowest first; a rule that keeps no limit needs none
    power_kw: Callable[[Cars], Array] = full_power  # while plugged in
    outlook: Callable[[Evaluator], Any] | None = None
    survey: Callable[[Cars], Any] | None = None
    all_or_none: bool = False  # a car gets the power that it wants, or waits
    keeps: Keeps = Keeps.ALL
    supports_voltage: bool = False
    sells: bool = field(default=False, compare=False)
    words: str = field(default="", compare=False)
