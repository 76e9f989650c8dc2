"""Place cars on buses."""

import numpy as np

from jaxev.demand.streams import Stream
from jaxev.model.pytrees import Array


def spread(buses: Array, count: int, seed: int) -> Array:
    """Every bus gets one before any gets a second. Where some go without, the seed says which."""
    if count % len(buses):
        buses = Stream.BUS_ORDER.seeded(seed).permutation(buses)
    return buses[np.arange(count) % len(buses)]
