"""The highway paper's comparison of EPSO, GA and PSO on cluster 5, and tuned EPSO on every cluster."""

import time
from dataclasses import replace

import numpy as np

import jaxev
from benchmarks.problems import settings
from benchmarks.timing import heading, row
from jaxev.exact.bookings import best_plan, packed_starts
from jaxev.scoring.bookings import clusters_of
from jaxev.search.settings import Search
from jaxev.search.starts_search import search_starts
from jaxev.search.starts_seeds import with_fills

SEEDS = range(10)
WEIGHT = 0.6

cluster = clusters_of(jaxev.build_scenario("study=highway", f"objective.tradeoff={WEIGHT}"))[5]
bound = best_plan(cluster, nodes=20_000).bound


def one_run(search: Search) -> tuple[float, float, float]:
    start = packed_starts(cluster, np.random.default_rng(search.seed), search.population)
    if search.tuned:
        start = with_fills(cluster, start)
    started = time.perf_counter()
    found = search_starts(search, [cluster], np.array([[WEIGHT]]), [start])
    return time.perf_counter() - started, found.history.shape[-1], cluster.objective(found.plans[0, 0]) - bound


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
for preset, sizes in {"paper": (50, 100, 200, 300, 400, 500), "tuned": (24, 240)}.items():
    for optimiser in ("epso", "ga", "pso"):
        for size in sizes:
            search = settings(optimiser, "study=highway", f"search.preset={preset}", f"search.population={size}")
            first = one_run(search)[0]
            means = np.mean([one_run(replace(search, seed=seed)) for seed in SEEDS], axis=0)
            row(preset, optimiser, size, *means, first - means[0])

heading("Tuned EPSO at the knees, worst cluster", "Seed", "Above the MILP's plan", "Above its proven bound")
for seed in SEEDS:
    day = jaxev.build_scenario("study=highway", f"seed={seed}")
    ours = jaxev.solve(day, "epso", f"seed={seed}").tables["clusters"]["objective"]
    clusters = clusters_of(day)
    solved = [best_plan(one, nodes=5000) for one in clusters]
    best = [one.objective(plan.starts) for one, plan in zip(clusters, solved, strict=True)]
    row(seed, (ours - best).max(), (ours - [plan.bound for plan in solved]).max())
