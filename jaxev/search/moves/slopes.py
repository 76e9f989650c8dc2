"""The slopes and curvatures of a scenario's own terms and limits, from which moves are scored."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Bool, Float, Int

from jaxev.model.pytrees import Array, computed, numpy_for
from jaxev.scoring.ceilings import Values, overshoot_kw
from jaxev.scoring.state import State, observe
from jaxev.scoring.terms import costs_of
from jaxev.scoring.usage import Usage
from jaxev.search.refinement.task import Task

SOFTNESS = 1e-2  # of the peak: by how much a term of the user's own has its kinks rounded off
PROBES = 4  # of the curvature, each with its own random signs
FAR_BELOW_KW = -1e9


class Prices(NamedTuple):
    """The objective's slopes in what a usage does not hold, per kW."""

    supply_peak: Array
    load_peak: Array
    loss: Float[Array, " slot"]


class Emphasis(NamedTuple):
    """The weights of a sum over all slots whose slopes are wanted."""

    objective: Array = 0.0
    supply: Array = 0.0
    element: Array = 0  # the one of `all_elements` whose overshoot counts


def all_elements(over_kw: Values, state: State) -> Float[Array, "element slot"]:
    """Those of all limits in one array, for a batch of one. The first is never near, and stands for none."""
    xp = numpy_for(state.load_kw)
    never = xp.full_like(state.load_kw, FAR_BELOW_KW)
    return xp.concatenate([never, *(over_kw[name][:, 0] for name in sorted(over_kw))])


def _without_peaks(task: Task, state: State, extra: Prices) -> Array:
    """The objective with its peaks held, since moves score those apart. Its slopes in `extra` are the prices."""

    class Held(State):
        def peak(self, power_kw: Array) -> Array:
            extra_kw = extra.supply_peak if power_kw is self.supply_kw else extra.load_peak
            return lax.stop_gradient(power_kw.max(-1)) + extra_kw

        def peaks(self, power_kw: Array, counts: Array) -> Array:
            """Moves know one peak, which stands for a lone demand charge. Several are left to their slopes."""
            if len(counts) > 1:
                return super().peaks(power_kw, counts)
            return lax.stop_gradient(super().peaks(power_kw, counts)) + extra.supply_peak

    held = Held(*state._replace(loss_kw=state.loss_kw + extra.loss, softness_kw=SOFTNESS * task.peak_kw))
    return (costs_of(task.scenario, held).objective + task.ties.discharge * state.usage.discharged_kwh)[0]


@jax.jit
def slopes_at(task: Task, usage: Usage, around: Array, emphasis: Emphasis) -> tuple[Usage, Prices]:
    def weighted(usage: Usage, extra: Prices) -> Array:
        state = observe(task.scenario, usage, "linear", around)
        over_kw = all_elements(overshoot_kw(task.scenario, state, task.aim), state)
        objective = _without_peaks(task, state, extra)
        return (
            emphasis.objective * objective + emphasis.supply * state.supply_kw.sum() + over_kw[emphasis.element].sum()
        )

    nothing = Prices(0.0, 0.0, jnp.zeros(task.scenario.horizon.slots))
    return jax.tree.map(jnp.nan_to_num, jax.grad(weighted, (0, 1))(usage, nothing))


def and_nowhere(by_slot: Array, value: float = 0.0) -> Array:
    """With one more slot, for the energy that is not delivered. It has no effect on the grid."""
    xp = numpy_for(by_slot)
    return xp.concatenate([by_slot, xp.full_like(by_slot[:1], value)])


class Curvature(NamedTuple):
    loss: Float[Array, "place place"]  # the losses' second derivative in the powers
    load: Float[Array, " slot+1"]  # the objective's in a slot's total power, apart from that


class Watch(NamedTuple):
    """The elements whose limits are near, with the slopes of their overshoot."""

    element: Int[Array, " watch"]
    by_kw: Float[Array, "slot+1 place watch"]
    by_car: Float[Array, " watch"]  # for each car that charges

    @classmethod
    def of_one(cls, element: Array, slopes: Usage, bus: Int[Array, " place"]) -> "Watch":
        """Its arrays lack the axis `watch`."""
        return cls(element, and_nowhere(slopes.bus_kw[bus, 0].T), slopes.drawing.mean())

    def with_element(self, where: Bool[Array, " watch"], one: "Watch") -> "Watch":
        """In place of the one at which `where` holds."""
        return jax.tree.map(lambda new, old: jnp.where(where, new[..., None], old), one, self)


class Probe(NamedTuple):
    """Takes slopes on the host, near one usage."""

    task: Task
    usage: Usage
    around: Array
    bus: Int[Array, " place"]

    def slopes(self, emphasis: Emphasis, extra_kw: Array = 0.0) -> tuple[Usage, Prices]:
        bus_kw = self.usage.bus_kw.copy()
        np.add.at(bus_kw[:, 0], self.bus, extra_kw)
        usage = self.usage._replace(bus_kw=bus_kw)
        return computed(slopes_at, self.task, usage, self.around, emphasis, dtype=np.float32)

    def _change(self, emphasis: Emphasis, extra_kw: Float[Array, "place slot"]) -> Float[Array, "place slot"]:
        """Of the slopes in the places' powers."""
        more, less = (self.slopes(emphasis, sign * extra_kw)[0].bus_kw[self.bus, 0] for sign in (1, -1))
        return (more - less) / 2

    def _loss_curvature(self, step_kw: float) -> Float[Array, "place place"]:
        """Each slot tries another place."""
        places = len(self.bus)
        slots = self.task.scenario.horizon.slots
        tries = (step_kw * np.eye(places, slots, -first) for first in range(0, places, slots))
        found = np.concatenate([self._change(Emphasis(supply=1.0), extra_kw) for extra_kw in tries], 1)[:, :places]
        return (found + found.T) / (2 * step_kw)

    def _load_curvature(self, step_kw: float) -> Float[Array, " slot"]:
        """The diagonal of a matrix, from its products with random signs (Bekas, Kokiopoulou and Saad 2007)."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (PROBES, self.task.scenario.horizon.slots))
        spread_kw = np.full((len(self.bus), 1), step_kw / len(self.bus))
        products = [sign * self._change(Emphasis(objective=1.0), sign * spread_kw).mean(0) for sign in signs]
        return np.mean(products, 0) / step_kw

    def curvature(self, step_kw: float) -> Curvature:
        loss = self._loss_curvature(step_kw)
        loss_price = self.slopes(Emphasis(objective=1.0))[1].loss
        return Curvature(loss, and_nowhere((self._load_curvature(step_kw) - loss_price * loss.mean()).clip(0)))

    def watch(self, elements: Int[Array, " watch"]) -> Watch:
        each = [Watch.of_one(element, self.slopes(Emphasis(element=element))[0], self.bus) for element in elements]
        return jax.tree.map(lambda *parts: np.stack(parts, -1), *each)
