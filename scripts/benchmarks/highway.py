"""The highway paper's comparison of EPSO, GA and PSO on cluster 5, and tuned EPSO on every cluster."""

from dataclasses import replace

import numpy as np

import jaxev
from benchmarks.one_cluster import papers_cluster, searched
from benchmarks.problems import settings
from benchmarks.timing import heading, row
from jaxev.exact.bookings import best_plan
from jaxev.scoring.bookings import clusters_of

SEEDS = range(10)

cluster = papers_cluster()
bound = best_plan(cluster, nodes=20_000).bound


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
            first = searched(cluster, search).seconds
            runs = [searched(cluster, replace(search, seed=seed)) for seed in SEEDS]
            seconds, generations, objective = np.mean(runs, axis=0)
            row(preset, optimiser, size, seconds, generations, objective - bound, first - seconds)

heading("Tuned EPSO at the knees, worst cluster", "Seed", "Above the MILP's plan", "Above its proven bound")
for seed in SEEDS:
    day = jaxev.build_scenario("study=highway", f"seed={seed}")
    ours = jaxev.solve(day, "epso", f"seed={seed}").tables["clusters"]["objective"]
    clusters = clusters_of(day)
    solved = [best_plan(one, nodes=5000) for one in clusters]
    best = [one.objective(plan.starts) for one, plan in zip(clusters, solved, strict=True)]
    row(seed, (ours - best).max(), (ours - [plan.bound for plan in solved]).max())
