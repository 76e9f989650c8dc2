import os
import subprocess
import sys

PROGRAM = """
import pathlib, warnings
import jax, numpy
from jaxev.runs.compile_cache import cache_compilations

cache_compilations()
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
hits = []
jax.monitoring.register_event_listener(lambda event, **_: hits.append(event.endswith("cache_hits")))

def compile_anew():
    jax.clear_caches()
    jax.jit(lambda x: 2 * x)(numpy.ones(3))

compile_anew()
(entry,) = pathlib.Path(jax.config.jax_compilation_cache_dir).iterdir()
entry.write_bytes(entry.read_bytes()[:100])
compile_anew()
assert not any(hits)
compile_anew()
assert any(hits)
warnings.warn("another matter")
"""


def test_a_half_written_program_is_replaced_and_other_warnings_still_show(tmp_path):
    env = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", PROGRAM], env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "another matter" in done.stderr
    assert "compilation cache" not in done.stderr
