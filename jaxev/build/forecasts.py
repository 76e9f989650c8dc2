"""How many days a forecast has, of how many cars, and from which random numbers."""

from typing import NamedTuple

import numpy as np

from jaxev.build.period import Period
from jaxev.config.schema import Config
from jaxev.demand.streams import Stream


class Extent(NamedTuple):
    days: int
    cars: int  # on each
    weight: float  # the real cars for which one stands


def forecast_extent(config: Config, size: int, period: Period) -> Extent:
    return Extent(1, size, 1.0)


def forecast_random(stream: Stream, seed: int) -> np.random.Generator:
    """A child of the real day's stream. No seed draws its real day from one."""
    return stream.seeded(seed).spawn(1)[0]
