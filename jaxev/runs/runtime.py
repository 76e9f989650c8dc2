"""Set up JAX for the command and its jobs. The Python API leaves JAX's settings alone.

JAX is imported inside the functions, so that a sweep whose jobs are all finished does not wait for it.
"""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache

from jaxev.config.schema import DevicesConfig
from jaxev.runs.compile_cache import cache_compilations

STDERR = 2  # the file descriptor; `print` is not safe in a signal's handler
MAX_CPU_DEVICES = 16  # unless the config asks for more


def _make_cpu_devices(cpus: int | None) -> None:
    """XLA runs our loops on one core each, so every core becomes a device."""
    import jax

    from jaxev.physics.threads import cores

    set_by_environment = "device_count" in os.environ.get("XLA_FLAGS", "") or "JAX_NUM_CPU_DEVICES" in os.environ
    if set_by_environment and not cpus:
        return
    with suppress(RuntimeError):  # JAX is already running in this process
        jax.config.update("jax_num_cpu_devices", cpus or min(cores(), MAX_CPU_DEVICES))


@cache
def _start_once(cpus: int | None, coordinator: str | None, processes: int, process_id: int) -> None:
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # jobs may share a GPU
    import jax

    cache_compilations()
    _make_cpu_devices(cpus)
    if coordinator:
        jax.distributed.initialize(coordinator, processes, process_id, coordinator_bind_address=coordinator)


def start_jax(devices: DevicesConfig) -> None:
    _start_once(devices.cpus, devices.coordinator, devices.processes, devices.process_id)


@dataclass
class Compiling:
    """Totals for this process: lowering, and compiling or loading from the cache."""

    seconds: float = 0.0
    programs: int = 0


@cache
def compiling() -> Compiling:
    import jax.monitoring

    totals = Compiling()

    def listen(event: str, duration_secs: float, **_: str | int) -> None:
        if event.endswith("backend_compile_duration"):
            totals.programs += 1
            totals.seconds += duration_secs
        elif event.endswith("jaxpr_to_mlir_module_duration"):
            totals.seconds += duration_secs

    jax.monitoring.register_event_duration_secs_listener(listen)
    return totals


@contextmanager
def first_interrupt(stop: threading.Event) -> Iterator[None]:
    """The first Ctrl-C sets `stop`; the second ends the process."""
    if threading.current_thread() is not threading.main_thread():  # no other may handle signals
        yield
        return

    def handle(*_: object) -> None:
        stop.set()
        os.write(STDERR, b"\njaxev: stopping after this step or solve. Another Ctrl-C ends it at once.\n")
        signal.signal(signal.SIGINT, signal.default_int_handler)

    before = signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
