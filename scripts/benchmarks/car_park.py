"""Whole runs of a car park: over a month, over ten, and over a month with one very long stay. Needs Linux."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.timing import heading, row

START = pd.Timestamp("2026-01-01")
CARS_A_DAY = 30
MONTH_DAYS = 30
LONG_STAY_DAYS = 20
ROUNDS = 3
SITE = (
    "study=custom",
    f"horizon.start={START.date()}",
    "horizon.step_minutes=5",
    "site.limit_kw=150",
    "objective.peak_price=0.5",
    "objective.weights.arbitrage_loss=0",
    "objective.weights.energy_cost=1",
)


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def sessions(days: int, with_long_stay: bool) -> pd.DataFrame:
    random = np.random.default_rng(0)
    count = days * CARS_A_DAY
    arrival_h = 24 * (np.arange(count) // CARS_A_DAY) + random.normal(9, 2, count).clip(5, 14)
    stay_h = random.uniform(4, 10, count)
    energy_kwh = random.uniform(2, 20, count)
    if with_long_stay:
        arrival_h = np.r_[arrival_h, 48]
        stay_h = np.r_[stay_h, 24 * LONG_STAY_DAYS]
        energy_kwh = np.r_[energy_kwh, 50]
    arrival = START + pd.to_timedelta(arrival_h, "h").round("min")
    departure = arrival + pd.to_timedelta(stay_h, "h").round("min")
    return pd.DataFrame({"arrival": arrival, "departure": departure, "energy_kwh": energy_kwh, "max_kw": 6.6})


def cost_of(command: list[str], scratch: Path) -> Cost:
    started = time.perf_counter()
    environment = os.environ | {"XDG_CACHE_HOME": str(scratch)}
    process = subprocess.Popen(command, cwd=scratch, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    return Cost(time.perf_counter() - started, usage.ru_maxrss / 1e3)


def command_for(strategy: str, days: int, with_long_stay: bool, scratch: Path) -> list[str]:
    path = scratch / f"sessions_{days}_{with_long_stay}.csv"
    sessions(days, with_long_stay).to_csv(path, index=False)
    own = f"strategy={strategy}", f"fleet.file={path}", f"horizon.hours={24 * days}", "hydra.run.dir=run"
    return [sys.executable, "-m", "jaxev", *SITE, *own]


def compare_horizons() -> None:
    """The median of a few rounds, of which only the first compiles."""
    cases = (MONTH_DAYS, False), (10 * MONTH_DAYS, False), (MONTH_DAYS, True)
    columns = "A month (s)", "MB", "Ten months, times as long", "Memory", "A long stay, times as long", "Memory"
    heading("The whole command, with its bound and report", "Strategy", *columns)
    for strategy in ("ga", "exact"):
        with tempfile.TemporaryDirectory() as name:
            commands = [command_for(strategy, *case, Path(name)) for case in cases]
            costs = [[cost_of(command, Path(name)) for command in commands] for _ in range(ROUNDS)]
        month, longer, with_long_stay = np.median(costs, axis=0)
        row(strategy, *month, *(longer / month), *(with_long_stay / month))
