"""The model on which a search ranks candidates, and its correction round an AC solution."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh

from jaxev.model.pytrees import Array, in_precision, pytree, static
from jaxev.model.scenario import Scenario
from jaxev.scoring.batch import candidates_per_block, device_mesh, in_blocks
from jaxev.scoring.evaluate import Checked, check
from jaxev.scoring.limits import Ceilings, excess_kwh, limits_of
from jaxev.scoring.state import State, Usage, observe
from jaxev.scoring.terms import terms_of, weighted
from jaxev.search.loop import ranked
from jaxev.search.noise import Noise
from jaxev.search.optimisers.interface import Genes

SHARD_FROM_FLOWS = 4000  # below this, waiting for the other devices costs more than they save


@pytree
class Surrogate:
    """A search problem: an encoding, a load flow, and the objective."""

    scenario: Scenario
    encoding: Any  # a pytree with `usage(scenario, genes)` and `vary(scenario, best, count, noise)`
    allowed: Ceilings
    around: Array  # the voltages at which `linear` is exact
    service: float = 0.0  # per kWh undelivered, on top of the objective
    method: str = static(default="linear")

    def objective(self, state: State) -> Array:
        return weighted(self.scenario, terms_of(self.scenario, state)) + self.service * state.usage.unmet_kwh

    def observe(self, genes: Genes) -> State:
        return observe(self.scenario, self.encoding.usage(self.scenario, genes), self.method, self.around)

    def rank(self, state: State) -> Array:
        return ranked(self.objective(state), excess_kwh(self.scenario, state, self.allowed))

    def fitness(self, genes: Genes, mesh: Mesh | None) -> Array:
        size = candidates_per_block(self.scenario)
        return in_blocks(lambda problem, block: problem.rank(problem.observe(block)), self, genes, size, mesh)

    def vary(self, best: Genes, count: int, noise: Noise) -> Genes:
        return self.encoding.vary(self.scenario, best, count, noise)


def mesh_for(scenario: Scenario, population: int) -> Mesh | None:
    worthwhile = population * scenario.horizon.slots >= SHARD_FROM_FLOWS or jax.process_count() > 1
    return device_mesh() if worthwhile else None


def voltages(checked: Checked) -> Array:
    """The schedule's voltages, or those without vehicles in slots where its load flow failed."""
    state = checked.state
    return np.nan_to_num(np.where(state.converged[1], state.deviation[:, 1], state.deviation[:, 0]))


@jax.jit
def _dc_values(scenario: Scenario, usage: Usage) -> dict[str, Array]:
    return {name: limit.value[:, 0] for name, limit in limits_of(scenario, observe(scenario, usage, "dc")).items()}


def centred(problem: Surrogate, allowed: Ceilings, usage: Usage) -> Surrogate:
    """Make the model agree with the AC solution at one schedule."""
    checked = check(problem.scenario, usage)
    if problem.method == "dc":
        with jax.enable_x64(True):
            dc = jax.device_get(_dc_values(*in_precision((problem.scenario.without_fleet(), usage), np.float64)))
        error = {
            name: np.where(checked.state.converged[1], checked.limits[name].value[:, 1] - dc[name], 0) for name in dc
        }
        allowed = {name: allowed[name] - np.nan_to_num(error[name]) for name in allowed}
    return replace(problem, allowed=allowed, around=voltages(checked))


def penalty(over_kw: dict[str, Array]) -> Array:
    return sum((jnp.square(x.clip(0)).sum() for x in over_kw.values()), 0.0)
