"""The cars of the horizon, and the `fleet` keys that hold wherever they come from."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxev.build.network import Network
from jaxev.config.schema import FleetConfig
from jaxev.demand.edges import Rest
from jaxev.errors import InputError
from jaxev.model.fleet import Fleet
from jaxev.model.forecast import Forecast
from jaxev.model.pytrees import Array

KEYS_FOR_EVERY_CAR = ("max_kw", "min_kw", "step_kw", "efficiency")  # each replaces the fleet's column of its name


class Cars(NamedTuple):
    fleet: Fleet
    names: Array  # of the sessions
    stations: Array
    forecast: Forecast | None = None
    connectors: Array | None = None
    rest: Rest | None = None


def charging_buses(config: FleetConfig, network: Network | None) -> Array:
    """Positions in the bus table."""
    if network is None:
        return np.zeros(1, int)
    if config.buses:
        return network.positions(config.buses, "fleet.buses")
    return network.load_buses


def configured(config: FleetConfig, fleet: Fleet) -> Fleet:
    """Apply the keys that hold for every car."""
    for name in KEYS_FOR_EVERY_CAR:
        value = getattr(config, name)
        if value is not None:
            fleet = replace(fleet, **{name: np.full(len(fleet), value)})
    _check_powers(fleet)
    if config.discharge:
        fleet = _discharging(fleet)
    if config.on_off:
        fleet = replace(fleet, min_kw=fleet.max_kw)
    return fleet


def _check_powers(fleet: Fleet) -> None:
    too_weak = fleet.min_kw > fleet.max_kw
    if too_weak.any():
        raise InputError(
            f"fleet.min_kw={fleet.min_kw[too_weak][0]:g} is above a charger's {fleet.max_kw[too_weak][0]:g} kW. Lower "
            "it, or raise fleet.max_kw."
        )


def _discharging(fleet: Fleet) -> Fleet:
    """A car without a discharging power of its own gives as much as it can take."""
    if not fleet.capacity_kwh.all():
        raise InputError(
            "fleet.discharge=true needs each battery's size. Set fleet.capacity_kwh, or give the file that column."
        )
    return replace(fleet, discharge_kw=np.where(fleet.discharge_kw > 0, fleet.discharge_kw, fleet.max_kw))
