"""Electric-vehicle charging schedules for power grids: searched in JAX, verified in AC, with a proven gap."""

import importlib
from typing import Any

# Names load on first use, so that `jaxev --help` does not wait for JAX.
_HOMES = {
    "EventMatrices": "demand.events",
    "Fleet": "model.fleet",
    "InputError": "errors",
    "LiveCharging": "rules.live",
    "Schedule": "model.schedule",
    "add_limit": "scoring.limits.own",
    "add_rule": "strategies.table",
    "add_strategy": "strategies.table",
    "add_term": "scoring.terms.own",
    "build_scenario": "runs.api",
    "evaluate": "scoring.evaluate",
    "load_flow": "physics.batch",
    "read_grid": "io.grids.nets",
    "read_run": "io.runs.folder",
    "run": "runs.api",
    "score": "scoring.batch",
    "solve": "runs.api",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxev' has no attribute {name!r}")
    return getattr(importlib.import_module(f"jaxev.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
