"""How much memory this process may take: the machine's, or the share that a container or Slurm grants it."""

import os
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import jax

UNKNOWN_MACHINE_BYTES = 16e9
SLURM_UNIT_BYTES = 2**20
OWN_CGROUPS = Path("/proc/self/cgroup")
CGROUP_ROOT = Path("/sys/fs/cgroup")


class Grant(NamedTuple):
    bytes: float  # 0 where it sets no limit
    where: str


def _whole_number(text: str) -> int:
    """0 where there is none, as for no limit."""
    return int(text) if text.strip().isdecimal() else 0


def _text_of(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _machine_bytes() -> float:
    if hasattr(os, "sysconf"):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return UNKNOWN_MACHINE_BYTES


def _up_to(root: Path, group: str, name: str) -> list[Path]:
    """A file of a cgroup, and of each above it, since their limits hold too."""
    own = PurePosixPath(group.lstrip("/"))
    return [root / level / name for level in (own, *own.parents)]


def _cgroup_limits() -> list[int]:
    paths = [CGROUP_ROOT / "memory.max"]
    for line in _text_of(OWN_CGROUPS).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:  # version 2
            paths += _up_to(CGROUP_ROOT, group, "memory.max")
        elif "memory" in controllers.split(","):
            paths += _up_to(CGROUP_ROOT / "memory", group, "memory.limit_in_bytes")
    return [_whole_number(_text_of(path)) for path in paths]


def _from_slurm(name: str) -> int:
    return _whole_number(os.environ.get(f"SLURM_{name}", ""))


def _slurm_limits() -> list[int]:
    cpus = _from_slurm("CPUS_ON_NODE") or _from_slurm("JOB_CPUS_PER_NODE") or _from_slurm("CPUS_PER_TASK") or 1
    gpus = _from_slurm("GPUS_ON_NODE") or 1
    asked = [_from_slurm("MEM_PER_NODE"), _from_slurm("MEM_PER_CPU") * cpus, _from_slurm("MEM_PER_GPU") * gpus]
    return [amount * SLURM_UNIT_BYTES for amount in asked]


def host_memory() -> Grant:
    """The tightest of the limits."""
    grants = [Grant(_machine_bytes(), "this machine")]
    grants += [Grant(limit, "its Slurm job") for limit in _slurm_limits()]
    grants += [Grant(limit, "its container or cgroup") for limit in _cgroup_limits()]
    return min((grant for grant in grants if grant.bytes), key=lambda grant: grant.bytes)


def gpu_memory() -> Grant | None:
    """What JAX may take of the smallest GPU, since each holds the whole population. None without one."""
    gpus = [device for device in jax.local_devices() if device.platform != "cpu"]
    limits = [(gpu.memory_stats() or {}).get("bytes_limit") for gpu in gpus]
    known = [limit for limit in limits if limit]
    return Grant(min(known), "its GPU") if known else None
