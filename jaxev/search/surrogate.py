"""The model on which a search ranks candidates, and its correction round an AC solution."""

from dataclasses import replace
from typing import Protocol

import jax
import numpy as np
from jax.sharding import Mesh

from jaxev.model.pytrees import Array, pytree, static
from jaxev.model.scenario import Scenario
from jaxev.scoring.batch import candidates_per_block, device_mesh, in_blocks
from jaxev.scoring.ceilings import Ceilings, excess_kwh, overshoot_kw
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.state import State, observe
from jaxev.scoring.terms import costs_of
from jaxev.scoring.ties import TiePrices
from jaxev.scoring.usage import Usage
from jaxev.search.noise import Noise
from jaxev.search.optimisers.interface import Genes
from jaxev.search.ranking import ranked

SHARD_FROM_FLOWS = 4000  # below this, waiting for the other devices costs more than they save


class Encoding(Protocol):
    """A pytree that says what genes stand for."""

    def usage(self, scenario: Scenario, genes: Genes) -> Usage: ...

    def vary(self, scenario: Scenario, best: Genes, count: int, noise: Noise) -> Genes: ...


@pytree
class Surrogate:
    """A search problem: an encoding, a load flow, and the objective."""

    scenario: Scenario
    encoding: Encoding
    allowed: Ceilings
    around: Array  # the voltages at which `linear` is exact
    ties: TiePrices = TiePrices(0.0, 0.0)
    service: float = 0.0  # per kWh undelivered, on top of the objective
    method: str = static(default="linear")

    def objective(self, state: State) -> Array:
        steering = self.service * state.usage.unmet_kwh + self.ties.cost(state.usage)
        return costs_of(self.scenario, state).objective + steering

    def observe(self, genes: Genes) -> State:
        return observe(self.scenario, self.encoding.usage(self.scenario, genes), self.method, self.around)

    def rank(self, state: State) -> Array:
        over_kw = overshoot_kw(self.scenario, state, self.allowed)
        return ranked(self.objective(state), excess_kwh(self.scenario, state, over_kw))

    def fitness(self, genes: Genes, mesh: Mesh | None) -> Array:
        size = candidates_per_block(self.scenario)
        return in_blocks(lambda problem, block: problem.rank(problem.observe(block)), self, genes, size, mesh)

    def vary(self, best: Genes, count: int, noise: Noise) -> Genes:
        return self.encoding.vary(self.scenario, best, count, noise)


def mesh_for(scenario: Scenario, population: int) -> Mesh | None:
    worthwhile = population * scenario.horizon.slots >= SHARD_FROM_FLOWS or jax.process_count() > 1
    return device_mesh() if worthwhile and jax.device_count() > 1 else None


def idle_voltages(evaluator: Evaluator) -> Array:
    return np.nan_to_num(evaluator.idle.state.deviation[:, 0])


def centred(problem: Surrogate, evaluator: Evaluator, allowed: Ceilings, usage: Usage) -> Surrogate:
    """Make the model agree with the AC solution at one usage, in the slots where there is one."""
    exact = evaluator.check(usage)
    solved = exact.state.converged[0]
    around = np.where(solved, exact.state.deviation[:, 0], idle_voltages(evaluator))
    if problem.method == "dc":  # it has no centre, so its ceilings move instead
        rough = evaluator.check(usage, method="dc")
        error = {name: np.nan_to_num(exact.values[name] - rough.values[name])[:, 0] * solved for name in allowed}
        allowed = {name: replace(ceiling, most=ceiling.most - error[name]) for name, ceiling in allowed.items()}
    return replace(problem, allowed=allowed, around=around)
