"""Cut stays at the horizon's edges."""

from dataclasses import replace

import numpy as np

from jaxev.model.fleet import Fleet
from jaxev.model.horizon import Horizon
from jaxev.model.pytrees import Array


def cut(fleet: Fleet, start_h: float, hours: float, at_once: bool = False) -> tuple[Fleet, Array]:
    """Return what lies in the horizon, with hours from its start, and those sessions' rows.

    A stay across an edge keeps energy in proportion to its time inside. With `at_once` it keeps what uncontrolled
    charging would draw inside, so that no load can hide beyond an edge.
    """
    rows = np.flatnonzero((fleet.departure_h > start_h + 1e-9) & (fleet.arrival_h < start_h + hours - 1e-9))
    fleet = fleet.take(rows)
    arrival_h, departure_h = fleet.arrival_h - start_h, fleet.departure_h - start_h
    rate_kw = fleet.max_kw * fleet.efficiency if at_once else fleet.energy_kwh / (departure_h - arrival_h)
    before_kwh, by_end_kwh = (np.clip((edge - arrival_h) * rate_kw, 0, fleet.energy_kwh) for edge in (0, hours))
    energy_kwh = np.where(departure_h > hours, by_end_kwh, fleet.energy_kwh) - before_kwh
    soc = np.where(fleet.capacity_kwh > 0, fleet.soc(before_kwh).clip(0, 1), fleet.arrival_soc)
    inside = replace(
        fleet,
        arrival_h=arrival_h.clip(0),
        departure_h=departure_h.clip(None, hours),
        energy_kwh=energy_kwh,
        arrival_soc=soc,
    )
    kept = (energy_kwh > 1e-9) | (fleet.discharge_kw > 0)
    return inside.take(kept), rows[kept]


def uncontrolled_kw(fleet: Fleet, horizon: Horizon) -> Array:
    """The fleet's total power if every car charges at once."""
    total = np.zeros(horizon.slots + 2)
    for hours, sign in (
        (fleet.arrival_h, 1),
        (fleet.arrival_h + fleet.goal_kwh / (fleet.max_kw * fleet.efficiency), -1),
    ):
        slot, into = np.divmod(hours / horizon.step_h, 1)
        total += sign * (
            np.bincount(slot.astype(int), fleet.max_kw * (1 - into), len(total))
            + np.bincount(slot.astype(int) + 1, fleet.max_kw * into, len(total))
        )
    return total.cumsum()[:-2]
