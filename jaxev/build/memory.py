"""The limits on a run's size, and an estimate of its memory, checked before the work starts."""

from typing import NamedTuple

import jax
import numpy as np

from jaxev.build import granted
from jaxev.errors import InputError
from jaxev.exact.decomposition import rounds
from jaxev.exact.tangent import scope
from jaxev.model.lanes import packed
from jaxev.model.scenario import Scenario
from jaxev.search.effort import sized_for
from jaxev.search.optimisers import OPTIMISERS
from jaxev.strategies.days import Batching
from jaxev.strategies.plans import uses_places
from jaxev.strategies.strategy import Settings

MAX_SESSIONS = 5_000_000

# Measured, and rounded up.
BASE_BYTES = 1.0e9
BYTES_PER_SESSION = 300
BYTES_PER_SESSION_DAY = 250  # of trip chains
BYTES_PER_ENTRY = 8  # a slot of a stay, in the schedules that a run holds; most are idle, and not listed
BYTES_PER_SOLVED_ENTRY = 2400  # the same, as variables of one programme
SOLVED_WITH_DISCHARGE = 3  # times as much
BYTES_PER_CELL = 400  # in the refinement
BYTES_PER_GENE = 100
BYTES_PER_BUS_SLOT = 400
BYTES_PER_PROVEN_BUS_SLOT = 1500  # more, where the bound comes from a descent on the load flow
# Not measured: CUDA's context and the programs. A GPU's arrays are taken to be as large as a CPU's.
GPU_BASE_BYTES = 0.5e9

FEWER_SESSIONS = "Lower fleet.size or fleet.days"
FEWER_SLOTS = "Lower horizon.hours, or raise horizon.step_minutes"
SMALLER_PROGRAMME = "Raise horizon.step_minutes, or set bound.enabled=false"
FEWER_GENES = "Lower search.population, or set search.encoding=places"
SMALLER_BATCH = "Lower devices.cpus, since each device takes one of risk.days at a time"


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
    descends: bool = False  # for the bound
    batch_bytes: float = 0  # of the days of risk.days that are tried at once
    drawing_threads: int = 0  # each draws one of those


def size_of(scenario: Scenario, settings: Settings, strategies: list[str], is_solved: bool, days: int) -> Size:
    entries = scenario.stays.size
    size = Size(len(scenario.fleet), scenario.horizon.slots, scenario.buses, max(len(scenario.grids), 1), days, entries)
    if is_solved and not rounds.applies(scenario):
        times = np.where(scenario.fleet.sell_kw > 0, SOLVED_WITH_DISCHARGE, 1)
        size = size._replace(solved_entries=int(scenario.stays.length @ times))
    if is_solved and scope.applies(scenario):
        size = size._replace(cells=packed(scenario).cells, descends=True)
    if not set(strategies) & set(OPTIMISERS):
        return size
    if uses_places(scenario, settings):
        return size._replace(genes=settings.search.population * scenario.buses * scenario.horizon.slots)
    cells = packed(scenario).cells
    return size._replace(cells=cells, genes=sized_for(scenario, settings.search).population * cells)


def with_drawn_days(size: Size, scenario: Scenario, days: int) -> Size:
    return size._replace(batch_bytes=Batching.of(scenario, days).bytes, drawing_threads=jax.local_device_count())


class Need(NamedTuple):
    """What a run needs of one memory."""

    bytes: float
    grant: granted.Grant
    remedy: str


def _need(base_bytes: float, parts: dict[str, float], grant: granted.Grant) -> Need:
    """`parts` are by the remedy that makes them smaller."""
    remedy = max(parts, key=parts.__getitem__)
    if base_bytes > grant.bytes:
        remedy = "No run fits in that, so grant it more"
    return Need(base_bytes + sum(parts.values()), grant, remedy)


def _search_parts(size: Size) -> dict[str, float]:
    """The arrays of compiled programs, which are on the GPU where there is one."""
    by_bus = BYTES_PER_BUS_SLOT * size.buses * size.slots * size.settings
    if size.descends:
        by_bus += BYTES_PER_PROVEN_BUS_SLOT * size.buses * size.slots
    return {
        FEWER_SLOTS: BYTES_PER_CELL * size.cells + by_bus,
        FEWER_GENES: BYTES_PER_GENE * size.genes,
        SMALLER_BATCH: size.batch_bytes,
    }


def _host_need(size: Size) -> Need:
    parts = _search_parts(size)
    parts[FEWER_SLOTS] += BYTES_PER_ENTRY * size.entries
    parts[FEWER_SESSIONS] = size.sessions * (BYTES_PER_SESSION + BYTES_PER_SESSION_DAY * size.days)
    parts[SMALLER_BATCH] += size.drawing_threads * parts[FEWER_SESSIONS]
    parts[SMALLER_PROGRAMME] = BYTES_PER_SOLVED_ENTRY * size.solved_entries
    return _need(BASE_BYTES, parts, granted.host_memory())


def _gpu_need(size: Size) -> Need | None:
    grant = granted.gpu_memory()
    return _need(GPU_BASE_BYTES, _search_parts(size), grant) if grant else None


def _shortage(need: Need) -> str:
    return f"needs about {need.bytes / 1e9:,.1f} GB, and {need.grant.where} has {need.grant.bytes / 1e9:,.1f} GB"


def check_size(size: Size) -> float:
    """Return the estimate in bytes."""
    if size.sessions > MAX_SESSIONS:
        raise InputError(
            f"{size.sessions:,} sessions are above the limit of {MAX_SESSIONS:,}. Lower fleet.size or horizon.hours."
        )
    host = _host_need(size)
    for need in (host, _gpu_need(size)):
        if need and need.bytes > need.grant.bytes:
            raise InputError(f"This run {_shortage(need)}. {need.remedy}.")
    return host.bytes


def crowding_warnings(size: Size, jobs_per_machine: int, jobs_per_gpu: int) -> list[str]:
    """Only a warning, since the other jobs may be smaller, or at their largest at other times."""
    warnings = []
    for need, jobs in ((_host_need(size), jobs_per_machine), (_gpu_need(size), jobs_per_gpu)):
        if need and jobs * need.bytes > need.grant.bytes:
            warnings.append(
                f"This job {_shortage(need)} for {jobs} jobs at a time. If one runs out, lower hydra.launcher.n_jobs "
                "or hydra.sweeper.max_batch_size."
            )
    return warnings
