"""The limits on a run's size, and an estimate of its memory, checked before the work starts."""

import os
from pathlib import Path

from jaxev.errors import InputError

MAX_SESSIONS = 5_000_000
BASE_BYTES = 1.0e9


def available_bytes() -> float:
    """The machine's memory, or the container's or the Slurm job's share of it."""
    found = [float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")) if hasattr(os, "sysconf") else 16e9]
    limit = Path("/sys/fs/cgroup/memory.max")
    for text, unit in (
        (limit.read_text() if limit.is_file() else "", 1),
        (os.environ.get("SLURM_MEM_PER_NODE", ""), 2**20),
    ):
        found += [float(text) * unit] if text.strip().isdecimal() and float(text) else []
    return min(found)


def check_size(sessions: int, slots: int, buses: int, settings: int = 1, days: int = 1, genes: int = 0) -> float:
    """Return the estimate in bytes. `genes` is those of a whole population."""
    if sessions > MAX_SESSIONS:
        raise InputError(
            f"{sessions:,} sessions are above the limit of {MAX_SESSIONS:,}. Lower fleet.size or horizon.hours."
        )
    parts = {
        "fleet.size or fleet.days": sessions * (1800 + 250 * days),
        "horizon.hours, or raise horizon.step_minutes": 400 * buses * slots * settings,
        "search.population, or set search.encoding=places": 100 * genes,
    }
    needed, available = BASE_BYTES + sum(parts.values()), available_bytes()
    if needed > available:
        raise InputError(
            f"This run needs about {needed / 1e9:,.1f} GB, and {available / 1e9:,.1f} GB are there. Lower "
            f"{max(parts, key=lambda k: parts[k])}."
        )
    return needed
