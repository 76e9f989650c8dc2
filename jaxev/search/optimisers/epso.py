"""Evolutionary particle swarm optimisation (Miranda and Fonseca 2002), as in Farias et al. (1) to (3).

Each particle has a copy with mutated weights. Both move towards a disturbed global best, and the fitter one stays.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Float

from jaxev.model.pytrees import Array
from jaxev.search.noise import Noise
from jaxev.search.optimisers import pso
from jaxev.search.optimisers.interface import Genes, Optimiser, Tuning


class Families(NamedTuple):
    swarm: pso.Swarm
    weights: Float[Array, "4 candidate 1 1"]  # inertia, memory, cooperation, disturbance of the best
    mutated: Float[Array, "4 candidate 1 1"]


def init(genes: Genes, noise: Noise) -> Families:
    weights = noise.uniform(0, (4, len(genes)))[..., None, None]
    return Families(pso.init(genes, noise), weights, weights)


def ask(state: Families, best: Genes, tuning: Tuning, noise: Noise) -> tuple[Genes, Families]:
    shape = state.swarm.position.shape
    mutated = (state.weights + tuning.weight_noise * noise.normal(0, (4, shape[0]))[..., None, None]).clip(0, 1)

    def move(weights: Array, noise: Noise) -> Genes:
        disturbed = best + weights[3] * tuning.best_noise * noise.normal(0, shape)
        heard = noise.uniform(1, shape) < tuning.communication
        return pso.moved(state.swarm, disturbed, weights[0], weights[1], weights[2] * heard)

    return jnp.concatenate([move(state.weights, noise.child(1)), move(mutated, noise.child(2))]), state._replace(
        mutated=mutated
    )


def tell(state: Families, genes: Genes, fitness: Array) -> Families:
    (original, copy), scores = jnp.split(genes, 2), fitness.reshape(2, -1)
    copy_wins = (scores[1] < scores[0])[:, None, None]
    swarm = pso.tell(state.swarm, jnp.where(copy_wins, copy, original), scores.min(0))
    return Families(swarm, jnp.where(copy_wins, state.mutated, state.weights), state.mutated)


EPSO = Optimiser(init, ask, tell)
