"""The limits on a run's size, and an estimate of its memory, checked before the work starts."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxev.errors import InputError
from jaxev.exact.decomposition import rounds
from jaxev.model.lanes import packed
from jaxev.model.scenario import Scenario
from jaxev.search.effort import sized_for
from jaxev.search.optimisers import OPTIMISERS
from jaxev.strategies.plans import uses_places
from jaxev.strategies.strategy import Settings

MAX_SESSIONS = 5_000_000
UNKNOWN_MACHINE_BYTES = 16e9

# Measured, and rounded up.
BASE_BYTES = 1.0e9
BYTES_PER_SESSION = 600
BYTES_PER_SESSION_DAY = 250  # of trip chains
BYTES_PER_ENTRY = 30  # a slot of a stay, in the schedules that a run holds
BYTES_PER_SOLVED_ENTRY = 2400  # the same, as variables of one programme
SOLVED_WITH_DISCHARGE = 3  # times as much
BYTES_PER_CELL = 400  # in the refinement
BYTES_PER_GENE = 100
BYTES_PER_BUS_SLOT = 400


class Size(NamedTuple):
    """What a run's memory grows with, as far as it is known yet."""

    sessions: int
    slots: int
    buses: int = 1
    settings: int = 1  # of the capacitors and taps
    days: int = 1
    entries: int = 0
    solved_entries: int = 0
    cells: int = 0
    genes: int = 0  # of a whole population


def size_of(scenario: Scenario, settings: Settings, strategies: list[str], is_solved: bool, days: int) -> Size:
    entries = scenario.stays.size
    size = Size(len(scenario.fleet), scenario.horizon.slots, scenario.buses, max(len(scenario.grids), 1), days, entries)
    if is_solved and not rounds.applies(scenario):
        times = np.where(scenario.fleet.sell_kw > 0, SOLVED_WITH_DISCHARGE, 1)
        size = size._replace(solved_entries=int(scenario.stays.length @ times))
    if not set(strategies) & set(OPTIMISERS):
        return size
    if uses_places(scenario, settings):
        return size._replace(genes=settings.search.population * scenario.buses * scenario.horizon.slots)
    cells = packed(scenario).cells
    return size._replace(cells=cells, genes=sized_for(scenario, settings.search).population * cells)


def available_bytes() -> float:
    """The machine's memory, or the container's or the Slurm job's share of it."""
    limits = [UNKNOWN_MACHINE_BYTES]
    if hasattr(os, "sysconf"):
        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    container = Path("/sys/fs/cgroup/memory.max")
    if container.is_file():
        limits.append(_whole_number(container.read_text()))
    limits.append(_whole_number(os.environ.get("SLURM_MEM_PER_NODE", "")) * 2**20)
    return min(limit for limit in limits if limit)


def _whole_number(text: str) -> int:
    """0 where there is none, as for no limit."""
    return int(text) if text.strip().isdecimal() else 0


def check_size(size: Size) -> float:
    """Return the estimate in bytes."""
    if size.sessions > MAX_SESSIONS:
        raise InputError(
            f"{size.sessions:,} sessions are above the limit of {MAX_SESSIONS:,}. Lower fleet.size or horizon.hours."
        )
    by_slots = BYTES_PER_ENTRY * size.entries + BYTES_PER_CELL * size.cells
    by_slots += BYTES_PER_BUS_SLOT * size.buses * size.slots * size.settings
    parts = {
        "Lower fleet.size or fleet.days": size.sessions * (BYTES_PER_SESSION + BYTES_PER_SESSION_DAY * size.days),
        "Lower horizon.hours, or raise horizon.step_minutes": by_slots,
        "Raise horizon.step_minutes, or set bound.enabled=false": BYTES_PER_SOLVED_ENTRY * size.solved_entries,
        "Lower search.population, or set search.encoding=places": BYTES_PER_GENE * size.genes,
    }
    needed = BASE_BYTES + sum(parts.values())
    available = available_bytes()
    if needed > available:
        remedy = max(parts, key=parts.__getitem__)
        raise InputError(
            f"This run needs about {needed / 1e9:,.1f} GB, and {available / 1e9:,.1f} GB are there. {remedy}."
        )
    return needed
