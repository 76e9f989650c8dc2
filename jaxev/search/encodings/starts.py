"""The start-slot encoding: one gene per booking, so that charging is uninterrupted and inside its cluster."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.sharding import Mesh
from jaxtyping import Float, Int

from jaxev.model.pytrees import Array, pytree
from jaxev.scoring.bookings import Cluster, Starts
from jaxev.scoring.terms.bookings import figures_of, mixed
from jaxev.search.noise import Noise
from jaxev.search.optimisers.interface import Genes
from jaxev.search.ranking import ranked

# The kinds of move, as shares from 0 to 1: two bookings swap; they swap and shift by a slot; the first goes anywhere;
# and the rest, in which the second then takes its place.
SWAPS_UP_TO = 0.3
SHIFTED_SWAPS_UP_TO = 0.6
LONE_MOVES_UP_TO = 0.8


class Totals(NamedTuple):
    load_kw: Float[Array, "plan slot"]
    cars: Float[Array, "plan slot"]


class Move(NamedTuple):
    """Two bookings of each plan, which may be the same one."""

    booking: Int[Array, "2 plan"]
    before: Int[Array, "2 plan"]
    after: Int[Array, "2 plan"]

    def applied(self, starts: Starts) -> Starts:
        for booking, after in zip(self.booking[::-1], self.after[::-1], strict=True):
            starts = jnp.where(jnp.arange(starts.shape[1]) == booking[:, None], after[:, None], starts)
        return starts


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

    def totals(self, starts: Starts) -> Totals:
        """The slots come first in here, so that the long axes vectorise."""
        cluster = self.cluster
        slot = jnp.arange(len(cluster.cost_per_kw))[:, None, None]
        occupied = ((slot >= starts.T) & (slot < (starts + cluster.length).T)).astype(jnp.float32)
        return Totals((occupied * cluster.power_kw[:, None]).sum(1).T, occupied.sum(1).T)

    def totals_after(self, totals: Totals, move: Move) -> Totals:
        """From just what the move changes."""
        slot = jnp.arange(len(self.cluster.cost_per_kw))
        length = self.cluster.length[move.booking][..., None]

        def occupied(start: Array) -> Array:
            return ((start[..., None] <= slot) & (slot < start[..., None] + length)).astype(jnp.float32)

        listed_twice = move.booking[0] == move.booking[1]
        change = (occupied(move.after) - occupied(move.before)) * jnp.where(listed_twice, 0.5, 1)[:, None]
        change_kw = change * self.cluster.power_kw[move.booking][..., None]
        return Totals(totals.load_kw + change_kw.sum(0), totals.cars + change.sum(0))

    def rank(self, totals: Totals) -> Array:
        cluster = self.cluster
        objective = mixed(cluster.goals, figures_of(cluster.goals, cluster.cost_per_kw, totals.load_kw))
        return ranked(objective, (totals.cars - cluster.chargers).clip(0).sum(-1))

    def fitness(self, genes: Genes, mesh: Mesh | None) -> Array:
        return self.rank(self.totals(self.starts(genes)))

    def move(self, starts: Starts, noise: Noise) -> Move:
        plans = len(starts)
        booking = noise.below(0, (2, plans), jnp.maximum((self.cluster.length > 0).sum(), 1))
        before = starts[jnp.arange(plans), booking]
        choices = self.choices[booking]
        anywhere = noise.below(1, (2, plans), choices)[0]
        kind = noise.uniform(2, (plans,))
        shift = noise.below(3, (2, plans), 3) - 1

        swapped = before[::-1] + shift * (kind >= SWAPS_UP_TO)
        sent_away = jnp.stack([anywhere, jnp.where(kind < LONE_MOVES_UP_TO, before[1], before[0])])
        after = jnp.where(kind < SHIFTED_SWAPS_UP_TO, swapped, sent_away)
        after = jnp.where(booking[0] == booking[1], anywhere, after)
        return Move(booking, before, after.clip(0, choices - 1))

    def vary(self, best: Genes, count: int, noise: Noise) -> Genes:
        starts = jnp.broadcast_to(self.starts(best), (count, best.shape[1]))
        return self.genes(self.move(starts, noise).applied(starts)).astype(best.dtype)
