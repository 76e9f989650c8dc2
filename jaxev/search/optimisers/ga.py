"""A generational genetic algorithm that keeps its best chromosome (Holland 1975; Goldberg 1989)."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Int

from jaxev.model.pytrees import Array
from jaxev.physics.flow import rows
from jaxev.search.noise import Noise
from jaxev.search.optimisers.interface import Genes, Optimiser, Tuning
from jaxev.search.ranking import WORST

Parents = Int[Array, "2 candidate"]


class Population(NamedTuple):
    genes: Genes
    fitness: Array


def init(genes: Genes, noise: Noise) -> Population:
    return Population(genes, jnp.full(len(genes), WORST, genes.dtype))


def _by_roulette(fitness: Array, noise: Noise) -> Parents:
    """Boltzmann weights with a pressure of 1."""
    spread = jnp.maximum(fitness.max() - fitness.min(), 1e-30)
    wheel = jnp.cumsum(jnp.exp((fitness.min() - fitness) / spread))
    ball = wheel[-1] * noise.uniform(0, (2, len(fitness)))
    return (wheel[:-1] < ball[..., None]).sum(-1)


def _by_tournament(fitness: Array, noise: Noise) -> Parents:
    one, other = noise.below(0, (2, 2, len(fitness)), len(fitness))
    return jnp.where(fitness[one] <= fitness[other], one, other)


def _crossed(mother: Genes, father: Genes, tuning: Tuning, noise: Noise) -> Genes:
    candidates, gene_rows, _ = mother.shape
    draw = noise.uniform(1, (candidates, gene_rows, 1) if tuning.whole_rows else mother.shape)
    fathers_share = jnp.where(tuning.blend > 0, draw * (1 + 2 * tuning.blend) - tuning.blend, draw < 0.5)
    has_two_parents = noise.uniform(2, (candidates, 1, 1)) < tuning.crossover
    return mother + fathers_share * has_two_parents * (father - mother)


def _mutated(genes: Genes, tuning: Tuning, noise: Noise) -> Genes:
    mutates = noise.uniform(3, genes.shape) < tuning.mutation
    return (genes + mutates * tuning.mutation_size * noise.normal(4, genes.shape)).clip(0, 1)


def ask(state: Population, best: Genes, tuning: Tuning, noise: Noise) -> tuple[Genes, Population]:
    select = _by_roulette if tuning.roulette else _by_tournament
    mother, father = (rows(state.genes, chosen) for chosen in select(state.fitness, noise))
    children = _mutated(_crossed(mother, father, tuning, noise), tuning, noise)
    is_elite = jnp.arange(len(children))[:, None, None] == 0
    return jnp.where(is_elite, best, children), state


def tell(state: Population, genes: Genes, fitness: Array) -> Population:
    return Population(genes, fitness)


_TUNING = ("crossover", "blend", "mutation", "mutation_size", "whole_rows", "roulette")
GA = Optimiser("a genetic algorithm", _TUNING, init, ask, tell, lambda state: state.genes)
