"""Refine a population of a booked station's plans by simulated annealing.

It does for whole numbers what a gradient cannot. All plans move at once, and a move is scored by what it changes.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxev.model.pytrees import Array
from jaxev.search.encodings.starts import Move, Plans, StartProblem
from jaxev.search.noise import Noise
from jaxev.search.optimisers.interface import Genes

MOVES_PER_ROUND = 400
# In the normalised objective. Each plan draws its first heat from this range, so that some roam and some settle.
LEAST_HEAT = 0.003
MOST_HEAT = 0.02
COOLING = 0.04  # over a round
TINY = 1e-9


class Walkers(NamedTuple):
    plans: Plans
    fitness: Array


class Step(NamedTuple):
    move: Move
    allowed_loss: Array


def _step(problem: StartProblem, walkers: Walkers, step: Step) -> tuple[Walkers, None]:
    plans = problem.moved(walkers.plans, step.move)
    trial = Walkers(plans, problem.rank(plans))
    is_taken = trial.fitness <= walkers.fitness + step.allowed_loss
    return jax.tree.map(partial(jnp.where, is_taken), trial, walkers), None


def annealed(problem: StartProblem, genes: Genes, noise: Noise) -> Genes:
    """Where each plan ends after one round."""
    shape = MOVES_PER_ROUND, len(genes)
    first_heat = LEAST_HEAT * (MOST_HEAT / LEAST_HEAT) ** noise.uniform(0, (len(genes),))
    heat = first_heat * COOLING ** jnp.linspace(0, 1, MOVES_PER_ROUND)[:, None]
    allowed_loss = -heat * jnp.log(noise.uniform(1, shape) + TINY)  # Metropolis's rule
    steps = Step(problem.moves(shape, noise.child(2)), allowed_loss)
    plans = problem.plans(genes)
    walkers, _ = lax.scan(partial(_step, problem), Walkers(plans, problem.rank(plans)), steps)
    return problem.genes(walkers.plans.starts.T).astype(genes.dtype)
