"""Whole runs on grids that are too large for the cone programme, from a warm cache. Needs Linux."""

import json
import sys
import tempfile
from pathlib import Path

from benchmarks.car_park import cost_of
from benchmarks.timing import heading, row

COSTS = ("study=custom", "objective.weights.arbitrage_loss=0", "objective.weights.energy_cost=1")
CASES = {
    "lv_schutterwald, 1,000 cars": ("grid.name=lv_schutterwald", "fleet.size=1000"),
    "lv_schutterwald, 3,000 cars": ("grid.name=lv_schutterwald", "fleet.size=3000"),
    "Kerber Dorfnetz, 100 cars, a week": ("grid.name=create_kerber_dorfnetz", "fleet.size=100", "horizon.hours=168"),
}


def measure(case: str, strategy: str, scratch: Path) -> None:
    command = [sys.executable, "-m", "jaxev", *COSTS, *CASES[case], f"strategy={strategy}"]
    if strategy == "ga":  # it compiles all that `exact` needs too
        cost_of([*command, "hydra.run.dir=cold"], scratch)
    cost = cost_of([*command, f"hydra.run.dir={strategy}"], scratch)
    summary = json.loads((scratch / strategy / "summary.json").read_text())
    result = summary["results"][strategy]
    row(case, strategy, *cost, f"{result['objective']:,.1f}", 100 * result["gap"], result["metrics"]["unmet_kwh"])


if __name__ == "__main__":
    heading("The whole command", "Case", "Strategy", "Seconds", "MB", "Objective", "Gap, %", "Not delivered, kWh")
    for case in CASES:
        with tempfile.TemporaryDirectory() as name:
            for strategy in ("ga", "exact"):
                measure(case, strategy, Path(name))
