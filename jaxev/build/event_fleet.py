"""Condense sessions into event matrices, and draw the horizon's sessions from those."""

import numpy as np
import pandas as pd

from jaxev.build.period import Period
from jaxev.demand.edges import Inside, cut
from jaxev.demand.events import MINUTES_A_DAY, EventMatrices
from jaxev.model.fleet import Fleet

# The paper has three charger powers. Of more, we take the middle of each third.
POWER_QUANTILES = (1 / 6, 1 / 2, 5 / 6)


def event_matrices(sessions: Fleet, buses: int, period: Period) -> EventMatrices:
    """The sessions' hours count from a midnight."""
    powers_kw = np.unique(sessions.max_kw)
    if len(powers_kw) > len(POWER_QUANTILES):
        powers_kw = np.unique(np.quantile(powers_kw, POWER_QUANTILES).round(1))
    step_minutes = min(60 * period.horizon.step_h, MINUTES_A_DAY)
    return EventMatrices.empty(buses, list(powers_kw), step_minutes).updated(sessions)


def as_table(matrices: EventMatrices) -> pd.DataFrame:
    bus, power, slot = np.nonzero(matrices.events)
    _, _, slots_a_day = matrices.events.shape
    return pd.DataFrame(
        {
            "bus": bus,
            "power_kw": matrices.power_kw[power],
            "hour": slot * 24 / slots_a_day,
            "events": matrices.events[bus, power, slot],
            "probability": matrices.probability[bus, power, slot],
            "charging_h": matrices.charging_h[power],
            "parking_h": matrices.parking_h[power],
        }
    )


def sampled(matrices: EventMatrices, size: int, random: np.random.Generator, period: Period) -> Inside:
    """`size` sessions a day, from enough days before the horizon that cars are already parked at its start."""
    days_before = int(matrices.parking_h.max() // 24) + 1
    sessions = matrices.drawn(size, random, days_before + period.calendar_days)
    return cut(sessions, 24 * days_before + period.start_h, period.horizon.hours, at_once=True)
