"""One seed gives each purpose its own random numbers, so that drawing more for one changes nothing for another."""

from enum import IntEnum, unique

import numpy as np


@unique
class Stream(IntEnum):
    """The numbers are arbitrary, but every stored run's scenario depends on them."""

    STATION_BUSES = 5
    TRIPS = 7
    EVENTS = 8
    BOOKINGS = 11
    WALK_INS = 12
    PRICE_NOISE = 21
    CLOUDS = 22
    BUS_ORDER = 99

    def seeded(self, seed: int) -> np.random.Generator:
        return np.random.default_rng([seed, self.value])
