"""Whole commands on the largest fleets, with a warm compilation cache. Needs Linux, for the peak memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import heading, row

MILLION = "fleet.size=1000000"
CASES = (
    (MILLION, "strategy=ga"),
    (MILLION, "strategy=exact"),
    ("fleet.size=100000", "strategy=exact"),
    ("fleet.size=100000", "strategy=exact", "fleet.discharge=true"),
    ("fleet.size=100000", "strategy=ga", "fleet.discharge=true"),
)


def measured(words: tuple[str, ...], scratch: str) -> tuple[float, float]:
    """Seconds, and the peak of resident memory in GB."""
    command = [sys.executable, "-m", "jaxev", "study=stress", *words, f"hydra.run.dir={scratch}/run"]
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | {"XDG_CACHE_HOME": scratch})
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9


heading("study=stress", "Seconds", "Cold (s)", "Peak GB", "Objective", "Proven gap", "Delivered", "Discharged (MWh)")
for words in CASES:
    with tempfile.TemporaryDirectory() as scratch:
        cold_s, _ = measured(words, scratch)
        warm_s, peak_gb = measured(words, scratch)
        summary = json.loads(Path(scratch, "run", "summary.json").read_text())
    result = summary["results"][summary["strategy"]]
    if not result["feasible"]:
        raise SystemExit(f"{' '.join(words)} broke a limit: {result['violations'][0]}")
    metrics = result["metrics"]
    shares = f"{result['objective']:.4f}", f"{result['gap']:.3%}", f"{metrics['delivered_share']:.3%}"
    row(f"`{' '.join(words)}`", warm_s, cold_s, peak_gb, *shares, metrics["discharged_kwh"] / 1e3)
