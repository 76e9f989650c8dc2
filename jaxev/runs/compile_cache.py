"""Keep compiled programs between runs, and replace those that cannot be read."""

import hashlib
import os
import platform
import re
import warnings
from contextlib import suppress
from glob import escape
from pathlib import Path
from typing import Any

CPU_HASH_LENGTH = 12
OWNER_ONLY = 0o700
MIN_CACHED_COMPILE_S = 0.05  # JAX's own second would leave out the many small programs of a run
UNREADABLE = r"Error reading persistent compilation cache entry for '(?P<program>[^']+)'"  # JAX's warning


def _cpu_features() -> str:
    info = Path("/proc/cpuinfo")
    if info.is_file():
        for line in info.read_text().splitlines():
            if line.startswith(("flags", "Features")):  # on x86, and on ARM
                return line
    return platform.processor()


def cache_folder() -> Path:
    """The user's own, since compiled code is run; and one per kind of CPU, since it does not carry over."""
    cpu = f"{platform.machine()} {_cpu_features()}"
    cpu_hash = hashlib.sha256(cpu.encode()).hexdigest()[:CPU_HASH_LENGTH]
    user_cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(user_cache) / "jaxev" / cpu_hash


def _removed(folder: Path, program: str) -> bool:
    """The warning does not say which of a program's entries is broken, so all go."""
    try:
        entries = list(folder.glob(f"{escape(program)}-*-cache"))
        for entry in entries:
            entry.unlink(missing_ok=True)
    except OSError:
        return False
    return bool(entries)


def _heal_when_warned(folder: Path) -> None:
    """A killed job or a full disk leaves half an entry, and JAX never writes over one.

    It warns before it compiles the program again, so removing the entry then makes room for the new one.
    """
    show = warnings.showwarning

    def heal_or_show(message: Warning | str, *where: Any, **more: Any) -> None:
        unreadable = re.match(UNREADABLE, str(message))
        if not unreadable or not _removed(folder, unreadable["program"]):
            show(message, *where, **more)

    warnings.filterwarnings("always", UNREADABLE)
    warnings.showwarning = heal_or_show  # type: ignore[assignment]


def cache_compilations() -> None:
    import jax

    if not jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        with suppress(OSError):  # without a cache, runs are only slower
            folder = cache_folder()
            folder.mkdir(OWNER_ONLY, parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(folder))
    if in_use := jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        _heal_when_warned(Path(in_use))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", MIN_CACHED_COMPILE_S)
