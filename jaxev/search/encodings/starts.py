"""The start-slot encoding: one gene per booking, so that charging is uninterrupted and inside its cluster."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.sharding import Mesh
from jaxtyping import Float, Int

from jaxev.model.pytrees import Array, picked, pytree
from jaxev.scoring.bookings import Cluster, Starts
from jaxev.scoring.terms.bookings import figures_of, mixed
from jaxev.search.noise import Noise
from jaxev.search.optimisers.interface import Genes
from jaxev.search.ranking import ranked

# The kinds of move, as shares from 0 to 1: two alike bookings swap; any two swap; they swap and shift by a slot; the
# first goes anywhere; and the rest, in which the second then takes its place.
ALIKE_SWAPS_UP_TO = 0.3
SWAPS_UP_TO = 0.45
SHIFTED_SWAPS_UP_TO = 0.7
LONE_MOVES_UP_TO = 0.85
ALIKE = 3  # this many bookings that are next in length and power


class Plans(NamedTuple):
    """A population with its totals. The plans come last, so that the long axis vectorises."""

    starts: Int[Array, "booking plan"]
    load_kw: Float[Array, "slot plan"]
    cars: Float[Array, "slot plan"]


class Mover(NamedTuple):
    booking: Int[Array, "*move plan"]
    length: Int[Array, "*move plan"]
    power_kw: Float[Array, "*move plan"]
    shift: Int[Array, "*move plan"]


class Move(NamedTuple):
    """Of two bookings in each plan. Nothing in it depends on the plan, so that many moves can be drawn at once."""

    kind: Float[Array, "*move plan"]
    anywhere: Int[Array, "*move plan"]  # a start for the first
    first: Mover
    second: Mover  # it stays if it is the first again


@pytree
class StartProblem:
    """One cluster at one weight."""

    cluster: Cluster

    @property
    def choices(self) -> Int[Array, " booking"]:
        return self.cluster.goals.slots - self.cluster.length + 1

    def starts(self, genes: Genes) -> Starts:
        return (genes[..., 0] * self.choices).astype(int).clip(0, self.choices - 1)

    def genes(self, starts: Starts) -> Genes:
        return ((starts + 0.5) / self.choices)[..., None]

    def _occupied(self, start: Array, length: Array) -> Float[Array, "slot ..."]:
        slot = jnp.arange(len(self.cluster.cost_per_kw)).reshape(-1, *[1] * start.ndim)
        return ((start <= slot) & (slot < start + length)).astype(jnp.float32)

    def plans(self, genes: Genes) -> Plans:
        starts = self.starts(genes).T
        occupied = self._occupied(starts, self.cluster.length[:, None])
        return Plans(starts, (occupied * self.cluster.power_kw[:, None]).sum(1), occupied.sum(1))

    def rank(self, plans: Plans) -> Array:
        cluster = self.cluster
        objective = mixed(cluster.goals, figures_of(cluster.goals, cluster.cost_per_kw, plans.load_kw.T))
        return ranked(objective, (plans.cars - cluster.chargers).clip(0).sum(0))

    def fitness(self, genes: Genes, mesh: Mesh | None) -> Array:
        return self.rank(self.plans(genes))

    def moves(self, shape: tuple[int, ...], noise: Noise) -> Move:
        cluster = self.cluster
        kind = noise.uniform(0, shape)
        count = jnp.maximum((cluster.length > 0).sum(), 1)
        in_order = jnp.lexsort((-cluster.power_kw, -cluster.length))  # alike ones side by side, and the padding last

        def mover(label: int, place: Array) -> Mover:
            booking = picked(in_order, place)
            shift = (noise.below(label, shape, 3) - 1) * (kind >= SWAPS_UP_TO)
            return Mover(booking, picked(cluster.length, booking), picked(cluster.power_kw, booking), shift)

        place = noise.below(1, shape, count)
        reach = jnp.where(kind < ALIKE_SWAPS_UP_TO, jnp.minimum(ALIKE, count), count)
        other_place = place + 1 + noise.below(2, shape, reach)
        first = mover(3, place)
        second = mover(4, jnp.where(other_place < count, other_place, other_place - count))
        return Move(kind, noise.below(5, shape, cluster.goals.slots - first.length + 1), first, second)

    def moved(self, plans: Plans, move: Move) -> Plans:
        """The totals follow from just what the move changes."""
        first_start = _start_of(plans, move.first)
        second_start = _start_of(plans, move.second)
        swaps = move.kind < SHIFTED_SWAPS_UP_TO
        first_to = jnp.where(swaps, second_start + move.first.shift, move.anywhere)
        second_to = jnp.where(move.kind < LONE_MOVES_UP_TO, second_start, first_start)
        second_to = jnp.where(swaps, first_start + move.second.shift, second_to)
        second_to = jnp.where(move.first.booking == move.second.booking, second_start, second_to)
        plans = self._shifted(plans, move.second, second_start, second_to)
        return self._shifted(plans, move.first, first_start, first_to)

    def _shifted(self, plans: Plans, mover: Mover, before: Array, after: Array) -> Plans:
        after = after.clip(0, self.cluster.goals.slots - mover.length)
        change = self._occupied(after, mover.length) - self._occupied(before, mover.length)
        starts = jnp.where(_is_moved(plans, mover), after, plans.starts)
        return Plans(starts, plans.load_kw + change * mover.power_kw, plans.cars + change)

    def vary(self, best: Genes, count: int, noise: Noise) -> Genes:
        plans = self.plans(jnp.repeat(best, count, 0))
        return self.genes(self.moved(plans, self.moves((count,), noise)).starts.T).astype(best.dtype)


def _is_moved(plans: Plans, mover: Mover) -> Array:
    return jnp.arange(len(plans.starts))[:, None] == mover.booking


def _start_of(plans: Plans, mover: Mover) -> Int[Array, " plan"]:
    """A sum, since XLA would repeat a gather in each of its readers."""
    return (_is_moved(plans, mover) * plans.starts).sum(0)
