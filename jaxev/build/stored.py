"""Build a scenario again from a run folder's tables, as far as its limits need it."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Int
from omegaconf import OmegaConf

from jaxev.build.case import thermal_of
from jaxev.build.network import bus_positions
from jaxev.build.wiring import wired
from jaxev.config.schema import SITE_CAPS, ThermalConfig
from jaxev.config.validation import PERIODS
from jaxev.io.grids.controls import with_cells
from jaxev.io.grids.convert import convert
from jaxev.io.grids.nets import read_net
from jaxev.io.runs.folder import Run, has_table
from jaxev.model.fleet import Fleet
from jaxev.model.grid import Grid
from jaxev.model.horizon import Horizon
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Objective, Scenario, Site

GRID = "scenario/grid.json"
WIRING = "scenario/wiring"
FLEET_COLUMNS = (
    *("arrival_h", "departure_h", "energy_kwh", "max_kw", "min_kw", "step_kw", "discharge_kw", "efficiency"),
    *("capacity_kwh", "arrival_soc", "min_soc", "max_soc"),
)


class Stored(NamedTuple):
    scenario: Scenario  # with the settings that one strategy used, and without the site's battery or an objective
    setting: Int[Array, " slot"] | None
    storage_bus: int


class _Grids(NamedTuple):
    grids: tuple[Grid, ...] = ()
    setting: Int[Array, " slot"] | None = None
    storage_bus: int = 0


def stored_config(run: Run) -> dict:
    """As plain data; nothing in it is resolved."""
    config = OmegaConf.to_container(OmegaConf.load(run.folder / "config.yaml"))
    assert isinstance(config, dict)
    return config


def stored_scenario(run: Run, strategy: str, sessions: pd.DataFrame) -> Stored:
    """`sessions` are rows of `scenario/sessions`."""
    grids, setting, storage_bus = _grids(run, strategy)
    grid = grids[0] if grids else None
    site = _site(run, grid)
    columns = sessions.reindex(columns=FLEET_COLUMNS)  # older folders have no step_kw
    columns = columns.fillna({"max_soc": 1.0}).fillna(0.0)
    scenario = Scenario(
        horizon=Horizon(len(site.price), run.summary["step_minutes"] / 60),
        fleet=Fleet.of(bus=_positions(grid, sessions.bus), **columns),
        site=site,
        objective=Objective(),
        grids=grids,
        thermal=thermal_of(ThermalConfig(**stored_config(run)["thermal"])),
    )
    if has_table(run, WIRING):
        scenario = wired(scenario, run.table(WIRING), sessions.station)
    return Stored(scenario, setting, storage_bus)


def _positions(grid: Grid | None, buses: Array) -> Array:
    if grid is None:
        return np.zeros(len(buses), int)
    return bus_positions(grid, np.asarray(buses), "The run folder")


def _grids(run: Run, strategy: str) -> _Grids:
    if GRID not in run.summary["files"]:
        return _Grids()
    net, _ = read_net(run.folder / GRID)
    loading = run.summary["thermal"].get("load", "power")
    found = _Grids((convert(net, loading),))
    if not has_table(run, f"{strategy}/controls"):
        return found
    controls = run.table(f"{strategy}/controls")
    is_storage = controls.table == "storage"
    if is_storage.any():
        (bus,) = _positions(found.grids[0], [net.storage.bus[controls.element[is_storage].iloc[0]]])
        found = found._replace(storage_bus=int(bus))
    if is_storage.all():
        return found
    cells = controls[~is_storage].pivot(index="slot", columns=["table", "element", "column"], values="value")
    settings, setting = np.unique(cells, axis=0, return_inverse=True)
    grids = [convert(with_cells(net, dict(zip(cells.columns, values, strict=True))), loading) for values in settings]
    return found._replace(grids=tuple(grids), setting=setting)


def _site(run: Run, grid: Grid | None) -> Site:
    slots = run.table("scenario/slots")
    loads = run.table("scenario/loads")
    loads = loads[(loads.p_kw != 0) | (loads.q_kvar != 0)]
    load_kva = np.zeros((len(grid.bus_id) if grid else 1, len(slots)), complex)
    load_kva[_positions(grid, loads.bus), loads.slot] = loads.p_kw + 1j * loads.q_kvar
    return Site(
        price=slots.price.to_numpy(float),
        period=slots.period.map(PERIODS.index).to_numpy(),
        ambient_c=slots.ambient_c.to_numpy(float),
        load_kw=load_kva.real,
        load_kvar=load_kva.imag,
        pv_kw=slots.pv_kw.to_numpy(float),
        **{cap: slots[cap].to_numpy(float) for cap in SITE_CAPS if cap in slots},
    )
