"""How many days a forecast has, of how many cars, and from which random numbers."""

from typing import NamedTuple

import numpy as np

from jaxev.build.period import Period
from jaxev.config.schema import Config
from jaxev.demand.streams import Stream
from jaxev.model.scenario import Site

# A plan is tried on all its forecast's sessions several times, so they are about this many at most.
MOST_SESSIONS = 240_000
FEWEST_DAYS = 8  # that show a spread
MOST_DAYS = 512  # enough to meet the rare days on which a few fast chargers run at once
MOST_BUS_SLOTS = 2_000_000  # of all days, since each gets its load flows


class Extent(NamedTuple):
    days: int
    cars: int  # on each
    weight: float  # the real cars for which one stands


def forecast_extent(config: Config, size: int, period: Period, site: Site) -> Extent:
    """Small fleets differ most from day to day, and get most days. Large ones average out, so samples do."""
    if config.search.preset == "paper":
        return Extent(1, size, 1.0)
    all_cars = MOST_SESSIONS // max(round(period.horizon.hours / 24), 1)
    days = int(np.clip(min(all_cars // size, MOST_BUS_SLOTS // site.load_kw.size), FEWEST_DAYS, MOST_DAYS))
    cars = min(size, all_cars // days)
    return Extent(days, cars, size / cars)


def forecast_random(stream: Stream, seed: int) -> np.random.Generator:
    """A child of the real day's stream. No seed draws its real day from one."""
    return stream.seeded(seed).spawn(1)[0]
