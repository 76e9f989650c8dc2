"""Set up JAX for the command and its jobs. The Python API leaves JAX's settings alone."""

import hashlib
import os
import platform
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from jaxev.config.schema import DevicesConfig


def cache_folder() -> Path:
    """The user's own, since compiled code is run; and one per kind of CPU, since it does not carry over."""
    info = Path("/proc/cpuinfo")
    flags = (
        next((x for x in info.read_text().splitlines() if x.startswith(("flags", "Features"))), "")
        if info.is_file()
        else ""
    )
    kind = hashlib.sha256(f"{platform.machine()} {flags or platform.processor()}".encode()).hexdigest()[:12]
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxev" / kind


@cache
def _start(cpus: int | None, coordinator: str | None, processes: int, process_id: int) -> None:
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # jobs may share a GPU
    import jax

    from jaxev.physics.batch import cores

    if not jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        with suppress(OSError):  # without a cache, runs are only slower
            folder = cache_folder()
            folder.mkdir(0o700, parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
    with suppress(RuntimeError):  # JAX is already running in this process
        # XLA runs our loops on one core each, so every core becomes a device.
        if cpus or "device_count" not in os.environ.get("XLA_FLAGS", "") and "JAX_NUM_CPU_DEVICES" not in os.environ:
            jax.config.update("jax_num_cpu_devices", cpus or min(cores(), 16))
    if coordinator:
        jax.distributed.initialize(coordinator, processes, process_id, coordinator_bind_address=coordinator)


def start_jax(devices: DevicesConfig) -> None:
    _start(devices.cpus, devices.coordinator, devices.processes, devices.process_id)


@dataclass
class Compiling:
    """Totals for this process: tracing, lowering, and compiling or loading from the cache."""

    seconds: float = 0.0
    programs: int = 0


@cache
def compiling() -> Compiling:
    import jax.monitoring

    totals = Compiling()

    def listen(event: str, duration_secs: float, **_: str | int) -> None:
        compiled = event.endswith("backend_compile_duration")
        totals.programs += compiled
        totals.seconds += duration_secs * (compiled or event.endswith("jaxpr_to_mlir_module_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    return totals


@contextmanager
def first_interrupt(stop: threading.Event) -> Iterator[None]:
    """The first Ctrl-C sets `stop`; the second ends the process."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(*_: object) -> None:
        stop.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    before = signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
