"""A rule's taps and capacitors: the lowest rung that holds the voltage up (Abdelaal et al., Stage IV).

Under a cap on switching, it steps down only while it could still climb to the top that day, unless the voltage is too
high.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Bool, Float, Int

from jaxev.model.grid import Grid
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.model.switching import day_of


class Moved(NamedTuple):
    """What a rule remembers of the devices."""

    position: Int[Array, " device"]
    switches: Int[Array, " device"]  # so far that day


class Rungs(NamedTuple):
    """Those that a slot may take."""

    prudent: Bool[Array, " rung"]
    allowed: Bool[Array, " rung"]


class Ration(NamedTuple):
    """The cap on switching."""

    position: Int[Array, "rung device"]
    most: Float[Array, ""]
    is_new_day: Bool[Array, " slot"]

    @classmethod
    def of(cls, scenario: Scenario) -> "Ration | None":
        switching = scenario.switching
        if switching is None or switching.most is None:
            return None
        is_new_day = np.diff(day_of(scenario.horizon), prepend=0) > 0
        return cls(switching.position[: switching.rungs], switching.most, is_new_day)

    def unmoved(self) -> Moved:
        return Moved(0 * self.position[0], 0 * self.position[0])

    def after(self, before: Moved, slot: Array, rung: Array) -> Moved:
        position = self.position[rung]
        earlier = jnp.where(self.is_new_day[slot], 0, before.switches)
        return Moved(position, earlier + abs(position - before.position))

    def rungs(self, before: Moved, slot: Array) -> Rungs:
        after = self.after(before, slot, jnp.arange(len(self.position)))
        to_the_top = abs(self.position[-1] - self.position)
        steps_down = to_the_top > abs(self.position[-1] - before.position)
        with_reserve = after.switches + steps_down * to_the_top
        return Rungs((with_reserve <= self.most).all(1), (after.switches <= self.most).all(1))


class _Climb(NamedTuple):
    untried: Bool[Array, " rung"]
    has_reading: Array
    may_start_lower: Array
    reading: Any


def with_support(grids: Grid, rungs: Rungs, at: Callable[[Array], tuple[Any, Array]], blank: Any) -> Any:
    """`at(rung)` gives a reading like `blank`, and the voltages."""
    number = jnp.arange(len(rungs.allowed))

    def climb(before: _Climb) -> _Climb:
        rung = before.untried.argmax().astype(jnp.int32)
        reading, vm_pu = at(rung)
        enough = reading.converged & (vm_pu >= grids.min_vm_pu[0]).all()
        too_high = reading.converged & (vm_pu > grids.max_vm_pu[0]).any()
        goes_back = too_high & before.has_reading
        reading = jax.tree.map(lambda old, new: jnp.where(goes_back, old, new), before.reading, reading)

        starts_lower = too_high & before.may_start_lower
        higher = before.untried & (number > rung) & ~(enough | goes_back)
        untried = jnp.where(starts_lower, rungs.allowed, higher)
        return _Climb(untried, ~starts_lower, False, reading)

    start = _Climb(rungs.prudent, False, rungs.allowed.argmax() < rungs.prudent.argmax(), blank)
    return lax.while_loop(lambda state: state.untried.any(), climb, start).reading
