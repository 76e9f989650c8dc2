"""Farias et al. 2021."""

from dataclasses import replace

import numpy as np
from benchmarks.one_cluster import Searched, papers_cluster, searched
from benchmarks.problems import settings

from jaxev.io.runs.folder import Run
from jaxev.scoring.bookings import Cluster
from papers.figures import Fitted, Published, compared
from papers.page import Runner

KNEES = (0.8, 0.4, 0.5, 0.5, 0.5, 0.6, 0.6)  # Table 6
TRADEOFFS = {"w = 1": 1, "w = 0": 0, "Knees": list(KNEES)}
PLAN = {"w = 1": ("154.87", "4.08"), "w = 0": ("197.25", "1.50"), "Knees": ("167.88", "2.24")}  # Table 5
DAY_FIGURES = {
    "profit_before_refill": "profit ($)",
    "day_papr": "peak over average",
    "battery_wear_cost": "battery wear ($)",
    "grid_use_kwh": "bought from the grid (kWh)",
    "ev_invoice": "invoiced ($)",
}
DAY = {  # Table 7
    "w = 1": ("247.30", "2.93", "11.24", "1,364", "405.73"),
    "w = 0": ("239.84", "1.87", "9.35", "1,103", "405.77"),
    "Knees": ("240.34", "2.56", "10.76", "1,230", "387.90"),
}
COLUMNS = ("With the paper's weights", "With our knees")
OPTIMISERS = ("epso", "ga", "pso")
POPULATIONS = (50, 500)
SEEDS = range(10)


def _metrics(highway: Run) -> dict[str, float]:
    metrics = highway.summary["results"]["epso"]["metrics"]
    return metrics | {"profit_before_refill": metrics["profit"] + metrics["battery_refill_cost"]}


def _both(runs: dict[str, Run], own: Run, case: str, metric: str) -> tuple[float, float | None]:
    return _metrics(runs[case])[metric], _metrics(own)[metric] if case == "Knees" else None


def _plan(runs: dict[str, Run], own: Run) -> str:
    rows = []
    for case, (cost, ratio) in PLAN.items():
        costs = [each and Fitted(each) for each in _both(runs, own, case, "booked_cost")]
        rows.append((Published(f"{case}: the bookings' cost ($)", "Table 5", cost), *costs))
        rows.append((Published(f"{case}: peak over average", "Table 5", ratio), *_both(runs, own, case, "booked_papr")))
    knees = Published("The knees, by cluster", "Table 6", ", ".join(map(str, KNEES)))
    rows.append((knees, None, ", ".join(map(str, own.table("epso/clusters").weight))))
    return compared(rows, COLUMNS)


def _day(runs: dict[str, Run], own: Run) -> str:
    rows = []
    for case, published in DAY.items():
        for (metric, name), printed in zip(DAY_FIGURES.items(), published, strict=True):
            rows.append((Published(f"{case}: {name}", "Table 7", printed), *_both(runs, own, case, metric)))
    most_profit = max(runs, key=lambda case: _metrics(runs[case])["profit_before_refill"])
    flattest = min(runs, key=lambda case: _metrics(runs[case])["day_papr"])
    rows.append((Published("The highest profit", "Table 7", "w = 1"), most_profit, None))
    rows.append((Published("The flattest day", "Table 7", "w = 0"), flattest, None))
    return compared(rows, COLUMNS)


def _means(cluster: Cluster, optimiser: str, population: int) -> Searched:
    search = settings(optimiser, "study=highway", "search.preset=paper", f"search.population={population}")
    searched(cluster, search)  # compiles
    return Searched(*np.mean([searched(cluster, replace(search, seed=seed)) for seed in SEEDS], axis=0))


def _optimisers() -> str:
    cluster = papers_cluster()
    by_size = [{name: _means(cluster, name, size) for name in OPTIMISERS} for size in POPULATIONS]

    def least(figure: str) -> list[str]:
        return [min((getattr(means, figure), name) for name, means in size.items())[1] for size in by_size]

    generations = [size["epso"].generations for size in by_size]
    rows = [
        (Published("The lowest objective", "3.2", "epso"), *least("objective")),
        (Published("The fewest generations", "3.2", "epso"), *least("generations")),
        (Published("The least time", "3.2", "epso"), *least("seconds")),
        (Published("EPSO's generations", "3.2", "28", side="at most"), *generations),
        (Published("EPSO's seconds", "3.2", "3.87", side="at most"), None, by_size[-1]["epso"].seconds),
    ]
    return compared(rows, [f"A population of {size}" for size in POPULATIONS])


def tables(run: Runner) -> dict[str, str]:
    words = "study=highway", "bound.enabled=false", "baselines=[]"
    runs = {case: run(*words, f"objective.tradeoff={tradeoff}") for case, tradeoff in TRADEOFFS.items()}
    own = run(*words)
    return {"plan": _plan(runs, own), "day": _day(runs, own), "optimisers": _optimisers()}
