"""From the config to a pandapower net with its limits, and to that net's converted grids."""

import copy
import json
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp

from jaxev.build.notes import Notes
from jaxev.config.schema import Config
from jaxev.errors import InputError
from jaxev.io.grids import controls
from jaxev.io.grids.convert import THERMAL_COLUMNS, column, convert, nominal_kva
from jaxev.io.grids.nets import convert_with_notes, named_net, read_net
from jaxev.io.grids.study_net import build_net
from jaxev.io.tables.files import file_hash
from jaxev.model.grid import Grid
from jaxev.model.pytrees import Array


@dataclass(frozen=True)
class Network:
    """Runs in one process share this, so nothing may change it."""

    net: Any
    text: str  # the net as JSON, for the run folder
    grids: tuple[Grid, ...]
    ladder: list[controls.Cells]
    load_kva: Array  # nominal, by bus
    sgen_kva: Array
    load_buses: Array  # positions of the supplied buses with a load
    battery: tuple[int, int] | None  # its bus's position, and its row in net.storage
    notes: Notes

    def positions(self, buses: Any, what: str) -> Array:
        return _positions(self.grids[0], buses, what)

    def charging_sites(self) -> Array:
        """Each bus's weight for charging at home, at work and in public; by its load, unless `net.load` says."""
        loads, usable = self.net.load, np.isin(np.arange(len(self.net.bus)), self.load_buses)
        by_load = loads.p_mw.abs().to_numpy() + 1e-12
        weights = [
            column(loads, name, 0) if name in loads else by_load
            for name in ("home_weight", "work_weight", "public_weight")
        ]
        found = (
            np.array([np.bincount(self.net.bus.index.get_indexer(loads.bus), x, len(usable)) for x in weights]) * usable
        )
        return np.where(found.any(1, keepdims=True), found, usable)


def _positions(grid: Grid, buses: Any, what: str) -> Array:
    order = np.argsort(grid.bus_id)
    found = order[np.searchsorted(grid.bus_id, buses, sorter=order).clip(0, len(order) - 1)]
    if (bad := (grid.bus_id[found] != buses) | ~grid.energised[found]).any():
        raise InputError(
            f"{what} names bus {np.asarray(buses)[bad][0]:g}, which the grid lacks or does not supply. Use an index "
            "of net.bus."
        )
    return found


def _fill(frame: Any, name: str, given: float | None, fallback: float, unset: tuple = ()) -> bool:
    """A configured value wins over the net's own, and that over the fallback. Return whether the fallback was used."""
    own = column(frame, name, np.nan)
    missing = np.isnan(own) | np.isin(own, unset)
    frame[name] = np.where(missing, fallback, own) if given is None else given
    return given is None and bool(missing.any())


def _set_limits(net: Any, limits: dict[str, Any], constants: dict[str, float], notes: Notes) -> None:
    places = {
        "min_vm_pu": (net.bus, "min_vm_pu", (0,)),
        "max_vm_pu": (net.bus, "max_vm_pu", (2,)),
        "line_percent": (net.line, "max_loading_percent", (0,)),
        "trafo_percent": (net.trafo, "max_loading_percent", (0,)),
        "hot_spot_c": (net.trafo, "max_hot_spot_c", ()),
    }
    taken = {
        key: limits["fallback"][key]
        for key, (frame, name, unset) in places.items()
        if _fill(frame, name, limits[key], limits["fallback"][key], unset)
    }
    _fill(net.trafo3w, "max_loading_percent", limits["trafo_percent"], limits["fallback"]["trafo_percent"], (0,))
    if limits["bus_kw"] is not None:
        net.bus["max_p_kw"] = limits["bus_kw"]
    if taken:
        notes.assume(
            "Limits, where the net has none: "
            + ", ".join(f"limits.{key}={value:g}" for key, value in taken.items())
            + "."
        )
    if taken := {
        name: constants[name]
        for name in THERMAL_COLUMNS
        if name in constants and _fill(net.trafo, name, None, constants[name])
    }:
        notes.assume(
            "Transformer heat, where the net has no constants: "
            + ", ".join(f"{key}={value:.4g}" for key, value in taken.items())
            + "."
        )
    if bad := [name for name in THERMAL_COLUMNS if not (net.trafo[name] > 0).all()]:
        raise InputError(f"The grid's trafo.{bad[0]} must be above 0. Correct it, or leave it empty.")
    if len(net.trafo3w):
        notes.warn("Three-winding transformers have a loading limit, but no temperature or ageing.")


@lru_cache(maxsize=4)
def _network(recipe: str) -> Network:
    """Everything that shapes the grid is in the recipe, so that a sweep converts it once."""
    spec, notes = json.loads(recipe), Notes()
    if spec["file"]:
        net, warnings = read_net(Path(spec["file"]).expanduser())
        notes.warn(*warnings)
    else:
        net = named_net(spec["name"]) if spec["name"] else build_net(spec["tables"], spec["scale"])
    _set_limits(net, spec["limits"], spec["constants"], notes)
    grid, warnings = convert_with_notes(net)
    notes.warn(*warnings)
    # The run folder's net must give our results in plain pandapower.
    net.user_pf_options = {}
    net.load[[name for name in net.load if name.startswith("const_")]] = 0.0
    loaded = np.isin(grid.bus_id, net.load.bus[net.load.in_service.astype(bool)]) & grid.energised
    if not loaded.any():
        loaded = grid.energised & ((grid.bus_node >= grid.slacks) | (len(grid.reference) == grid.slacks))
    ladder = controls.ladder(net) if spec["controls"] else [{}]
    grids = (grid, *(convert(controls.with_cells(net, cells)) for cells in ladder[1:]))
    battery, saved = None, net
    if spec["battery"]:
        bus = (
            np.flatnonzero(loaded)[0]
            if spec["battery_bus"] is None
            else _positions(grid, [spec["battery_bus"]], "battery.bus")[0]
        )
        saved = copy.deepcopy(net)
        battery = (
            int(bus),
            int(pp.create_storage(saved, grid.bus_id[bus], 0.0, spec["battery"] / 1e3, name="site battery")),
        )
    kva = [nominal_kva(net, table) * grid.energised for table in ("load", "sgen")]
    return Network(net, pp.to_json(saved), grids, ladder, kva[0], kva[1], np.flatnonzero(loaded), battery, notes)


def build_network(config: Config, notes: Notes) -> Network | None:
    grid = config.grid
    if not (grid.file or grid.name or grid.tables):
        notes.assume(
            "No grid: all demand is at one site, without losses or ageing. Set grid.file or grid.name for one."
        )
        return None
    recipe = asdict(grid) | {
        "hash": grid.file and file_hash(grid.file),
        "scale": (config.fleet.size or grid.sized_for) / grid.sized_for if grid.sized_for else 1.0,
        "controls": "flexibility" in (config.strategy, *config.baselines) if grid.controls is None else grid.controls,
        "limits": asdict(config.limits),
        "constants": getattr(config.thermal, config.thermal.model),
        "battery": config.battery.capacity_kwh,
        "battery_bus": config.battery.bus,
    }
    network = _network(json.dumps(recipe))
    notes.assumptions += network.notes.assumptions
    notes.warn(*network.notes.warnings)
    if len(network.grids) > 1:
        notes.assume(
            f"Capacitors and taps give {len(network.grids)} settings. `flexibility` switches them slot by slot; "
            "searches and `exact` hold the best one; other rules leave them as saved (grid.controls)."
        )
    return network
