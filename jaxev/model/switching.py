"""The tap changers and capacitors, and how often a sequence of settings moves them."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxev.model.horizon import Horizon
from jaxev.model.pytrees import Array, numpy_for, pytree, static

DAY_H = 24
CLOCK_ROUNDING = 1e-9  # of a day


@pytree
class Switching:
    """A *device* is one tap changer or capacitor. A *setting* gives each a position, and has a grid of its own.

    One step of one device is a *switch*. Before the first slot, each stands where the net was saved.
    """

    position: Int[Array, "setting device"]  # in steps from there
    is_tap: Bool[Array, " device"]
    most: Float[Array, ""] | None  # switches of each device in a day
    devices: tuple[str, ...] = static()  # their names
    rungs: int = static()  # the first so many settings are a ladder, each with more voltage support

    def among(self, settings: Int[Array, " kept"]) -> "Switching":
        return replace(self, position=self.position[settings], rungs=1)

    def switches(self, setting: Int[Array, "*batch slot"]) -> Int[Array, "device *batch slot"]:
        """Those with which each slot begins."""
        xp = numpy_for(self.position, setting)
        position = xp.asarray(self.position).T[:, setting]
        return abs(xp.diff(position, prepend=0))

    def beyond_cap(self, setting: Int[Array, "*batch slot"], horizon: Horizon) -> Float[Array, "*batch"]:
        """The switches that the cap does not allow, summed over devices and days."""
        daily = by_day(self.switches(setting), horizon)
        return (daily - (np.inf if self.most is None else self.most)).clip(0).sum((0, -1))


def day_of(horizon: Horizon) -> Int[Array, " slot"]:
    """Days count from the horizon's start."""
    return (np.arange(horizon.slots) * horizon.step_h / DAY_H + CLOCK_ROUNDING).astype(int)


def so_far_that_day(switches: Float[Array, "... slot"], horizon: Horizon) -> Float[Array, "... slot"]:
    day = day_of(horizon)
    total = switches.cumsum(-1)
    first_slot = np.searchsorted(day, day)
    return total - (total - switches)[..., first_slot]


def by_day(switches: Float[Array, "... slot"], horizon: Horizon) -> Float[Array, "... day"]:
    last_slot = np.flatnonzero(np.diff(day_of(horizon), append=-1))
    return so_far_that_day(switches, horizon)[..., last_slot]
