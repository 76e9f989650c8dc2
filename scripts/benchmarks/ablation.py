"""What evolution adds where decisions are discrete: 10 fleets of each problem, with the rivals at equal time.

`python -m benchmarks.ablation WORD` runs only the problems whose names hold that word.
"""

import sys
import time
from itertools import count
from typing import NamedTuple

import numpy as np

import jaxev
from benchmarks.timing import as_the_command, heading, row
from jaxev.exact import bookings
from jaxev.model.result import Result
from jaxev.model.scenario import Scenario
from jaxev.scoring.bookings import clusters_of
from jaxev.strategies import large_grids
from jaxev.strategies.strategy import Settings

FLEETS = range(10)
COSTS = "objective.weights.arbitrage_loss=0 objective.weights.energy_cost=1"
ALL_BUT_KWH = 1e-3
STATION_PROGRAMMES = 77  # `exact` solves one for each cluster and weight, each with its own time limit


class Problem(NamedTuple):
    words: str
    solving: str = ""  # what all arms get
    unevolved: str = ""  # what makes better use of the time without evolution


PROBLEMS = {
    "village, on/off": Problem(f"{COSTS} fleet.on_off=true"),
    "village, 1 A steps from 6 A": Problem(f"{COSTS} fleet.min_kw=1.38 fleet.step_kw=0.23"),
    "Kerber, on/off": Problem(
        f"study=custom {COSTS} grid.name=create_kerber_landnetz_kabel_2 fleet.size=45 fleet.max_kw=11 "
        "fleet.on_off=true limits.trafo_percent=74 limits.min_vm_pu=0.944 objective.weights.peak_cost=0"
    ),
    "feeder, switching": Problem(
        "study=feeder horizon.step_minutes=30 price.real_time=true site.limit_kw=1200 objective.weights.loss_cost=1 "
        "limits.min_vm_pu=0.93 limits.max_vm_pu=1.035 objective.switch_price=0.02 limits.max_switches=3",
        solving="study=feeder bound.enabled=false",
    ),
    "highway": Problem("study=highway objective.tradeoff=[0.8,0.4,0.5,0.5,0.5,0.6,0.6]", "", "search.population=2000"),
}


class Run(NamedTuple):
    gap: float  # in per cent
    seconds: float
    delivers_all: bool


class Fleet(NamedTuple):
    problem: Problem
    scenario: Scenario
    seed: int
    bound: float

    @classmethod
    def of(cls, problem: Problem, seed: int) -> "Fleet":
        scenario = jaxev.build_scenario(*problem.words.split(), f"seed={seed}")
        return cls(problem, scenario, seed, bound_of(scenario))

    def gap(self, result: Result) -> float:
        return 100 * (1 - self.bound / result.objective) if result.feasible else np.inf

    def run(self, strategy: str, *words: str) -> Run:
        started = time.perf_counter()
        result = jaxev.solve(self.scenario, strategy, *self.problem.solving.split(), *words)
        return Run(self.gap(result), time.perf_counter() - started, result.metrics["unmet_kwh"] < ALL_BUT_KWH)

    def searched(self, optimiser: str) -> Run:
        return self.run(optimiser, f"seed={self.seed}")

    def unevolved(self, seconds: float) -> Run:
        """The best of as many starts, each with another seed, as begin within the time."""
        runs: list[Run] = []
        for seed in count(self.seed):
            runs.append(self.run("ga", f"seed={seed}", "search.generations=1", *self.problem.unevolved.split()))
            if (spent := sum(run.seconds for run in runs)) >= seconds:
                break
        return min(runs)._replace(seconds=spent)

    def exact(self, seconds: float) -> Run:
        limit_s = seconds / STATION_PROGRAMMES if self.scenario.station else seconds
        return self.run("exact", f"bound.time_limit_s={limit_s}")

    def arms(self) -> dict[str, Run]:
        ga = self.searched("ga")
        epso = self.searched("epso")
        return {"ga": ga, "epso": epso, "no evolution": self.unevolved(ga.seconds), "exact": self.exact(ga.seconds)}


def bound_of(scenario: Scenario) -> float:
    """On a grid, that of the relaxation with continuous chargers."""
    if scenario.station:
        return sum(bookings.best_plan(cluster).bound for cluster in clusters_of(scenario))
    return large_grids.bound(scenario, Settings()).value


def measure(name: str, problem: Problem) -> None:
    first = Fleet.of(problem, len(FLEETS))  # another fleet compiles
    first.searched("ga")
    first.searched("epso")
    fleets = [Fleet.of(problem, seed).arms() for seed in FLEETS]
    left = np.array([fleet["no evolution"].gap for fleet in fleets])
    for arm in fleets[0]:
        gap, seconds, delivers_all = np.array([fleet[arm] for fleet in fleets]).T
        closed = np.median(100 * (1 - gap / left))
        row(name, arm, np.median(gap), gap.max(), f"{closed:.0f}", np.median(seconds), int(delivers_all.sum()))


if __name__ == "__main__":
    as_the_command()
    columns = "Median gap, %", "Worst", "Of the gap without evolution closed, %", "Seconds", "Fleets with all energy"
    heading("10 fleets, once compiled", "Problem", "Arm", *columns)
    for name, problem in PROBLEMS.items():
        if all(word in name for word in sys.argv[1:]):
            measure(name, problem)
