"""Cut stays at the horizon's edges."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxev.model.fleet import Fleet
from jaxev.model.horizon import Horizon
from jaxev.model.pytrees import Array

ROUNDING = 1e-9  # less time or energy than this is none


class Rest(NamedTuple):
    """Of the stays that go on after the horizon."""

    session: Int[Array, " stay"]  # among those inside
    departure_h: Float[Array, " stay"]
    energy_kwh: Float[Array, " stay"]


class Inside(NamedTuple):
    fleet: Fleet  # with hours from the horizon's start
    rows: Int[Array, " session"]  # in the fleet that was cut
    rest: Rest


def delayed(fleet: Fleet, hours: float) -> Fleet:
    return replace(fleet, arrival_h=fleet.arrival_h + hours, departure_h=fleet.departure_h + hours)


def cut(fleet: Fleet, start_h: float, hours: float, at_once: bool = False) -> Inside:
    """Return what lies in the horizon.

    A stay across an edge keeps energy in proportion to its time inside. With `at_once` it keeps what uncontrolled
    charging would draw inside, so that no load can hide beyond an edge.
    """
    overlaps = (fleet.departure_h > start_h + ROUNDING) & (fleet.arrival_h < start_h + hours - ROUNDING)
    rows = np.flatnonzero(overlaps)
    whole = delayed(fleet.take(rows), -start_h)
    fleet, later_kwh = _trimmed(whole, hours, at_once)
    takes_part = (fleet.energy_kwh > ROUNDING) | (fleet.discharge_kw > 0)
    goes_on = takes_part & (whole.departure_h > hours + ROUNDING)
    rest = Rest(np.flatnonzero(goes_on[takes_part]), whole.departure_h[goes_on], later_kwh[goes_on])
    return Inside(fleet.take(takes_part), rows[takes_part], rest)


def _trimmed(fleet: Fleet, hours: float, at_once: bool) -> tuple[Fleet, Array]:
    """Also return the energy that is left for after the horizon."""
    stay_h = fleet.departure_h - fleet.arrival_h
    rate_kw = fleet.max_kw * fleet.efficiency if at_once else fleet.energy_kwh / stay_h

    def gained_kwh(until_h: float) -> Array:
        return np.clip((until_h - fleet.arrival_h) * rate_kw, 0, fleet.energy_kwh)

    by_start_kwh = gained_kwh(0)
    by_end_kwh = np.where(fleet.departure_h > hours, gained_kwh(hours), fleet.energy_kwh)
    inside = replace(
        fleet,
        arrival_h=fleet.arrival_h.clip(0),
        departure_h=fleet.departure_h.clip(None, hours),
        energy_kwh=by_end_kwh - by_start_kwh,
        arrival_soc=np.where(fleet.capacity_kwh > 0, fleet.soc(by_start_kwh).clip(0, 1), fleet.arrival_soc),
    )
    return inside, fleet.energy_kwh - by_end_kwh


def uncontrolled_kw(fleet: Fleet, horizon: Horizon) -> Float[Array, " slot"]:
    """The fleet's total power if every car charges at once."""
    length = horizon.slots + 2  # a switch at the horizon's very end falls in the two slots after it

    def rise_kw(switch_h: Array) -> Array:
        """A switch within a slot moves that slot's mean power by a part, and the next slot's by the rest."""
        whole, part = np.divmod(switch_h / horizon.step_h, 1)
        slot = whole.astype(int)
        in_this_slot = np.bincount(slot, fleet.max_kw * (1 - part), length)
        in_the_next = np.bincount(slot + 1, fleet.max_kw * part, length)
        return in_this_slot + in_the_next

    charged_at_h = fleet.arrival_h + fleet.goal_kwh / (fleet.max_kw * fleet.efficiency)
    return (rise_kw(fleet.arrival_h) - rise_kw(charged_at_h)).cumsum()[: horizon.slots]
