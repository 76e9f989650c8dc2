"""What a run was made from: its config, its input files and the versions of the code."""

import hashlib
import json
import platform
from dataclasses import asdict
from functools import cache
from importlib import metadata

from jaxev.config.schema import Config
from jaxev.io.tables.files import file_hash

INPUTS = ("grid", "fleet", "price", "load", "pv", "ambient", "plan")


def input_hashes(config: Config) -> dict[str, dict[str, str]]:
    named = {key: getattr(config, key).file for key in INPUTS}
    return {f"{key}.file": {"path": name, "sha256": file_hash(name)} for key, name in named.items() if name}


@cache
def versions() -> dict[str, str]:
    packages = ("jaxev", "jax", "numpy", "scipy", "pandas", "pandapower", "clarabel", "hydra-core")
    return {"python": platform.python_version()} | {name: metadata.version(name) for name in packages}


def run_key(config: Config) -> str:
    """Equal for two runs that would write the same folder. The devices change no result, so they do not count."""
    settings: dict = asdict(config) | {"devices": None, "inputs": input_hashes(config), "jaxev": versions()["jaxev"]}
    settings["search"]["checkpoint_s"] = None
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
