"""A site's wiring: limits on sums of its stations' currents, each with a phase angle (Lee et al. 2021).

Stations that hang from the same bus, and load every limit alike, share a *circuit*. A circuit counts as one more bus,
after the net's own, and is fused to the bus from which it hangs. So whatever tells buses apart tells circuits apart.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxev.errors import InputError
from jaxev.model.fleet import Fleet
from jaxev.model.grid import Grid
from jaxev.model.pytrees import Array, pytree, static

NOWHERE = -1


@pytree
class Wiring:
    """Get it from `scenario.wiring`. Only `bus_of` is public."""

    max_a: Float[Array, " limit"]
    # Each limit's phasors, turned so that the first part lies along their main direction, and the second across it.
    a_per_kw: Float[Array, "2 limit circuit"]
    home: Int[Array, " bus"]  # the net's bus from which each circuit hangs; the net's own buses are their own home
    station_bus: Int[Array, " station"]  # its circuit; NOWHERE where no session tells its place in a grid
    limits: tuple[str, ...] = static()
    stations: tuple[str, ...] = static()

    @property
    def net_buses(self) -> int:
        return len(self.home) - self.a_per_kw.shape[-1]

    @property
    def has_angles(self) -> Bool[Array, " limit"]:
        """False where all of a limit's phasors lie on one line, so that it is linear."""
        return self.a_per_kw[1].any(1)

    def bus_of(self, stations: str | Iterable[str]) -> Int[Array, " car"]:
        """The `bus` of a `Fleet` whose cars stand at these stations."""
        names = [stations] if isinstance(stations, str) else list(map(str, stations))
        known = dict(zip(self.stations, self.station_bus.tolist(), strict=True))
        for name in names:
            if name not in known:
                raise InputError(f"The wiring has no station {name!r}. Add it to site.wiring, or correct its name.")
            if known[name] == NOWHERE:
                raise InputError(
                    f"No session says at which bus the station {name!r} is. Give fleet.file one that does."
                )
        return np.array([known[name] for name in names], int)

    def check(self, fleet: Fleet) -> None:
        """A car at one of the net's own buses would pass the wiring by."""
        is_car = ~fleet.stationary & (fleet.departure_h > fleet.arrival_h)
        if (is_car & (fleet.bus < self.net_buses)).any():
            raise InputError(
                "This site has wiring, so each car must stand at one of its stations. Give the fleet "
                "bus=scenario.wiring.bus_of(stations)."
            )

    def without_angles(self) -> "Wiring":
        """A stricter wiring, in which no car's current cancels another's."""
        size = np.hypot(*self.a_per_kw)
        return replace(self, a_per_kw=np.stack([size, 0 * size]))

    def most_kw(self) -> float:
        """The power of all stations together, if each draws the same."""
        placed = self.station_bus[self.station_bus != NOWHERE]
        share = np.bincount(placed, minlength=len(self.home))[self.net_buses :] / len(placed)
        return float(1 / (np.hypot(*(self.a_per_kw @ share)) / self.max_a).max().clip(np.finfo(float).eps))

    def fused_to(self, grid: Grid) -> Grid:
        """The grid with the circuits among its buses."""
        circuit = np.arange(self.net_buses, len(self.home))
        switches = grid.switches
        term, behind = np.nonzero(switches.bus[:, None] == self.home[circuit])
        return replace(
            grid,
            bus_id=grid.bus_id[self.home],
            bus_node=grid.bus_node[self.home],
            energised=grid.energised[self.home],
            fused_bus=np.r_[grid.fused_bus, circuit],
            switches=replace(
                switches,
                bus=np.r_[switches.bus, circuit[behind]],
                bus_switch=np.r_[switches.bus_switch, switches.bus_switch[term]],
            ),
        )
