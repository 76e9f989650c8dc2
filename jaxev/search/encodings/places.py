"""The places encoding: how many cars may charge at each bus in each slot (Piamvilai and Sirisumrannukul, Algorithm 3).

Cars are counted, not listed, so a generation costs the same for any fleet. In the `least_charged` queue, cars of one
charger power at one bus get their n-th slot in their order of arrival. It is therefore enough to know how many have had
each number of slots. That is exact where all of them need and stay equally long; otherwise the needs are spread as in
the forecast, and the earliest are taken to leave first.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float

from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array, pytree
from jaxev.model.scenario import Scenario
from jaxev.scoring.state import Usage
from jaxev.search.noise import Noise
from jaxev.search.optimisers.interface import Genes

KINDS = 3  # of charger
LEVELS = (8, 16, 24, 48, 96)


@pytree
class PlacesEncoding:
    """A row per bus and a gene per slot. A *level* is a number of slots charged."""

    arrived: Float[Array, "slot kind bus"]  # running totals
    departed: Float[Array, "slot kind bus"]
    needing: Float[Array, "level kind"]  # share of the cars that need more slots than this
    power_kw: Float[Array, "level kind"]  # in that slot, averaged over all cars of the kind
    rated_kw: Float[Array, " kind"]
    efficiency: float
    most: Float[Array, " bus"]  # places at a gene of 1
    wanted_kwh: float
    wanted_h: float
    bias_kw: Float[Array, "bus slot"]  # what real cars drew above this model, at the last check

    def places(self, genes: Genes) -> Array:
        return genes * self.most[:, None]

    def drawn_kw(self, places: Float[Array, "batch bus slot"]) -> tuple[Array, Array]:
        """Return the power `[slot, kind, bus, batch]` and the cars charging `[slot, batch]`."""
        levels, (batch, buses, _) = len(self.needing), places.shape
        before = jnp.tril(jnp.ones((levels, levels), places.dtype), -1)

        spread = 1 / self.needing.clip(1e-6)

        def step(passed: Array, inputs: tuple) -> tuple:
            arrived, departed, places = inputs
            passed = jnp.maximum(passed, departed[..., None])
            waiting = jnp.concatenate([jnp.broadcast_to(arrived[..., None], passed[:1].shape), passed[:-1]]) - passed
            demand = waiting * self.needing[..., None, None]
            by_level: Array = sum(demand[:, k] for k in range(KINDS))
            ahead = jnp.tensordot(before, by_level, 1, precision="highest")
            # Among equals the earlier car goes first, and cars at fast chargers, which stay least long, came last.
            ahead_of_kind = jnp.stack([sum((demand[:, j] for j in range(k)), ahead) for k in range(KINDS)], 1)
            moved = jnp.clip((places - ahead_of_kind) * spread[..., None, None], 0, waiting)
            power_kw = sum(moved[level] * self.power_kw[level, :, None, None] for level in range(levels))
            return passed + moved, (power_kw, jnp.minimum(places, ahead[-1] + by_level[-1]).sum(0))

        none = jnp.zeros((levels, KINDS, buses, batch), places.dtype)
        return lax.scan(step, none, (self.arrived, self.departed, places.transpose(2, 1, 0)))[1]

    def usage(self, scenario: Scenario, genes: Genes) -> Usage:
        power_kw, drawing = self.drawn_kw(self.places(genes))
        step_h, bus_kw = scenario.horizon.step_h, power_kw.sum(1).transpose(1, 2, 0) + self.bias_kw[:, None]
        unmet_kwh = (self.wanted_kwh - bus_kw.sum((0, 2)) * step_h * self.efficiency).clip(0)
        charged_h = (power_kw.sum((0, 2)) / self.rated_kw[:, None]).sum(0) * step_h
        charged_h += self.bias_kw.sum() * step_h * self.efficiency * self.wanted_h / self.wanted_kwh
        found = Usage.of_load(bus_kw)._replace(drawing=drawing.T, unmet_kwh=unmet_kwh, shortfall2=unmet_kwh**2)
        return found._replace(wanted_h=self.wanted_h + 0 * charged_h, charged_h=jnp.minimum(charged_h, self.wanted_h))

    def vary(self, scenario: Scenario, best: Genes, count: int, noise: Noise) -> Genes:
        """Open or close places for a stretch of time, at one bus or at all."""
        shape, (_, buses, slots) = (count, 1, 1), best.shape
        bus = (jnp.arange(buses)[:, None] == noise.below(0, shape, buses)) | (noise.uniform(1, shape) < 0.3)
        near = jnp.abs(jnp.arange(slots) - noise.below(2, shape, slots)) <= noise.uniform(3, shape) ** 2 * slots / 8
        return (best + bus * near * 0.03 * noise.normal(4, shape)).clip(0, 1)


def _kinds(max_kw: Array) -> Array:
    powers = np.unique(max_kw)
    edges = powers[1:] if len(powers) <= KINDS else np.geomspace(powers[0], powers[-1], KINDS + 1)[1:-1]
    return np.searchsorted(edges, max_kw, side="right")


def places_encoding(scenario: Scenario, cars: Fleet, most: Array) -> PlacesEncoding:
    slots, step_h, kind = scenario.horizon.slots, scenario.horizon.step_h, _kinds(cars.max_kw)
    duration = cars.goal_kwh / (cars.max_kw * cars.efficiency * step_h)
    levels = next((n for n in LEVELS if n >= np.quantile(duration, 0.995)), LEVELS[-1])

    def running(hours: Array) -> Array:
        cell = (np.ceil(hours / step_h - 1e-9).clip(0, slots).astype(int) * KINDS + kind) * scenario.buses + cars.bus
        return (
            np.bincount(cell, minlength=(slots + 1) * KINDS * scenario.buses)
            .reshape(slots + 1, KINDS, -1)
            .cumsum(0)[:-1]
        )

    def by_level(weight: Array, level: Array) -> Array:
        total = np.bincount(level * KINDS + kind, weight, levels * KINDS).reshape(levels, KINDS)
        return total / np.maximum(np.bincount(kind, minlength=KINDS), 1)

    last = (np.ceil(duration - 1e-9) - 1).clip(0, levels - 1).astype(int)  # the few longer ones take the rest at once
    ending, ending_kw = by_level(1.0 * (duration > 0), last), by_level(cars.max_kw, last)
    going_on_kw = ending_kw[::-1].cumsum(0)[::-1] - ending_kw
    return PlacesEncoding(
        arrived=running(cars.arrival_h).astype(float),
        departed=running(cars.departure_h).astype(float),
        needing=ending[::-1].cumsum(0)[::-1],
        power_kw=going_on_kw + by_level(cars.max_kw * (duration - last), last),
        rated_kw=np.where(ending_kw.sum(0) > 0, ending_kw.sum(0), 1.0),
        efficiency=cars.goal_kwh.sum() / max((cars.goal_kwh / cars.efficiency).sum(), 1e-9),
        most=most,
        wanted_kwh=cars.goal_kwh.sum() + 1e-9,
        wanted_h=duration.sum() * step_h,
        bias_kw=np.zeros((scenario.buses, slots)),
    )
