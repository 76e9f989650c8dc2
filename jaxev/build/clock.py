"""Lay settings that follow the clock, and repeat each day, over the horizon's slots."""

import numpy as np
from jaxtyping import Float

from jaxev.build.period import Period
from jaxev.model.pytrees import Array

POINTS_AN_HOUR = 12  # at which the clock is read within a slot
MOST_POINTS = 24 * POINTS_AN_HOUR

# One value; or pairs of a clock hour and the value from then on, of which the last runs on past midnight.
Steps = float | str | list[list]


def steps_at(steps: Steps, clock_h: Array) -> Array:
    if not isinstance(steps, list):
        return np.full(clock_h.shape, steps)
    hours, values = zip(*steps, strict=True)
    step = np.searchsorted(hours, clock_h + 1e-9) - 1  # before the first hour this is -1, the last step
    return np.array(values)[step]


def steps_within_slots(steps: Steps, period: Period) -> Float[Array, "slot point"]:
    return steps_at(steps, _points_h(period))


def curve_means(curve: list[float], period: Period) -> Float[Array, " slot"]:
    """Each slot's mean of a curve whose values are spaced evenly over the day, from midnight."""
    hours = np.arange(len(curve)) * 24 / len(curve)
    return np.interp(_points_h(period), hours, curve, period=24).mean(1)


def _points_h(period: Period) -> Float[Array, "slot point"]:
    """The clock at points spread through each slot."""
    step_h = period.horizon.step_h
    points = int(np.clip(round(step_h * POINTS_AN_HOUR), 1, MOST_POINTS))
    into_slot_h = (np.arange(points) + 0.5) / points * step_h
    return (period.clock_h[:, None] + into_slot_h) % 24
