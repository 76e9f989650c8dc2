"""The search over each vehicle's power: start, refine, evolve, and verify every step on the AC model."""

from functools import partial

import jax
import numpy as np

from jaxev.model.pytrees import Array, computed
from jaxev.model.result import Result
from jaxev.model.schedule import Schedule
from jaxev.scoring.batch import device_mesh
from jaxev.scoring.ties import standing
from jaxev.scoring.usage import usage_of
from jaxev.search.curtail import curtailed
from jaxev.search.loop import evolve
from jaxev.search.moves.planning import for_walks, walking_for
from jaxev.search.noise import Noise
from jaxev.search.optimisers import OPTIMISERS
from jaxev.search.optimisers.interface import Genes
from jaxev.search.power_refining import PowerRefining
from jaxev.search.ranking import INFEASIBLE, Stage
from jaxev.search.repair import gains_of
from jaxev.search.seeds import evenly, rule_results
from jaxev.search.surrogate import Surrogate, centred, mesh_for

CORRECTIONS = 3
WORTH_A_GRADIENT = 1e-3  # a gain by evolution that shows that it has found another valley


@partial(jax.jit, static_argnums=0)
def _random(shape: tuple[int, ...], noise: Noise) -> Array:
    return noise.uniform(0, shape)


@jax.jit
def _decoded(problem: Surrogate, genes: Genes) -> Array:
    return problem.encoding.decode(problem.scenario, genes)[..., 0]  # type: ignore[attr-defined]


def _is_far_better(result: Result, before: Result) -> bool:
    return standing(result) < standing(before) or before.objective - result.objective > WORTH_A_GRADIENT * before.scale


class PowerSearch(PowerRefining):
    """Adds the optimiser's evolution."""

    def run(self, known: list[Result] | None = None) -> Result:
        """A tuned search also starts from the `known` results."""
        if not self.search.tuned:
            return self._as_published()
        found = [*rule_results(self.evaluator), self.evaluator.result(evenly(self.scenario)), *(known or [])]
        seeds = sorted(found, key=lambda seed: (seed.excess_kwh, seed.unrelieved_kwh, seed.objective))
        # The gradient goes first, so that what evolution starts from does not depend on how long it goes on.
        descended = self.best([*found, *self.polished(self.best(found).schedule)])
        best = descended
        for run in range(self.search.restarts):
            name = f"run {run + 1}" if run else "search"
            evolved = self.walked(name, best, run) if self.walks else self.evolved(name, [best, *seeds], run)
            best = self.best([best, evolved])
        if not self.walks and _is_far_better(best, descended):
            best = self.best([best, *self._polished_again(best)])
        return curtailed(self.evaluator, best)

    def _as_published(self) -> Result:
        """From random genes, with the best of several runs."""
        found = []
        for run in range(self.search.restarts):
            found.append(self.evolved(f"run {run + 1}", [], run))
            if self.search.driver.stopped:
                break
        return curtailed(self.evaluator, self.best(found))

    def evolved(self, name: str, seeds: list[Result], label: int) -> Result:
        """Evolve on the fast model; while its best fails on the AC model, correct the model there and go on."""
        search = self.search
        mesh = mesh_for(self.scenario, search.population)
        population = self._first_population(seeds, label)
        centre = seeds[0].schedule if seeds else evenly(self.scenario)
        found = []
        for attempt in range(CORRECTIONS):
            stage = f"{name} {attempt + 1}" if attempt else name
            state = evolve(search, stage, self.centred_on(centre), population, search.noise(label, attempt), mesh)
            self.stages.append(Stage(name, state.history))
            found.append(self.decoded(state.best))
            if found[-1].excess_kwh == 0 or state.fitness >= INFEASIBLE or search.driver.stopped:
                break
            centre = found[-1].schedule
            population = np.concatenate([state.best, OPTIMISERS[search.optimiser].population(state.inner)[1:]])
        return self.best(found)

    def walked(self, name: str, best: Result, label: int) -> Result:
        """Evolve the best schedule and the roundings, with a walk of small moves for each candidate."""
        unrounded = None if self.relaxation is None else self.evaluator.result(self.relaxation)
        search = for_walks(self.scenario, self.search, unrounded)
        first_generation = best.objective if best.excess_kwh + best.unrelieved_kwh == 0 else INFEASIBLE
        self.stages.append(Stage(name, np.array([first_generation])))
        if not search.generations or first_generation <= search.enough or search.driver.stopped:
            return best
        schedules = [result.schedule for result in (best, *self.roundings)]
        relaxed = self.relaxation or best.schedule
        usages = [usage_of(self.scenario, schedule) for schedule in (relaxed, *schedules)]
        problem = walking_for(self.evaluator, self.problem, self.encoding, self.task(relaxed, hold=False), usages)
        genes = np.stack([self.genes_of(schedule) for schedule in schedules])
        population = np.resize(genes, (search.population, *self.encoding.shape))
        mesh = device_mesh() if jax.device_count() > 1 else None
        state = evolve(search, name, problem, population, search.noise(label), mesh)
        self.stages.append(Stage(name, state.history))
        return curtailed(self.evaluator, self.decoded(state.best))

    def _first_population(self, seeds: list[Result], label: int) -> Genes:
        """The seeds and blends of pairs of them; random genes without any."""
        size = self.search.population
        shape = (size, 1, 1) if seeds else (size, *self.encoding.shape)
        draws = computed(partial(_random, shape), self.search.noise(label), dtype=np.float32)
        if not seeds:
            return draws
        known = np.stack([self.genes_of(seed.schedule) for seed in seeds[:size]]).astype(np.float32)
        one, other = known[np.random.default_rng([self.search.seed, label]).integers(len(known), size=(2, size))]
        population = one + draws * (other - one)
        population[: len(known)] = known
        return population

    def genes_of(self, schedule: Schedule) -> Array:
        return self.encoding.genes_of(self.problem.scenario, gains_of(self.scenario, self.lanes, schedule))

    def centred_on(self, schedule: Schedule) -> Surrogate:
        return centred(self.problem, self.evaluator, self.problem.allowed, usage_of(self.scenario, schedule))

    def decoded(self, genes: Genes) -> Result:
        return self._verified(self._schedule(computed(_decoded, self.problem, genes, dtype=np.float32)))
