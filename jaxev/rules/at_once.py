"""Uncontrolled charging in closed form. No car waits for another, so nothing has to be scanned."""

import numpy as np

from jaxev.model.fleet import Fleet
from jaxev.model.horizon import Horizon
from jaxev.model.schedule import ZERO_KW, Schedule
from jaxev.model.stays import Stays
from jaxev.rules.cars import TINY


def at_once(fleet: Fleet, horizon: Horizon) -> Schedule:
    """Each car draws all that it can, until it is full or leaves. A battery rests."""
    stays = Stays.of(fleet, horizon)
    needed_kwh = fleet.end_max_kwh
    is_charging = (needed_kwh > TINY) & ~fleet.stationary
    full_slots = needed_kwh / (fleet.rate_kw * horizon.step_h)
    first_share = fleet.share_of(stays.first, horizon.step_h)
    slots = np.minimum(stays.length, 1 + np.ceil(full_slots - first_share)).astype(int) * is_charging

    session, slot = Stays(stays.first, stays.first + slots).entries()
    share = np.ones(len(session))
    ends = slots.cumsum()
    charging = np.flatnonzero(slots)
    share[(ends - slots)[charging]] = first_share[charging]
    before_last = np.where(slots > 1, first_share + (slots - 2), 0)
    last_share = np.minimum(fleet.share_of(stays.first + slots - 1, horizon.step_h), full_slots - before_last)
    share[ends[charging] - 1] = last_share[charging]

    power_kw = share * fleet.max_kw[session]
    return Schedule(session.astype(np.int32), slot.astype(np.int32), power_kw).entries(power_kw > ZERO_KW)
