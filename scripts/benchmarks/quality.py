"""Gap against wall time on the village, over 10 fleets. The peers get the paper's budget."""

from collections import defaultdict
from typing import Any

import numpy as np

import jaxev
from benchmarks.contest import gaps_of, ours, peer, seconds_to_one_percent, with_evosax, with_pymoo
from benchmarks.problems import settings
from benchmarks.timing import as_the_command, heading, row
from jaxev.exact.optimum import optimum
from jaxev.scoring.evaluate import Evaluator

SEEDS, TIMES_S = range(10), (0.5, 1, 2, 5, 10)


def contestants(seed: int) -> dict[str, Any]:
    def ours_with(name: str, *overrides: str) -> Any:
        search = settings(name, f"seed={seed}", *overrides)
        return lambda scenario: ours(scenario, search)

    found = {
        f"{name}, {preset}": ours_with(name, f"search.preset={preset}", "search.restarts=1")
        for preset in ("tuned", "paper")
        for name in ("ga", "epso", "pso")
    }
    found["ga, tuned, no gradient"] = ours_with("ga", "search.refine_rounds=0")
    found["exact"] = lambda scenario: ([], jaxev.solve(scenario, "exact"))
    return found | {
        "pymoo GA": lambda s: peer(s, with_pymoo, seed),
        "evosax Sep-CMA-ES": lambda s: peer(s, with_evosax, seed),
    }


as_the_command()
measured = defaultdict(list)
for seed in SEEDS:
    village = jaxev.build_scenario(f"seed={seed}")
    bound = optimum(Evaluator(village), 60).bound.value
    for name, contestant in contestants(seed).items():
        if seed == 0 or name.startswith("evosax"):  # compile first
            contestant(village)
        gaps = gaps_of(contestant, village, bound)
        by_time = [min((gap for at, gap in gaps if at <= limit), default=np.inf) for limit in TIMES_S]
        measured[name].append([*by_time, *gaps[-1][::-1], seconds_to_one_percent(gaps)])

heading(
    "Median gap in % over 10 fleets, once compiled",
    "Search",
    *(f"{t} s" for t in TIMES_S),
    "Final",
    "Seconds",
    "Seconds to 1 %",
    "Worst final",
)
for name, rows in measured.items():
    row(name, *("-" if np.isinf(x) else x for x in (*np.median(rows, axis=0), np.max(rows, axis=0)[len(TIMES_S)])))
