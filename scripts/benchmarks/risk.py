"""The whole command with 1,000 drawn days against the same without, with a warm compilation cache."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import jaxev
from benchmarks.timing import agree, heading, in_turn, row

DAYS = 1000
CASE = ("study=custom", "grid.name=create_kerber_dorfnetz", "fleet.size=100", "baselines=[]", "bound.enabled=false")
FIGURES = ("unmet_kwh", "ev_energy_kwh", "peak_load_kw", "min_voltage_pu")


def command(scratch: Path, folder: str, *words: str) -> None:
    line = [sys.executable, "-m", "jaxev", *CASE, *words, f"hydra.run.dir={scratch / folder}"]
    subprocess.run(line, check=True, stdout=subprocess.DEVNULL, env=os.environ | {"XDG_CACHE_HOME": str(scratch)})


def measure(scratch: Path, rule: str) -> None:
    """The single run has the last day's seed, so that the two can be compared."""
    rivals = {
        "one": partial(command, scratch, "one", f"strategy={rule}", f"fleet.seed={DAYS - 1}"),
        "many": partial(command, scratch, "many", f"strategy={rule}", f"risk.days={DAYS}"),
    }
    warm, _ = in_turn(rivals, rounds=3)
    alone = jaxev.read_run(scratch / "one").summary["results"][rule]["metrics"]
    last_day = jaxev.read_run(scratch / "many").table(f"{rule}/days").iloc[-1]
    error = agree("the last day", max(abs(last_day[name] - alone[name]) for name in FIGURES), 1e-7)
    row(rule, warm["one"], warm["many"], warm["many"] / warm["one"], f"{error:.0e}")


heading("100 cars on dorfnetz", "Rule", "One day (s)", f"With {DAYS:,} days (s)", "Ratio", "Difference on the last day")
with tempfile.TemporaryDirectory() as scratch:
    for rule in ("uncontrolled", "llf"):
        measure(Path(scratch), rule)
