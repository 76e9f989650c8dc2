"""A large population's fitness on all cores, against the same process pinned to one. Needs Linux."""

import os
import subprocess
import sys

import numpy as np

POPULATION = 4000

os.environ["JAX_PLATFORMS"] = "cpu"  # this is about cores, also where there is a GPU

if len(sys.argv) > 1:
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(sys.argv[1])])

import jaxev  # noqa: E402 - JAX counts the cores when it starts
from benchmarks.problems import fitness_call, power_problem, random_genes, settings  # noqa: E402
from benchmarks.timing import agree, as_the_command, heading, row, seconds  # noqa: E402
from jaxev.search.surrogate import mesh_for  # noqa: E402

if len(sys.argv) > 1:
    as_the_command()
    scenario = jaxev.build_scenario()
    job, problem = power_problem(scenario, settings("ga"))
    work = fitness_call(problem, random_genes(job, POPULATION), mesh_for(scenario, POPULATION))
    print(float(np.log(np.abs(work())).sum()), flush=True)
    for _ in sys.stdin:
        print(seconds(work), flush=True)
else:
    counts = 1, len(os.sched_getaffinity(0))
    command = [sys.executable, "-m", "benchmarks.cores"]
    workers = [
        subprocess.Popen([*command, str(n)], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) for n in counts
    ]
    agree("fitness", np.ptp([float(worker.stdout.readline()) for worker in workers]), 0)

    def timed(worker: subprocess.Popen) -> float:
        print(file=worker.stdin, flush=True)
        return float(worker.stdout.readline())

    one, every = np.median([[timed(worker) for worker in workers] for _ in range(15)], axis=0)
    for worker in workers:
        worker.communicate()
    heading(f"The fitness of {POPULATION} village candidates", "One core (s)", f"{counts[1]} cores (s)", "Ratio")
    row(one, every, one / every)
