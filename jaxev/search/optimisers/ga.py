"""A generational genetic algorithm that keeps its best chromosome (Holland 1975; Goldberg 1989)."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxev.model.pytrees import Array
from jaxev.physics.flow import rows
from jaxev.search.noise import Noise
from jaxev.search.optimisers.interface import WORST, Genes, Optimiser, Tuning


class Population(NamedTuple):
    genes: Genes
    fitness: Array


def init(genes: Genes, noise: Noise) -> Population:
    return Population(genes, jnp.full(len(genes), WORST, genes.dtype))


def _parents(fitness: Array, tuning: Tuning, noise: Noise) -> Array:
    size = len(fitness)
    if tuning.roulette:  # Boltzmann weights with a pressure of 1
        spread = jnp.maximum(fitness.max() - fitness.min(), 1e-30)
        wheel = jnp.cumsum(jnp.exp((fitness.min() - fitness) / spread))
        return (wheel[:-1] < wheel[-1] * noise.uniform(0, (2, size))[..., None]).sum(-1)
    one, other = noise.below(0, (2, 2, size), size)
    return jnp.where(fitness[one] <= fitness[other], one, other)


def ask(state: Population, best: Genes, tuning: Tuning, noise: Noise) -> tuple[Genes, Population]:
    shape, parents = state.genes.shape, _parents(state.fitness, tuning, noise)
    mother, father = rows(state.genes, parents[0]), rows(state.genes, parents[1])
    draw = noise.uniform(1, (*shape[:2], 1) if tuning.whole_rows else shape)
    share = jnp.where(tuning.blend > 0, draw * (1 + 2 * tuning.blend) - tuning.blend, draw < 0.5)
    child = mother + share * (noise.uniform(2, (shape[0], 1, 1)) < tuning.crossover) * (father - mother)
    child += (noise.uniform(3, shape) < tuning.mutation) * tuning.mutation_size * noise.normal(4, shape)
    return jnp.where(jnp.arange(shape[0])[:, None, None] == 0, best, child.clip(0, 1)), state


def tell(state: Population, genes: Genes, fitness: Array) -> Population:
    return Population(genes, fitness)


GA = Optimiser(init, ask, tell)
