"""The places encoding: how many cars may charge at each bus in each slot (Piamvilai and Sirisumrannukul, Algorithm 3).

Cars are counted, not listed, so a generation costs the same for any fleet. In the `least_charged` queue, cars of one
charger power at one bus get their n-th slot in their order of arrival. It is therefore enough to know how many have had
each number of slots. That is exact where all of them need and stay equally long; otherwise the needs are spread as in
the forecast, and the earliest are taken to leave first.

Real cars also leave out of turn. So a bus's *backlog*, the energy by which it is behind uncontrolled charging, loses
a share in each slot, as it did in the real queue.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float, Int

from jaxev.model.fleet import SLIVER, Fleet
from jaxev.model.pytrees import Array, pytree
from jaxev.model.scenario import Scenario
from jaxev.scoring.usage import Usage
from jaxev.search.noise import Noise
from jaxev.search.optimisers.interface import Genes

KINDS = 3  # of charger
LEVEL_COUNTS = (8, 16, 24, 48, 96)  # few, so that fleets share compiled programs
COVERED = 0.995  # of the cars, by the levels; the longer ones take their rest at once
AT_ALL_BUSES = 0.3  # the share of such moves
LONGEST_MOVE = 1 / 8  # of the horizon, to each side
MOVE_SIZE = 0.03

Counts = Float[Array, "level kind bus batch"]


class Drawn(NamedTuple):
    power_kw: Float[Array, "slot kind bus batch"]
    cars: Float[Array, "slot batch"]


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
    due_kwh: Float[Array, "bus slot"]  # what the cars have drawn by the slot's end, if there is no backlog
    lost_share: Float[Array, "bus slot"]  # of the backlog

    def places(self, genes: Genes) -> Array:
        return genes * self.most[:, None]

    def _slot(self, passed: Counts, slot: tuple[Array, Array, Array]) -> tuple[Counts, Drawn]:
        """`passed` counts the cars that are beyond each level, or have left."""
        arrived, departed, places = slot
        levels = len(self.needing)
        needing = self.needing[..., None, None]
        passed = jnp.maximum(passed, departed[..., None])
        reached = jnp.concatenate([jnp.broadcast_to(arrived[..., None], passed[:1].shape), passed[:-1]])
        waiting = reached - passed
        demand = waiting * needing

        # The sums over short axes are written out, which lets XLA fuse them.
        by_level: Array = sum(demand[:, kind] for kind in range(KINDS))
        is_lower = jnp.tril(jnp.ones((levels, levels), places.dtype), -1)
        ahead = jnp.tensordot(is_lower, by_level, 1, precision="highest")
        # Among equals the earlier car goes first, and cars at fast chargers, which stay least long, came last.
        ahead_of_kind = jnp.stack([sum((demand[:, k] for k in range(kind)), ahead) for kind in range(KINDS)], 1)
        moved = jnp.clip((places - ahead_of_kind) * (1 / needing.clip(1e-6)), 0, waiting)
        power_kw = sum(moved[level] * self.power_kw[level, :, None, None] for level in range(levels))
        return passed + moved, Drawn(power_kw, jnp.minimum(places, ahead[-1] + by_level[-1]).sum(0))

    def drawn(self, places: Float[Array, "batch bus slot"]) -> Drawn:
        batch, buses, _ = places.shape
        nobody = jnp.zeros((len(self.needing), KINDS, buses, batch), places.dtype)
        slots = self.arrived, self.departed, places.transpose(2, 1, 0)
        return lax.scan(lambda passed, slot: self._slot(passed, slot), nobody, slots)[1]

    def usage(self, scenario: Scenario, genes: Genes) -> Usage:
        step_h = scenario.horizon.step_h
        drawn = self.drawn(self.places(genes))
        bus_kw = drawn.power_kw.sum(1).transpose(1, 2, 0) + self.bias_kw[:, None]
        backlog_kwh = (self.due_kwh[:, None] - bus_kw.cumsum(2) * step_h).clip(0)
        unmet_kwh = (self.lost_share[:, None] * backlog_kwh).sum((0, 2)) * self.efficiency
        charged_h = (drawn.power_kw.sum((0, 2)) / self.rated_kw[:, None]).sum(0) * step_h
        charged_h += self.bias_kw.sum() * step_h * self.efficiency * self.wanted_h / self.wanted_kwh
        return Usage.of_load(bus_kw)._replace(
            drawing=drawn.cars.T,
            unmet_kwh=unmet_kwh,
            shortfall2=unmet_kwh**2,
            wanted_h=self.wanted_h + 0 * charged_h,
            charged_h=jnp.minimum(charged_h, self.wanted_h),
        )

    def vary(self, scenario: Scenario, best: Genes, count: int, noise: Noise) -> Genes:
        """Open or close places for a stretch of time, at one bus or at all."""
        each = (count, 1, 1)
        _, buses, slots = best.shape
        at_bus = (jnp.arange(buses)[:, None] == noise.below(0, each, buses)) | (noise.uniform(1, each) < AT_ALL_BUSES)
        distance = jnp.abs(jnp.arange(slots) - noise.below(2, each, slots))
        near = distance <= noise.uniform(3, each) ** 2 * slots * LONGEST_MOVE
        return (best + at_bus * near * MOVE_SIZE * noise.normal(4, each)).clip(0, 1)


def _kinds(max_kw: Array) -> Int[Array, " car"]:
    powers = np.unique(max_kw)
    edges = powers[1:] if len(powers) <= KINDS else np.geomspace(powers[0], powers[-1], KINDS + 1)[1:-1]
    return np.searchsorted(edges, max_kw, side="right")


def _running_count(scenario: Scenario, cars: Fleet, kind: Array, hours: Array) -> Float[Array, "slot kind bus"]:
    """How many have passed these times by the start of each slot."""
    slots = scenario.horizon.slots
    shape = slots + 1, KINDS, scenario.buses
    slot = np.ceil(hours / scenario.horizon.step_h - SLIVER).clip(0, slots).astype(int)
    counts = np.bincount(np.ravel_multi_index((slot, kind, cars.bus), shape), minlength=np.prod(shape))
    return counts.reshape(shape).cumsum(0)[:-1].astype(float)


def _from_here_on(by_level: Array) -> Array:
    return by_level[::-1].cumsum(0)[::-1]


def places_encoding(scenario: Scenario, cars: Fleet, most: Array, weight: float = 1.0) -> PlacesEncoding:
    """Each car counts `weight` times."""
    step_h = scenario.horizon.step_h
    kind = _kinds(cars.max_kw)
    duration = cars.goal_kwh / (cars.rate_kw * step_h)  # in slots
    levels = next((count for count in LEVEL_COUNTS if count >= np.quantile(duration, COVERED)), LEVEL_COUNTS[-1])
    last = (np.ceil(duration - SLIVER) - 1).clip(0, levels - 1).astype(int)

    def by_last_level(values: Array) -> Float[Array, "level kind"]:
        """As a mean over all cars of the kind."""
        total = np.bincount(last * KINDS + kind, values, levels * KINDS).reshape(levels, KINDS)
        return total / np.maximum(np.bincount(kind, minlength=KINDS), 1)

    ending_kw = by_last_level(cars.max_kw)
    going_on_kw = _from_here_on(ending_kw) - ending_kw
    nothing = np.zeros((scenario.buses, scenario.horizon.slots))
    is_last = np.arange(scenario.horizon.slots) == scenario.horizon.slots - 1
    return PlacesEncoding(
        arrived=weight * _running_count(scenario, cars, kind, cars.arrival_h),
        departed=weight * _running_count(scenario, cars, kind, cars.departure_h),
        needing=_from_here_on(by_last_level(1.0 * (duration > 0))),
        power_kw=going_on_kw + by_last_level(cars.max_kw * (duration - last)),
        rated_kw=np.where(ending_kw.sum(0) > 0, ending_kw.sum(0), 1.0),
        efficiency=cars.goal_kwh.sum() / max((cars.goal_kwh / cars.efficiency).sum(), 1e-9),
        most=most,
        wanted_kwh=weight * cars.goal_kwh.sum() + 1e-9,
        wanted_h=weight * duration.sum() * step_h,
        bias_kw=nothing,
        due_kwh=nothing + weight * np.bincount(cars.bus, cars.goal_kwh / cars.efficiency, scenario.buses)[:, None],
        lost_share=nothing + is_last,
    )
