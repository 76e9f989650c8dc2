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

WEIGHTS = 4  # inertia, memory, cooperation, and the disturbance of the best
Weights = Float[Array, "weight candidate 1 1"]


class Families(NamedTuple):
    swarm: pso.Swarm
    weights: Weights
    mutated: Weights


def init(genes: Genes, noise: Noise) -> Families:
    weights = noise.uniform(0, (WEIGHTS, len(genes)))[..., None, None]
    return Families(pso.init(genes, noise), weights, weights)


def _moved(swarm: pso.Swarm, best: Genes, weights: Weights, tuning: Tuning, noise: Noise) -> Genes:
    inertia, memory, cooperation, disturbance = weights
    disturbed = best + disturbance * tuning.best_noise * noise.normal(0, swarm.position.shape)
    heard = noise.uniform(1, swarm.position.shape) < tuning.communication
    return pso.moved(swarm, disturbed, inertia, memory, cooperation * heard)


def ask(state: Families, best: Genes, tuning: Tuning, noise: Noise) -> tuple[Genes, Families]:
    change = tuning.weight_noise * noise.normal(0, state.weights.shape[:2])[..., None, None]
    mutated = (state.weights + change).clip(0, 1)
    originals = _moved(state.swarm, best, state.weights, tuning, noise.child(1))
    copies = _moved(state.swarm, best, mutated, tuning, noise.child(2))
    return jnp.concatenate([originals, copies]), state._replace(mutated=mutated)


def tell(state: Families, genes: Genes, fitness: Array) -> Families:
    originals, copies = jnp.split(genes, 2)
    of_originals, of_copies = jnp.split(fitness, 2)
    copy_wins = (of_copies < of_originals)[:, None, None]
    swarm = pso.tell(state.swarm, jnp.where(copy_wins, copies, originals), jnp.minimum(of_originals, of_copies))
    return Families(swarm, jnp.where(copy_wins, state.mutated, state.weights), state.mutated)


_TUNING = ("weight_noise", "best_noise", "communication")
EPSO = Optimiser("an evolutionary particle swarm", _TUNING, init, ask, tell, lambda state: state.swarm.position)
