"""Draw the horizon's cars from the generator that `fleet.source` names."""

from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from typing import NamedTuple

import numpy as np

from jaxev.build.cars import Cars, charging_buses, configured
from jaxev.build.event_fleet import as_table, sampled
from jaxev.build.forecasts import forecast_extent
from jaxev.build.network import Network
from jaxev.build.notes import Notes
from jaxev.build.period import Period
from jaxev.build.tables import typed_table
from jaxev.build.trip_fleet import Driving
from jaxev.config.schema import Config, FleetConfig
from jaxev.demand.buses import spread
from jaxev.demand.edges import Inside, cut, delayed
from jaxev.demand.homes import Commuters, Residents, streams_of_day
from jaxev.demand.listed import Listed, listed_cars
from jaxev.demand.streams import Stream
from jaxev.demand.trips import Chains, Trips
from jaxev.errors import InputError
from jaxev.model.fleet import Fleet
from jaxev.model.forecast import Forecast
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Site

DEFAULT_SOURCE = "commuters"
DEFAULT_SIZE = 12  # the village's
_AT_HOME: dict[str, type[Commuters | Residents]] = {"commuters": Commuters, "residents": Residents}


class _Draw(NamedTuple):
    sessions: Inside  # cut from days on each of which every car has one session, in the same order
    forecast: Forecast | None = None


def drawn_cars(
    config: Config, period: Period, network: Network | None, site: Site, notes: Notes, day_alone: bool = False
) -> Cars:
    """`day_alone` spares the forecast, and the tables for the run folder."""
    fleet = config.fleet
    source = fleet.source or DEFAULT_SOURCE
    buses = charging_buses(fleet, network)
    size = _size(fleet, len(buses))
    if source in _AT_HOME:
        draw = _at_home(fleet, source, size, buses, period, notes)
    elif source == "listed":
        draw = _listed(fleet, size, buses, period, notes)
    else:
        driving = Driving(fleet, typed_table(Trips, "fleet.trips", fleet.trips, notes), period, network, site)
        draw = _from_trips(config, size, driving, notes, day_alone)
    return Cars(
        fleet=configured(fleet, draw.sessions.fleet),
        names=np.arange(len(draw.sessions.fleet), dtype=np.int32),
        stations=draw.sessions.rows % size,
        forecast=draw.forecast,
        rest=draw.sessions.rest,
    )


def _size(config: FleetConfig, buses: int) -> int:
    if config.size:
        return config.size
    if config.share:
        return max(round(config.share * buses), 1)
    if config.source == "listed" and config.listed.get("rows"):
        return len(config.listed["rows"])
    return DEFAULT_SIZE


def _at_home(config: FleetConfig, source: str, size: int, buses: Array, period: Period, notes: Notes) -> _Draw:
    generator = typed_table(_AT_HOME[source], f"fleet.{source}", getattr(config, source), notes)
    bus = spread(buses, size, config.seed)
    # The cars of the evening before may still be parked. They come last, so that the first day's keep their numbers.
    days = [*range(period.calendar_days), -1]
    fleets = [delayed(generator.draw(bus, streams_of_day(config.seed, day)), 24 * day) for day in days]
    notes.assume(
        f"{size:,} cars are drawn from fleet.{source} with fleet.seed={config.seed}, over {len(buses)} buses "
        "(fleet.size, fleet.file)."
    )
    return _Draw(cut(reduce(Fleet.joined, fleets), period.start_h, period.horizon.hours))


def _listed(config: FleetConfig, size: int, buses: Array, period: Period, notes: Notes) -> _Draw:
    if not config.listed:
        raise InputError(
            "fleet.source=listed needs fleet.listed, as study=office has it. Use that study, or a session file."
        )
    listed = typed_table(Listed, "fleet.listed", config.listed, notes)
    fleet = listed_cars(listed, spread(buses, size, config.seed))
    return _Draw(cut(fleet, 0, period.horizon.hours))


def _from_trips(config: Config, size: int, driving: Driving, notes: Notes, day_alone: bool) -> _Draw:
    if day_alone:
        return _Draw(_real_day(size, driving, driving.real_chains(size), notes))
    extent = forecast_extent(config, size, driving.period, driving.site)
    of_events = config.fleet.source == "events" or config.search.preset == "paper"
    with ThreadPoolExecutor(1) as beside:
        forecast = beside.submit(driving.forecast_of_events if of_events else driving.forecast, extent)
        chains = driving.real_chains(size)
        matrices = beside.submit(driving.matrices, chains)
        day = _real_day(size, driving, chains, notes)
    notes.tables["events"] = as_table(matrices.result())
    return _Draw(day, forecast.result())


def _real_day(size: int, driving: Driving, chains: Chains, notes: Notes) -> Inside:
    fleet = driving.config
    if fleet.source == "events":
        return sampled(driving.matrices(chains), size, Stream.EVENTS.seeded(fleet.seed), driving.period)
    day = f"the worst of {fleet.days} days" if fleet.days > 1 else "one day"
    notes.assume(
        f"{size:,} cars drive trip chains. After a warm-up, all strategies are judged on {day} "
        "(fleet.days). A stay across the horizon's edge keeps what uncontrolled charging would draw inside."
    )
    return driving.worst_day(chains)
