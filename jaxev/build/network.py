"""A pandapower net together with its converted grids, and where on it things can be placed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float, Int

from jaxev.build.notes import Notes
from jaxev.errors import InputError
from jaxev.io.grids.controls import Cells
from jaxev.io.grids.elements import Net, column
from jaxev.io.grids.profiles import Profiles
from jaxev.io.grids.study_net import CHARGING_WEIGHTS
from jaxev.model.grid import Grid
from jaxev.model.pytrees import Array
from jaxev.model.switching import Switching


class BatteryPlace(NamedTuple):
    bus: int  # position in the bus table
    storage_row: int  # index in the saved net's `storage`


@dataclass(frozen=True)
class Network:
    """Runs in one process share this, so nothing may change it."""

    net: Net
    text: str  # the net as JSON, for the run folder
    grids: tuple[Grid, ...]  # one for each setting of the taps and capacitors
    settings: list[Cells]
    switching: Switching | None
    load_kva: Complex[Array, " bus"]  # nominal
    sgen_kva: Complex[Array, " bus"]
    profiles: Profiles | None  # that the net came with
    load_buses: Int[Array, " loaded"]  # positions of the supplied buses with a load
    battery: BatteryPlace | None
    notes: Notes

    @property
    def grid(self) -> Grid:
        """With the capacitors and taps as saved."""
        return self.grids[0]

    @property
    def has_demand(self) -> bool:
        return bool(self.load_kva.real.sum() > 0)

    @property
    def has_transformers(self) -> bool:
        """Whether any element has a temperature."""
        return len(self.grid.transformers.branch) > 0

    @property
    def is_load_bus(self) -> Bool[Array, " bus"]:
        return self.mask(self.load_buses)

    def mask(self, positions: Array) -> Bool[Array, " bus"]:
        return np.isin(np.arange(len(self.load_kva)), positions)

    def positions(self, buses: Array, what: str) -> Array:
        return bus_positions(self.grid, buses, what)

    def charging_sites(self) -> Float[Array, "place bus"]:
        """Each bus's weight for charging at home, at work and in public; by its load, unless `net.load` says."""
        return np.array([self._bus_weights(name) for name in CHARGING_WEIGHTS])

    def _bus_weights(self, name: str) -> Float[Array, " bus"]:
        loads = self.net.load
        by_size = loads.p_mw.abs().to_numpy() + 1e-12  # a load of 0 kW still marks a place
        by_load = column(loads, name, 0) if name in loads else by_size
        by_bus = np.bincount(self.net.bus.index.get_indexer(loads.bus), by_load, len(self.net.bus)) * self.is_load_bus
        return np.where(by_bus.any(), by_bus, self.is_load_bus)


def bus_positions(grid: Grid, buses: Array, what: str) -> Array:
    """From indices of `net.bus` to positions in that table. `what` names their origin in an error."""
    order = np.argsort(grid.bus_id)
    nearest = np.searchsorted(grid.bus_id, buses, sorter=order).clip(0, len(order) - 1)
    found = order[nearest]
    unusable = (grid.bus_id[found] != buses) | ~grid.energised[found]
    if unusable.any():
        raise InputError(
            f"{what} names bus {np.asarray(buses)[unusable][0]:g}, which the grid lacks or does not supply. Use an "
            "index of net.bus."
        )
    return found
