"""Time to a 1 % gap on the village. pymoo's GA gets a hundred times as long as ours took."""

from functools import partial

import jaxev
from benchmarks.contest import gaps_of, ours, peer, seconds_to_one_percent, with_pymoo
from benchmarks.problems import settings
from benchmarks.timing import as_the_command, heading, row
from jaxev.exact.optimum import optimum
from jaxev.scoring.evaluate import Evaluator

SEEDS, PATIENCE = range(3), 100

as_the_command()
heading("Time to a 1 % gap", "Fleet", "Ours (s)", "pymoo ran (s)", "Generations", "Its gap (%)", "Compile (s)")
for seed in SEEDS:
    village = jaxev.build_scenario(f"seed={seed}")
    bound, tuned = optimum(Evaluator(village), 60).bound.value, partial(ours, search=settings("ga", f"seed={seed}"))
    first, warm = (gaps_of(tuned, village, bound) for _ in range(2))
    needed_s = seconds_to_one_percent(warm)
    peer(village, partial(with_pymoo, until=("n_gen", 1)), seed)  # compile first
    method = partial(with_pymoo, until=("time", PATIENCE * needed_s))
    theirs = gaps_of(partial(peer, method=method, seed=seed), village, bound)
    row(seed, needed_s, theirs[-1][0], len(theirs) - 1, theirs[-1][1], max(first[-1][0] - warm[-1][0], 0))
