"""A candidate's fitness: one number, lowest first."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxev.model.pytrees import Array
from jaxev.model.result import Table

INFEASIBLE = 1e15  # any fitness from here up breaks a limit
WORST = 3e38  # the fitness of what failed


def ranked(objective: Array, excess: Array) -> Array:
    """Deb's rule as one number: what keeps the limits comes first, by objective; the rest by excess; NaN last."""
    fitness = jnp.where(excess > 0, INFEASIBLE * (1 + excess), objective + 0 * excess)
    return jnp.where(fitness < WORST, fitness, WORST)


class Stage(NamedTuple):
    name: str
    history: Array  # the best fitness after each step; NaN for steps not taken


def convergence(stages: list[Stage]) -> Table:
    """The search's own best objective, step by step; empty while nothing keeps the limits."""
    taken = [np.asarray(stage.history, float)[~np.isnan(stage.history)] for stage in stages]
    fitness = np.concatenate(taken)
    return {
        "step": np.arange(len(fitness)),
        "stage": np.repeat([stage.name for stage in stages], list(map(len, taken))),
        "objective": np.where(fitness < INFEASIBLE * (1 - 1e-6), fitness, np.nan),
    }
