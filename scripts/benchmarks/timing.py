"""Time rivals in turn, and print Markdown tables."""

import os
import platform
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxev.config.schema import DevicesConfig
from jaxev.physics.threads import cores
from jaxev.report.wording import number
from jaxev.runs.runtime import start_jax

# As the command does. A benchmark and the commands that it starts may share a GPU.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def as_the_command(cpus: int | None = None) -> None:
    """A device per core, but no compilation cache, so that compile times are real."""
    start_jax(DevicesConfig(cpus))
    jax.config.update("jax_enable_compilation_cache", False)


def seconds(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    jax.block_until_ready(work())
    return time.perf_counter() - started


def in_turn(rivals: dict[str, Callable[[], Any]], rounds: int = 7) -> tuple[dict[str, float], dict[str, float]]:
    """Return each rival's median time, and how much longer its first call took, which is the compiling."""
    first = {name: seconds(work) for name, work in rivals.items()}
    times = np.median([[seconds(work) for work in rivals.values()] for _ in range(rounds)], axis=0)
    warm = dict(zip(rivals, map(float, times), strict=True))
    return warm, {name: max(first[name] - warm[name], 0) for name in rivals}


def agree(what: str, error: float, most: float) -> float:
    if not error <= most:
        raise SystemExit(f"{what}: the two sides differ by {error:.3g}, above {most:.3g}")
    return float(error)


def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return named[1] if named else platform.machine()


def hardware() -> str:
    """What JAX computes on. The peers always run on the cores."""
    host = f"{cores()} cores of {_processor()}"
    if jax.default_backend() == "cpu":
        return host
    return f"{jax.device_count()} x {jax.devices()[0].device_kind}, and {host}"


def heading(title: str, *columns: str) -> None:
    print(f"\n{title} ({hardware()})\n\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|", flush=True)


def row(*cells: Any) -> None:
    shown = (number(float(f"{cell:.3g}")) if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(shown)} |", flush=True)
