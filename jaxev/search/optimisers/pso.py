"""Particle swarm optimisation with a damped inertia weight (Kennedy and Eberhart 1995; Shi and Eberhart 1998)."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxev.model.pytrees import Array
from jaxev.search.noise import Noise
from jaxev.search.optimisers.interface import Genes, Optimiser, Tuning
from jaxev.search.ranking import WORST

MAX_SPEED = 0.5


class Swarm(NamedTuple):
    position: Genes
    velocity: Genes
    own_best: Genes
    own_fitness: Array
    moves: Array


def init(genes: Genes, noise: Noise) -> Swarm:
    return Swarm(genes, 0 * genes, genes, jnp.full(len(genes), WORST, genes.dtype), jnp.float32(0))


def moved(swarm: Swarm, best: Genes, inertia: Array, memory: Array, cooperation: Array) -> Genes:
    to_own_best = swarm.own_best - swarm.position
    to_best = best - swarm.position
    velocity = inertia * swarm.velocity + memory * to_own_best + cooperation * to_best
    return (swarm.position + velocity.clip(-MAX_SPEED, MAX_SPEED)).clip(0, 1)


def ask(swarm: Swarm, best: Genes, tuning: Tuning, noise: Noise) -> tuple[Genes, Swarm]:
    inertia = tuning.inertia * tuning.damping**swarm.moves
    memory = tuning.memory * noise.uniform(0, swarm.position.shape)
    cooperation = tuning.cooperation * noise.uniform(1, swarm.position.shape)
    return moved(swarm, best, inertia, memory, cooperation), swarm


def tell(swarm: Swarm, genes: Genes, fitness: Array) -> Swarm:
    improved = (fitness <= swarm.own_fitness)[:, None, None]
    return Swarm(
        position=genes,
        velocity=genes - swarm.position,
        own_best=jnp.where(improved, genes, swarm.own_best),
        own_fitness=jnp.minimum(fitness, swarm.own_fitness),
        moves=swarm.moves + 1,
    )


_TUNING = ("inertia", "damping", "memory", "cooperation")
PSO = Optimiser("a particle swarm", _TUNING, init, ask, tell, lambda swarm: swarm.position)
