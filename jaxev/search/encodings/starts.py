"""The start-slot encoding: one gene per booking, so that charging is uninterrupted and inside its cluster."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh

from jaxev.model.pytrees import Array, in_precision, pytree
from jaxev.scoring.bookings import Cluster
from jaxev.search.loop import Progress, Search, evolve, ranked
from jaxev.search.noise import Noise
from jaxev.search.optimisers.interface import Genes

WALKERS = 32


@pytree
class StartProblem:
    """One cluster at one weight."""

    cluster: Cluster
    weight: Array

    @property
    def choices(self) -> Array:
        return self.cluster.slots - self.cluster.length + 1

    def starts(self, genes: Genes) -> Array:
        return (genes[..., 0] * self.choices).astype(int).clip(0, self.choices - 1)

    def genes(self, starts: Array) -> Genes:
        return ((starts + 0.5) / self.choices)[..., None]

    def _totals(self, starts: Array) -> tuple[Array, Array]:
        """Load and cars, by slot. The slots come first here, so that the long axes vectorise."""
        slot = jnp.arange(len(self.cluster.cost_per_kw))[:, None, None]
        occupied = ((slot >= starts.T) & (slot < (starts + self.cluster.length).T)).astype(jnp.float32)
        return (occupied * self.cluster.power_kw[:, None]).sum(1).T, occupied.sum(1).T

    def _rank(self, load_kw: Array, cars: Array) -> Array:
        objective = self.cluster.mixed(self.weight, *self.cluster.figures(load_kw))
        return ranked(objective, (cars - self.cluster.chargers).clip(0).sum(-1))

    def fitness(self, genes: Genes, mesh: Mesh | None) -> Array:
        return self._rank(*self._totals(self.starts(genes)))

    def _move(self, starts: Array, noise: Noise) -> tuple[Array, Array]:
        """Two bookings and their new starts, `[2, candidate]`: they change places, or the first takes any."""
        count, booked = len(starts), jnp.maximum((self.cluster.length > 0).sum(), 1)
        cars = noise.below(0, (2, count), booked)
        now, choices = starts[jnp.arange(count), cars], self.choices[cars]
        anywhere, kind = noise.below(1, (2, count), choices), noise.uniform(2, (count,))
        nudge = noise.below(3, (2, count), 3) - 1
        after = jnp.where(
            kind < 0.3,
            now[::-1],
            jnp.where(kind < 0.6, now[::-1] + nudge, jnp.stack([anywhere[0], jnp.where(kind < 0.8, now[1], now[0])])),
        )
        return cars, jnp.where(cars[0] == cars[1], anywhere[0], after).clip(0, choices - 1)

    def _applied(self, starts: Array, cars: Array, after: Array) -> Array:
        booking = jnp.arange(starts.shape[1])
        return jnp.where(
            booking == cars[0, :, None],
            after[0, :, None],
            jnp.where(booking == cars[1, :, None], after[1, :, None], starts),
        )

    def vary(self, best: Genes, count: int, noise: Noise) -> Genes:
        starts = jnp.broadcast_to(self.starts(best), (count, best.shape[1]))
        return self.genes(self._applied(starts, *self._move(starts, noise))).astype(best.dtype)

    def annealed(self, best: Genes, steps: Array, noise: Noise) -> Array:
        """The counterpart of gradient refinement for whole numbers: short annealing walks from the best plan."""
        starts, slot = (
            jnp.broadcast_to(self.starts(best), (WALKERS, best.shape[1])),
            jnp.arange(len(self.cluster.cost_per_kw)),
        )

        def step(count: Array, carry: tuple) -> tuple:
            starts, load_kw, cars, fitness, best, best_fitness = carry
            moved, after = self._move(starts, noise.child(count))
            length, now = self.cluster.length[moved][..., None], starts[jnp.arange(WALKERS), moved]
            change = [
                ((x[..., None] <= slot) & (slot < x[..., None] + length)).astype(jnp.float32) for x in (after, now)
            ]
            change = (change[0] - change[1]) * jnp.where(moved[0] == moved[1], 0.5, 1)[:, None]
            totals = load_kw + (change * self.cluster.power_kw[moved][..., None]).sum(0), cars + change.sum(0)
            trial = self._rank(*totals)
            heat = 0.02 * 0.01 ** (count / steps)
            taken = trial <= fitness - heat * jnp.log(noise.child(count).uniform(9, (WALKERS,)) + 1e-9)
            starts = jnp.where(taken[:, None], self._applied(starts, moved, after), starts)
            load_kw, cars = (
                jnp.where(taken[:, None], new, old) for new, old in zip(totals, (load_kw, cars), strict=True)
            )
            fitness = jnp.where(taken, trial, fitness)
            return (
                starts,
                load_kw,
                cars,
                fitness,
                jnp.where((fitness < best_fitness)[:, None], starts, best),
                jnp.minimum(fitness, best_fitness),
            )

        totals = self._totals(starts)
        fitness = self._rank(*totals)
        *_, best, best_fitness = lax.fori_loop(0, steps, step, (starts, *totals, fitness, starts, fitness))
        return best[best_fitness.argmin()]


@jax.jit
def _finish(problems: StartProblem, best: Genes, steps: Array, noise: Noise) -> Array:
    return jax.vmap(lambda problem, genes: problem.annealed(genes, steps, noise))(problems, best)


def search_starts(
    search: Search, clusters: list[Cluster], weights: Array, seeds: list[Array]
) -> tuple[Array, Progress]:
    """Search every cluster at its weights `[cluster, weight]` as one batch; return the starts by booking."""
    single = [StartProblem(cluster, np.array(w)) for cluster, row in zip(clusters, weights, strict=True) for w in row]
    problems = jax.tree.map(lambda *leaves: np.stack(leaves), *single)
    start = np.stack([problem.genes(seeds[k // weights.shape[1]]) for k, problem in enumerate(single)])
    state = evolve(search, "bookings", problems, start, search.noise(0))
    steps = 0 if not search.tuned or search.driver.stop.is_set() else 200 * search.refine_rounds
    with jax.enable_x64(False):
        starts = _finish(in_precision(problems, np.float32), state.best, steps, search.noise(1))
    return np.asarray(starts).reshape(*weights.shape, -1), state
