"""Write limits and thermal constants into a net's tables, from which the grid and the run folder both take them."""

from typing import NamedTuple

import numpy as np

from jaxev.build.notes import Notes
from jaxev.config.schema import LimitsConfig
from jaxev.errors import InputError
from jaxev.io.grids.branches import THERMAL_COLUMNS
from jaxev.io.grids.elements import NO_MAX_VM_PU, NO_MIN_VM_PU, Net, column
from jaxev.io.grids.sources import source_tables


class _Place(NamedTuple):
    table: str
    column: str
    unset: float = np.nan  # a value that stands for none, as an empty cell does


_PLACE_OF_LIMIT = {
    "min_vm_pu": _Place("bus", "min_vm_pu", unset=NO_MIN_VM_PU),
    "max_vm_pu": _Place("bus", "max_vm_pu", unset=NO_MAX_VM_PU),
    "line_percent": _Place("line", "max_loading_percent", unset=0),
    "trafo_percent": _Place("trafo", "max_loading_percent", unset=0),
    "hot_spot_c": _Place("trafo", "max_hot_spot_c"),
}
_THREE_WINDINGS = _Place("trafo3w", "max_loading_percent", unset=0)
LIMITS_WITH_FALLBACK = tuple(_PLACE_OF_LIMIT)


def set_limits(net: Net, limits: LimitsConfig, notes: Notes) -> None:
    """A configured value wins over the net's own, and that over the fallback."""
    assumed = []
    for key, place in _PLACE_OF_LIMIT.items():
        fallback = limits.fallback[key]
        if _fill(net, place, fallback, given=getattr(limits, key)):
            assumed.append(f"limits.{key}={fallback:g}")
    _fill(net, _THREE_WINDINGS, limits.fallback["trafo_percent"], given=limits.trafo_percent)
    if limits.bus_kw is not None:
        net.bus["max_p_kw"] = limits.bus_kw
    if limits.ext_grid_kw is not None:
        _limit_sources(net, limits.ext_grid_kw)
    if assumed:
        notes.assume(f"Limits, where the net has none: {', '.join(assumed)}.")


def _limit_sources(net: Net, most_kw: float) -> None:
    for table, rows in source_tables(net).items():
        if len(rows):
            net[table].loc[rows.index, "max_p_mw"] = most_kw / 1e3
            net[table].loc[rows.index, "min_p_mw"] = -most_kw / 1e3


def set_thermal_constants(net: Net, constants: dict[str, float], notes: Notes) -> None:
    """The net's own constants win."""
    assumed = []
    for name in THERMAL_COLUMNS:
        if name in constants and _fill(net, _Place("trafo", name), constants[name]):
            assumed.append(f"{name}={constants[name]:.4g}")
    if assumed:
        notes.assume(f"Transformer heat, where the net has no constants: {', '.join(assumed)}.")
    for name in THERMAL_COLUMNS:
        if not (net.trafo[name] > 0).all():
            raise InputError(f"The grid's trafo.{name} must be above 0. Correct it, or leave it empty.")
    if len(net.trafo3w):
        notes.warn("Three-winding transformers have a loading limit, but no temperature or ageing.")


def _fill(net: Net, place: _Place, fallback: float, given: float | None = None) -> bool:
    """Return whether the fallback was used."""
    frame = net[place.table]
    if given is not None:
        frame[place.column] = given
        return False
    own = column(frame, place.column, np.nan)
    missing = np.isnan(own) | (own == place.unset)
    frame[place.column] = np.where(missing, fallback, own)
    return bool(missing.any())
