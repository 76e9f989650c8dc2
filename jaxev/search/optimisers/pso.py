"""Particle swarm optimisation with a damped inertia weight (Kennedy and Eberhart 1995; Shi and Eberhart 1998)."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxev.model.pytrees import Array
from jaxev.search.noise import Noise
from jaxev.search.optimisers.interface import WORST, Genes, Optimiser, Tuning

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
    velocity = (
        inertia * swarm.velocity + memory * (swarm.own_best - swarm.position) + cooperation * (best - swarm.position)
    )
    return (swarm.position + velocity.clip(-MAX_SPEED, MAX_SPEED)).clip(0, 1)


def ask(swarm: Swarm, best: Genes, tuning: Tuning, noise: Noise) -> tuple[Genes, Swarm]:
    memory, cooperation = (noise.uniform(label, swarm.position.shape) for label in (0, 1))
    inertia = tuning.inertia * tuning.damping**swarm.moves
    return moved(swarm, best, inertia, tuning.memory * memory, tuning.cooperation * cooperation), swarm


def tell(swarm: Swarm, genes: Genes, fitness: Array) -> Swarm:
    own_best = jnp.where((fitness <= swarm.own_fitness)[:, None, None], genes, swarm.own_best)
    return Swarm(genes, genes - swarm.position, own_best, jnp.minimum(fitness, swarm.own_fitness), swarm.moves + 1)


PSO = Optimiser(init, ask, tell)
