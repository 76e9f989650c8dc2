"""The search over each vehicle's power: start, evolve, refine, and verify every step on the AC model."""

from dataclasses import dataclass, replace
from functools import partial

import jax
import numpy as np

from jaxev.model.pytrees import Array, in_precision
from jaxev.model.result import Proposal, Result
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.rules.catalogue import RULES
from jaxev.rules.engine import run_rule
from jaxev.rules.storage import dispatched
from jaxev.scoring import vehicles
from jaxev.scoring.evaluate import allowed_values, check_idle, evaluate, violations_of
from jaxev.search.curtail import curtailed
from jaxev.search.encodings.power import PowerEncoding, Range, genes_of, repaired
from jaxev.search.loop import Search, convergence, evolve
from jaxev.search.refine import refine
from jaxev.search.surrogate import Surrogate, centred, mesh_for, voltages

MARGIN = 20.0  # tolerances inside each limit, which float32 and the linear model may use up
CORRECTIONS = 3


def best_of(results: list[Result]) -> Result:
    return min(results, key=lambda result: (result.excess_kwh, not result.feasible, result.objective))


def best_setting(scenario: Scenario) -> int:
    """The setting of the taps and capacitors that a search holds all day: the one that leaves most room."""
    if len(scenario.grids) < 2:
        return 0
    heavy, held = run_rule(RULES["tou"], scenario), [scenario.at_setting(k) for k in range(len(scenario.grids))]
    scores = [(len(violations_of(one, check_idle(one), 0)), evaluate(one, heavy).excess_kwh) for one in held]
    return scores.index(min(scores))


def held_at(scenario: Scenario, schedule: Schedule, setting: int) -> Schedule:
    return replace(schedule, setting=np.full(scenario.horizon.slots, setting) if len(scenario.grids) > 1 else None)


def evenly(scenario: Scenario) -> Schedule:
    """Every car at the one power that finishes as it leaves."""
    highest = Range.of(scenario).highest
    gain = highest * scenario.fleet.goal_kwh / np.maximum(highest.sum(0), 1e-12)
    return repaired(scenario, Schedule.from_dense(scenario.fleet.plug_kw(gain, scenario.horizon.step_h).T))


@partial(jax.jit, static_argnums=0)
def _random(shape: tuple[int, ...], noise: Array) -> Array:
    return noise.uniform(0, shape)


@jax.jit
def _gains(problem: Surrogate, genes: Array) -> Array:
    return problem.encoding.decode(problem.scenario, genes)[0][:, 0]


@dataclass
class PowerSearch:
    """One search's fixed data and its log. The scenario has one grid at most."""

    scenario: Scenario
    search: Search

    def __post_init__(self) -> None:
        scenario, idle = self.scenario, check_idle(self.scenario)
        self.ceilings, self.idle = (allowed_values(idle, MARGIN), allowed_values(idle, 0.0)), voltages(idle)
        self.padded = replace(scenario, fleet=scenario.fleet.padded(), forecast=None, station=None)
        encoding = PowerEncoding(len(scenario.fleet), scenario.fleet.discrete, not self.search.tuned)
        self.problem = Surrogate(self.padded, encoding, self.ceilings[0], self.idle, method=self.search.load_flow)
        self.stages: list[tuple[str, Array]] = []

    def centred_on(self, schedule: Schedule) -> Surrogate:
        usage = vehicles.sparse_usage(self.scenario, schedule, vehicles.levels_kwh(self.scenario, schedule))
        return centred(self.problem, self.ceilings[0], usage)

    def decoded(self, genes: Array) -> Result:
        with jax.enable_x64(False):
            gain = np.asarray(_gains(in_precision(self.problem, np.float32), genes.astype(np.float32)), float)
        power_kw = self.padded.fleet.plug_kw(gain, self.scenario.horizon.step_h).T[: len(self.scenario.fleet)]
        return evaluate(self.scenario, repaired(self.scenario, Schedule.from_dense(power_kw)))

    def evolved(self, name: str, seeds: list[Result], label: int) -> Result:
        """Evolve on the fast model; while its best fails on the AC model, correct the model there and go on."""
        search, shape = self.search, (self.search.population, len(self.padded.fleet), self.scenario.horizon.slots + 1)
        with jax.enable_x64(False):
            start = np.array(_random(shape, search.noise(label)))
        if seeds:
            known = np.stack([genes_of(self.padded, seed.schedule) for seed in seeds])[: shape[0]]
            pair = np.random.default_rng([search.seed, label]).integers(len(known), size=(2, shape[0]))
            start = known[pair[0]] + start[:, :1, :1] * (known[pair[1]] - known[pair[0]])
            start[: len(known)] = known
        found = [seeds[0] if seeds else evaluate(self.scenario, evenly(self.scenario))]
        for attempt in range(CORRECTIONS):
            stage, mesh = f"{name} {attempt + 1}" if attempt else name, mesh_for(self.scenario, search.population)
            state = evolve(
                search, stage, self.centred_on(found[-1].schedule), start, search.noise(label, attempt), mesh
            )
            self.stages.append((name, state.history))
            found.append(self.decoded(state.best))
            if found[-1].excess_kwh == 0 or state.fitness >= 1e15 or search.driver.stop.is_set():
                break
            start = np.concatenate([state.best, jax.tree.leaves(state.inner)[0][1:]])
        return best_of(found[1:])

    def refined(self, start: Schedule, hold: bool = False) -> list[Result]:
        if not self.search.refine_rounds or self.search.driver.stop.is_set():
            return []
        schedules, history = refine(self.scenario, self.search, start, self.ceilings, self.idle, hold)
        if hold or not self.scenario.switched:  # a relaxed schedule's objective cannot be had
            self.stages.append(("gradient", history))
        return [evaluate(self.scenario, repaired(self.scenario, schedule)) for schedule in schedules]

    def polished(self, start: Schedule, relaxed: bool = False) -> list[Result]:
        """Refine; then, where chargers are off or on, round, and refine again with that pattern held."""
        found = (
            [evaluate(self.scenario, repaired(self.scenario, start))]
            if relaxed and self.scenario.switched
            else self.refined(start)
        )
        if found and self.scenario.switched:
            found += self.refined(found[-1].schedule, hold=True)
        return [curtailed(self.scenario, result) for result in found]

    def run(self) -> Result:
        search, scenario, found = self.search, self.scenario, list[Result]()
        if not search.tuned:
            for run in range(search.restarts):
                if not (found and search.driver.stop.is_set()):
                    found.append(self.evolved(f"run {run + 1}", [], run))
            return curtailed(scenario, best_of(found))
        rules = [dispatched(scenario, run_rule(rule, scenario)) for rule in RULES.values()]
        found = sorted((evaluate(scenario, seed) for seed in [*rules, evenly(scenario)]), key=lambda seed: seed.rank)
        found += [self.evolved(f"run {run + 1}" if run else "search", found, run) for run in range(search.restarts)]
        found += self.polished(best_of(found).schedule)
        if self.scenario.switched and not search.driver.stop.is_set():
            found.append(self.evolved("final search", [best_of(found)], search.restarts))
        return curtailed(scenario, best_of(found))


def search_powers(scenario: Scenario, search: Search) -> Proposal:
    setting = best_setting(scenario)
    job = PowerSearch(scenario.at_setting(setting), search)
    schedule = held_at(scenario, job.run().schedule, setting)
    if search.tuned and len(scenario.grids) > 1:  # a rule that switches slot by slot may do better
        rules = [dispatched(scenario, run_rule(rule, scenario)) for rule in RULES.values()]
        schedule = best_of([evaluate(scenario, one) for one in (schedule, *rules)]).schedule
    return Proposal(schedule, {"convergence": convergence(job.stages)})
