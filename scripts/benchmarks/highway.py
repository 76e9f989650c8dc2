"""The highway paper's comparison of EPSO, GA and PSO on cluster 5, and tuned EPSO on every cluster."""

from dataclasses import replace

import numpy as np

import jaxev
from benchmarks.problems import settings
from benchmarks.timing import heading, row, seconds
from jaxev.exact.bookings import best_plan, packed_starts
from jaxev.search.encodings.starts import search_starts
from jaxev.search.loop import Search
from jaxev.strategies.station import Planner

SEEDS, WEIGHT = range(10), 0.6

scenario = jaxev.build_scenario("study=highway")
cluster = Planner(scenario, scenario.station, WEIGHT, Search()).clusters[5]
bound = best_plan(cluster, WEIGHT, nodes=20_000)[1]


def one_run(search: Search) -> tuple[float, float, float]:
    start, found = packed_starts(cluster, np.random.default_rng(search.seed), search.population), []
    time_s = seconds(lambda: found.extend(search_starts(search, [cluster], np.array([[WEIGHT]]), [start])))
    return time_s, found[1].step[0], cluster.mixed(WEIGHT, *cluster.figures_of(found[0][0, 0])) - bound


heading(
    "Cluster 5, means over 10 seeds",
    "Preset",
    "Optimiser",
    "Population",
    "Seconds",
    "Generations",
    "Above the bound",
    "Compile (s)",
)
for preset, sizes in {"paper": (50, 100, 200, 300, 400, 500), "tuned": (50, 500)}.items():
    for optimiser in ("epso", "ga", "pso"):
        for size in sizes:
            search = settings(optimiser, "study=highway", f"search.preset={preset}", f"search.population={size}")
            first = one_run(search)[0]
            means = np.mean([one_run(replace(search, seed=seed)) for seed in SEEDS], axis=0)
            row(preset, optimiser, size, *means, first - means[0])

heading("Tuned EPSO at the knees, worst cluster", "Seed", "Above the MILP's plan", "Above its proven bound")
for seed in SEEDS:
    day, search = (
        jaxev.build_scenario("study=highway", f"seed={seed}"),
        settings("epso", "study=highway", f"seed={seed}"),
    )
    planner = Planner(day, day.station, None, search)
    ours = planner.propose("epso", search).tables["clusters"]["objective"]
    solved = [best_plan(one, weight, nodes=5000) for one, weight in zip(planner.clusters, planner.weights, strict=True)]
    best = [
        one.mixed(weight, *one.figures_of(plan))
        for one, weight, (plan, _) in zip(planner.clusters, planner.weights, solved, strict=True)
    ]
    row(seed, np.subtract(ours, best).max(), np.subtract(ours, [proven for _, proven in solved]).max())
