"""From the config to a pandapower net with its limits, and to that net's converted grids."""

import copy
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandapower as pp
from jaxtyping import Int

from jaxev.build.net_limits import set_limits, set_thermal_constants
from jaxev.build.network import BatteryPlace, Network, bus_positions
from jaxev.build.notes import Notes
from jaxev.build.tables import typed_table
from jaxev.config.schema import Config, LimitsConfig
from jaxev.io.grids import controls
from jaxev.io.grids.convert import convert, simplify_as_modelled
from jaxev.io.grids.elements import Net, active, nominal_kva
from jaxev.io.grids.nets import convert_with_notes, named_net, read_net
from jaxev.io.grids.profiles import take_profiles
from jaxev.io.grids.study_net import NetTables, build_net
from jaxev.io.tables.files import file_hash
from jaxev.model.grid import Grid
from jaxev.model.pytrees import Array
from jaxev.model.switching import Switching
from jaxev.search.optimisers import OPTIMISERS

# By default. Every setting is a whole grid to convert, to solve and to prove.
MOST_SETTINGS = 32
MOST_BUS_SETTINGS = 16_000


class _FromFile(NamedTuple):
    path: str
    sha256: str  # so that a file that has changed is read again


class _FromName(NamedTuple):
    name: str


class _FromTables(NamedTuple):
    tables: NetTables
    scale: float


_Origin = _FromFile | _FromName | _FromTables


@dataclass(frozen=True)
class _Recipe:
    """Everything that shapes a network, so that a sweep converts it once. What has no hash is still compared."""

    origin: _Origin = field(hash=False)
    limits: LimitsConfig = field(hash=False)
    thermal_constants: dict[str, float] = field(hash=False)
    controls: bool
    max_settings: int | None  # None for as many as suit the net's size
    battery_kwh: float
    battery_bus: int | None


def build_network(config: Config, notes: Notes) -> Network | None:
    origin = _origin(config, notes)
    if origin is None:
        notes.assume(
            "No grid: all demand is at one site, without losses or ageing. Set grid.file or grid.name for one."
        )
        return None
    network = _network(_recipe(config, origin))
    notes.assumptions += network.notes.assumptions
    notes.warn(*network.notes.warnings)
    if len(network.grids) > 1:
        notes.assume(
            f"Capacitors and taps give {len(network.grids)} settings. `flexibility`, searches and `exact` switch them "
            "slot by slot; plans of places and decomposed fleets hold one; other rules leave them as saved "
            "(grid.controls, grid.max_settings)."
        )
        if config.grid.controls is None and config.strategy != "flexibility":
            notes.warn(
                f"Since flexibility is a baseline, capacitors and taps may be switched for {config.strategy} too, and "
                "the bound is looser. Set grid.controls to true or false."
            )
    return network


def _origin(config: Config, notes: Notes) -> _Origin | None:
    grid = config.grid
    if grid.file:
        return _FromFile(grid.file, file_hash(grid.file))
    if grid.name:
        return _FromName(grid.name)
    if not grid.tables:
        return None
    scale = config.fleet.size / grid.sized_for if config.fleet.size and grid.sized_for else 1.0
    return _FromTables(typed_table(NetTables, "grid.tables", grid.tables, notes), scale)


def _recipe(config: Config, origin: _Origin) -> _Recipe:
    """The cache keeps the recipe, so it gets copies of what the config's owner could change."""
    with_controls = config.grid.controls
    if with_controls is None:
        with_controls = "flexibility" in (config.strategy, *config.baselines)
    return _Recipe(
        origin=origin,
        limits=copy.deepcopy(config.limits),
        thermal_constants=dict(getattr(config.thermal, config.thermal.model)),
        controls=with_controls,
        max_settings=_max_settings(config),
        battery_kwh=config.battery.capacity_kwh,
        battery_bus=config.battery.bus,
    )


def _max_settings(config: Config) -> int | None:
    """A rule needs only the ladder, which is always there."""
    has_planner = {config.strategy, *config.baselines} & {*OPTIMISERS, "exact"}
    if config.grid.max_settings is None and not (config.grid.controls and has_planner):
        return 1
    return config.grid.max_settings


def _settings(net: Net, recipe: _Recipe) -> tuple[list[controls.Cells], Switching | None]:
    if not recipe.controls:
        return [{}], None
    most = recipe.max_settings or min(MOST_SETTINGS, MOST_BUS_SETTINGS // len(net.bus))
    settings = controls.settings(net, most)
    if len(settings) == 1:
        return settings, None
    cap = recipe.limits.max_switches
    position = np.array([[each[cell] - saved for cell, saved in settings[0].items()] for each in settings])
    return settings, Switching(
        position=position.round().astype(int),
        is_tap=np.array([table != "shunt" for table, _, _ in settings[0]]),
        most=None if cap is None else np.array(float(cap)),
        devices=tuple(f"{table} {element}" for table, element, _ in settings[0]),
        rungs=len(controls.ladder(net)),
    )


@lru_cache(maxsize=4)
def _network(recipe: _Recipe) -> Network:
    notes = Notes()
    net = _net_from(recipe.origin, notes)
    profiles, profile_warnings = take_profiles(net)
    set_limits(net, recipe.limits, notes)
    set_thermal_constants(net, recipe.thermal_constants, notes)
    grid, warnings = convert_with_notes(net, recipe.limits.trafo_loading)
    notes.warn(*profile_warnings, *warnings)
    simplify_as_modelled(net)  # the run folder's net must give our results in plain pandapower
    settings, switching = _settings(net, recipe)
    switched = [convert(controls.with_cells(net, cells), recipe.limits.trafo_loading) for cells in settings[1:]]
    load_buses = _load_buses(net, grid)
    saved, battery = _with_battery(net, grid, load_buses, recipe)
    return Network(
        net=net,
        text=pp.to_json(saved),
        grids=(grid, *switched),
        settings=settings,
        switching=switching,
        load_kva=nominal_kva(net, "load") * grid.energised,
        sgen_kva=nominal_kva(net, "sgen") * grid.energised,
        profiles=profiles,
        load_buses=load_buses,
        battery=battery,
        notes=notes,
    )


def _net_from(origin: _Origin, notes: Notes) -> Net:
    if isinstance(origin, _FromTables):
        return build_net(origin.tables, origin.scale)
    if isinstance(origin, _FromName):
        return named_net(origin.name)
    net, warnings = read_net(Path(origin.path).expanduser())
    notes.warn(*warnings)
    return net


def _load_buses(net: Net, grid: Grid) -> Int[Array, " loaded"]:
    """The supplied buses with a load; failing those, all behind the slacks; failing those, the slacks."""
    with_load = grid.energised & np.isin(grid.bus_id, active(net, "load").bus)
    if with_load.any():
        return np.flatnonzero(with_load)
    if len(grid.reference) > grid.slacks:
        return np.flatnonzero(grid.energised & (grid.bus_node >= grid.slacks))
    return np.flatnonzero(grid.energised)


def _with_battery(net: Net, grid: Grid, load_buses: Array, recipe: _Recipe) -> tuple[Net, BatteryPlace | None]:
    """The net for the run folder, in which the site's battery is a storage element that stands idle."""
    if not recipe.battery_kwh:
        return net, None
    bus = load_buses[0]
    if recipe.battery_bus is not None:
        (bus,) = bus_positions(grid, [recipe.battery_bus], "battery.bus")
    saved = copy.deepcopy(net)
    row = pp.create_storage(saved, grid.bus_id[bus], p_mw=0.0, max_e_mwh=recipe.battery_kwh / 1e3, name="site battery")
    return saved, BatteryPlace(int(bus), int(row))
