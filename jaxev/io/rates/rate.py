"""A utility's rate, before it is laid over a horizon."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

MONTHS_A_YEAR = 12
SCHEDULE_SHAPE = (2, MONTHS_A_YEAR, 24)  # weekday or weekend, month, hour


class Period(NamedTuple):
    """The tiers of one time-of-use period."""

    start: list[float]  # the quantity from which each holds; the first is 0
    price: list[float]
    is_daily: bool = False  # of energy: the starts are per day; of demand: the prices are


class Structure(NamedTuple):
    periods: list[Period]
    schedule: Int[np.ndarray, "weekend month hour"]  # the period
    is_timed: bool = True  # false where the period changes with the month alone

    @classmethod
    def flat(cls, price: float) -> "Structure":
        return cls([Period([0.0], [price])], np.zeros(SCHEDULE_SHAPE, int), is_timed=False)


@dataclass(frozen=True)
class Rate:
    name: str = ""
    energy: Structure | None = None  # None where the prices come from elsewhere
    demand: list[Structure] = field(default_factory=list)  # they add up
    demand_minutes: int | None = None
    per_month: float = 0.0
    per_day: float = 0.0
    warnings: list[str] = field(default_factory=list)
