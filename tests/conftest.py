import os
from pathlib import Path

import jax
import pytest

from jaxev.cli.main import collect_less
from jaxev.runs.compile_cache import cache_folder
from tests.tools import village


def pytest_configure(config):
    """The workers, and the commands that they start, share one compilation cache that is kept for the next time."""
    if not hasattr(config, "workerinput"):
        os.environ["XDG_CACHE_HOME"] = str(config.rootpath / ".pytest_cache" / "compiled")
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(cache_folder())
    jax.config.update("jax_compilation_cache_dir", str(cache_folder()))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.03)
    collect_less()


@pytest.fixture
def summer():
    return village()


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="data.csv") -> Path:
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file
