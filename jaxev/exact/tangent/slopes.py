"""The Lagrangian's slopes at a trial, in two parts: one that is its own tangent, and one that a programme checks."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Float

from jaxev.model.pytrees import Array, computed
from jaxev.model.scenario import Scenario
from jaxev.scoring.limits import LIMITS
from jaxev.scoring.state import State
from jaxev.scoring.terms import TERMS, costs_of
from jaxev.scoring.trial import Trial
from jaxev.scoring.usage import Usage


class Quantities(NamedTuple):
    """The parts of a `State` that can be priced, or their prices."""

    usage: Usage
    supply_kw: Float[Array, "1 slot"]
    loss_kw: Float[Array, "1 slot"]
    vm_pu: Float[Array, "node 1 slot"]
    loading: Float[Array, "branch 1 slot"]
    hot_spot_c: Float[Array, "trafo 1 slot"]
    slack_kw: Float[Array, "slack 1 slot"]

    @classmethod
    def of(cls, state: State) -> "Quantities":
        return cls(*(getattr(state, name) for name in cls._fields))


class Slopes(NamedTuple):
    direct: Quantities  # of the linear limits, and of the terms that lie above their tangents
    offset: Array  # that part's tangent where every quantity is 0, without the limits' caps
    site: Quantities  # of the other terms and limits


def _lagrangian(scenario: Scenario, trial: Trial, is_direct: bool, at: Quantities) -> Array:
    """One of its two parts."""
    load_kw = at.usage.bus_kw.sum(0) + scenario.site.load_kw.sum(0)
    state = trial.state._replace(load_kw=load_kw, **at._asdict())
    weights = scenario.objective.weights
    weights = {name: weight for name, weight in weights.items() if TERMS[name].of_grid == is_direct}
    part = replace(scenario, objective=replace(scenario.objective, weights=weights))
    total = jnp.sum(costs_of(part, state).objective)
    for name, multiplier in trial.multipliers.items():
        limit = LIMITS[name]
        if limit.convex and limit.linear == is_direct:
            total += (multiplier * limit.value(scenario, state)[:, 0]).sum()
    return total


@jax.jit
def _slopes(scenario: Scenario, trial: Trial) -> Slopes:
    at = Quantities.of(trial.state)
    value, direct = jax.value_and_grad(_lagrangian, 3)(scenario, trial, True, at)
    along_tangent = sum(jax.tree.leaves(jax.tree.map(jnp.vdot, direct, at)))
    return Slopes(direct, value - along_tangent, jax.grad(_lagrangian, 3)(scenario, trial, False, at))


def slopes_at(scenario: Scenario, trial: Trial) -> Slopes:
    return computed(_slopes, scenario.without_fleet(), trial)
