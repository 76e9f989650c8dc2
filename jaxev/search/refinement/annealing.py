"""Refine a booked station's plans by simulated annealing, which does for whole numbers what a gradient cannot."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh

from jaxev.model.pytrees import Array, in_precision
from jaxev.scoring.batch import over_devices
from jaxev.scoring.bookings import Starts
from jaxev.search.driver import on_devices, on_every_device
from jaxev.search.encodings.starts import StartProblem, Totals
from jaxev.search.noise import Noise
from jaxev.search.settings import Search

WALKERS = 32
MOVES_PER_ROUND = 200
FIRST_HEAT = 0.02  # in the normalised objective
COOLING = 0.01  # over all moves


class Walkers(NamedTuple):
    starts: Starts
    totals: Totals
    fitness: Array
    best: Starts
    best_fitness: Array


class Annealing(NamedTuple):
    step: Array  # rounds done
    done: Array
    walkers: Walkers  # with the axes `cluster` and `weight` in front


def _move(problem: StartProblem, noise: Noise, moves: Array, count: Array, walkers: Walkers) -> Walkers:
    noise = noise.child(count)
    move = problem.move(walkers.starts, noise)
    totals = problem.totals_after(walkers.totals, move)
    trial = problem.rank(totals)
    heat = FIRST_HEAT * COOLING ** (count / moves)
    taken = trial <= walkers.fitness - heat * jnp.log(noise.uniform(9, (WALKERS,)) + 1e-9)

    def where_taken(new: Array, old: Array) -> Array:
        return jnp.where(taken[:, None], new, old)

    starts = where_taken(move.applied(walkers.starts), walkers.starts)
    fitness = jnp.where(taken, trial, walkers.fitness)
    return Walkers(
        starts=starts,
        totals=jax.tree.map(where_taken, totals, walkers.totals),
        fitness=fitness,
        best=jnp.where((fitness < walkers.best_fitness)[:, None], starts, walkers.best),
        best_fitness=jnp.minimum(fitness, walkers.best_fitness),
    )


@jax.jit
@jax.vmap
@jax.vmap
def _walkers_at(problem: StartProblem, plan: Starts) -> Walkers:
    starts = jnp.broadcast_to(plan, (WALKERS, len(plan)))
    totals = problem.totals(starts)
    fitness = problem.rank(totals)
    return Walkers(starts, totals, fitness, starts, fitness)


@partial(jax.jit, static_argnums=0)
def _advance(
    mesh: Mesh | None, problems: StartProblem, noise: Noise, rounds: Array, state: Annealing, until: Array
) -> Annealing:
    """The devices share the clusters, and each walks all weights of a cluster at once."""
    until = jnp.minimum(until, rounds)

    def walk(shared: tuple, cluster: tuple[StartProblem, Walkers]) -> Walkers:
        noise, first, end, moves = shared

        def one(problem: StartProblem, walkers: Walkers) -> Walkers:
            return lax.fori_loop(first, end, partial(_move, problem, noise, moves), walkers)

        return jax.vmap(one)(*cluster)

    counts = (MOVES_PER_ROUND * count for count in (state.step, until, rounds))
    walkers = over_devices(walk, (noise, *counts), (problems, state.walkers), mesh)
    return on_every_device(Annealing(until, until >= rounds, walkers), mesh)


def annealed(
    search: Search, stage: str, problems: StartProblem, plans: Starts, noise: Noise, mesh: Mesh | None
) -> Starts:
    """Short walks from each plan `[cluster, weight, booking]`; return the best that they met."""
    with jax.enable_x64(False):
        problems, plans, rounds = in_precision((problems, plans, search.refine_rounds), np.float32)
        start = Annealing(np.int32(0), np.bool(False), jax.device_get(_walkers_at(problems, plans)))
        run = partial(_advance, mesh, *on_devices((problems, noise, rounds), mesh))
        walkers = search.driver.drive(stage, start, run, search.refine_rounds, mesh).walkers
    winner = walkers.best_fitness.argmin(-1)
    return np.take_along_axis(walkers.best, winner[..., None, None], -2)[..., 0, :]
