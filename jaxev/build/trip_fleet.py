"""The real day of a fleet that drives trip chains, and its forecast."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from jaxev.build.cars import charging_buses, configured
from jaxev.build.event_fleet import event_matrices, sampled
from jaxev.build.forecasts import Extent, forecast_random
from jaxev.build.network import Network
from jaxev.build.period import Period
from jaxev.config.schema import FleetConfig
from jaxev.demand.edges import Inside, cut, uncontrolled_kw
from jaxev.demand.events import EventMatrices
from jaxev.demand.streams import Stream
from jaxev.demand.trips import PLACES, Chains, Trips, trip_chains
from jaxev.model.forecast import Forecast
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Site

WARM_UP_DAYS = 1  # trip chains start with full batteries, so their first day is not typical


@dataclass(frozen=True)
class Driving:
    """A session's row counts the cars of one day after another."""

    config: FleetConfig
    trips: Trips
    period: Period
    network: Network | None
    site: Site

    def real_chains(self, size: int) -> Chains:
        return self._chains(size, self._start_h(self.config.days), Stream.TRIPS.seeded(self.config.seed))

    def worst_day(self, chains: Chains) -> Inside:
        """Of `fleet.days` horizons, the one in which uncontrolled charging gives the highest peak."""
        days = (self._inside(chains, self._start_h(day + 1)) for day in range(self.config.days))
        if self.config.days == 1:
            return next(days)
        other_kw = self.site.load_kw.sum(0)
        return max(days, key=lambda day: (uncontrolled_kw(day.fleet, self.period.horizon) + other_kw).max())

    def matrices(self, chains: Chains) -> EventMatrices:
        sessions = configured(self.config, chains.sessions(WARM_UP_DAYS))
        return event_matrices(sessions, len(self.site.load_kw), self.period)

    def forecast(self, extent: Extent) -> Forecast:
        """Each day has cars of its own, with other homes and workplaces, as another seed's would."""
        count = extent.days * extent.cars
        chains = self._chains(count, self._start_h(0), forecast_random(Stream.TRIPS, self.config.seed))
        inside = self._inside(chains, self._start_h(0))
        return Forecast(inside.fleet, inside.rows % count // extent.cars, extent.days, extent.weight)

    def forecast_of_events(self, extent: Extent) -> Forecast:
        """Each day is drawn from the event matrices of other chains."""
        random = forecast_random(Stream.EVENTS, self.config.seed)
        days = []
        for _ in range(extent.days):
            matrices = self.matrices(self._chains(extent.cars, self._start_h(0), random))
            days.append(configured(self.config, sampled(matrices, extent.cars, random, self.period).fleet))
        return Forecast.of(days, extent.weight)

    def _start_h(self, horizons_later: int) -> float:
        return 24 * WARM_UP_DAYS + self.period.start_h + 24 * np.ceil(self.period.horizon.hours / 24) * horizons_later

    def _chains(self, size: int, last_start_h: float, random: np.random.Generator) -> Chains:
        horizon = self.period.horizon
        days = int(np.ceil((last_start_h + horizon.hours) / 24))
        return trip_chains(self.trips, size, days, self._charging_sites(), horizon.step_h, random)

    def _charging_sites(self) -> Float[Array, "place bus"]:
        if self.network is None:
            return np.ones((len(PLACES), 1))
        if self.config.buses:
            return np.tile(self.network.mask(charging_buses(self.config, self.network)), (len(PLACES), 1))
        return self.network.charging_sites()

    def _inside(self, chains: Chains, start_h: float) -> Inside:
        hours = self.period.horizon.hours
        during = chains.during(start_h, hours)
        inside = cut(configured(self.config, chains.sessions(during)), start_h, hours, at_once=True)
        return inside._replace(rows=np.flatnonzero(during)[inside.rows])
