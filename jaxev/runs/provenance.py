"""What a run was made from: its config, its input files and the versions of the code."""

import hashlib
import json
import platform
from dataclasses import asdict
from functools import cache
from importlib import metadata

from jaxev.config.schema import Config
from jaxev.io.tables.files import file_hash

INPUTS = ("grid", "fleet", "price", "load", "pv", "ambient", "plan")  # the config's sections that may name a file
PACKAGES = ("jaxev", "jax", "numpy", "scipy", "pandas", "pandapower", "clarabel", "hydra-core")


def input_hashes(config: Config) -> dict[str, dict[str, str]]:
    paths = {f"{section}.file": getattr(config, section).file for section in INPUTS}
    paths["site.wiring"] = config.site.wiring
    return {key: {"path": path, "sha256": file_hash(path)} for key, path in paths.items() if path}


@cache
def versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in PACKAGES}
    return {"python": platform.python_version(), **packages}


def run_key(config: Config) -> str:
    """Equal for two runs that would write the same folder."""
    settings = asdict(config)
    settings["inputs"] = input_hashes(config)
    settings["jaxev"] = versions()["jaxev"]
    # These change no result, so they do not count.
    settings["devices"] = None
    settings["search"]["checkpoint_s"] = None
    del settings["output"]["returns"]
    text = json.dumps(settings, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()
