"""Draw the horizon's cars from the generator that `fleet.source` names."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxev.build.cars import Cars, charging_buses, configured
from jaxev.build.event_fleet import event_matrices, sampled, sampled_forecast
from jaxev.build.network import Network
from jaxev.build.notes import Notes
from jaxev.build.period import Period
from jaxev.build.tables import typed_table
from jaxev.config.schema import Config, FleetConfig
from jaxev.demand.buses import spread
from jaxev.demand.edges import Inside, cut, delayed, uncontrolled_kw
from jaxev.demand.homes import Commuters, Residents, streams_of_day
from jaxev.demand.listed import Listed, listed_cars
from jaxev.demand.trips import PLACES, Trips, trip_chains
from jaxev.errors import InputError
from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Site

DEFAULT_SOURCE = "commuters"
DEFAULT_SIZE = 12  # the village's
WARM_UP_H = 24  # trip chains start with full batteries, so their first day is not typical
_AT_HOME: dict[str, type[Commuters | Residents]] = {"commuters": Commuters, "residents": Residents}


class _Draw(NamedTuple):
    sessions: Inside  # cut from days on each of which every car has one session, in the same order
    forecast: Fleet | None = None


def drawn_cars(config: Config, period: Period, network: Network | None, site: Site, notes: Notes) -> Cars:
    fleet = config.fleet
    source = fleet.source or DEFAULT_SOURCE
    buses = charging_buses(fleet, network)
    size = _size(fleet, len(buses))
    if source in _AT_HOME:
        draw = _at_home(fleet, source, size, buses, period, notes)
    elif source == "listed":
        draw = _listed(fleet, size, buses, period, notes)
    else:
        draw = _from_trips(config, size, period, network, site, notes)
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


def _from_trips(config: Config, size: int, period: Period, network: Network | None, site: Site, notes: Notes) -> _Draw:
    """After a day's warm-up comes the day that a search may see, and then those of which the worst is scheduled."""
    fleet = config.fleet
    hours = period.horizon.hours
    seen_h, *later_h = WARM_UP_H + period.start_h + 24 * np.ceil(hours / 24) * np.arange(fleet.days + 1)
    chains = _chains(fleet, size, later_h[-1] + hours, period, network, notes)
    second_day = chains.take(slice(size, 2 * size))
    matrices = event_matrices(second_day, len(site.load_kw), period, notes)
    if config.search.preset == "paper":
        forecast = sampled_forecast(matrices, size, fleet.seed, period)
    else:
        forecast = cut(chains, seen_h, hours, at_once=True).fleet
    if fleet.source == "events":
        return _Draw(sampled(matrices, size, fleet.seed, period), forecast)
    notes.assume(
        f"{size:,} cars drive trip chains. After a warm-up day, searches see one day, and all are judged on the worst "
        f"of {fleet.days} later ones (fleet.days). A stay across the horizon's edge keeps what uncontrolled charging "
        "would draw inside."
    )
    return _Draw(_worst_day(chains, later_h, period, site), forecast)


def _chains(
    config: FleetConfig, size: int, until_h: float, period: Period, network: Network | None, notes: Notes
) -> Fleet:
    trips = typed_table(Trips, "fleet.trips", config.trips, notes)
    days = int(np.ceil(until_h / 24))
    sites = _charging_sites(config, network)
    return configured(config, trip_chains(trips, size, days, sites, period.horizon.step_h, config.seed))


def _charging_sites(config: FleetConfig, network: Network | None) -> Float[Array, "place bus"]:
    if network is None:
        return np.ones((len(PLACES), 1))
    if config.buses:
        return np.tile(network.mask(charging_buses(config, network)), (len(PLACES), 1))
    return network.charging_sites()


def _worst_day(chains: Fleet, starts_h: list[float], period: Period, site: Site) -> Inside:
    """The horizon, from one of these starts, in which uncontrolled charging gives the highest peak."""
    other_kw = site.load_kw.sum(0)
    days = (cut(chains, start_h, period.horizon.hours, at_once=True) for start_h in starts_h)
    return max(days, key=lambda day: (uncontrolled_kw(day.fleet, period.horizon) + other_kw).max())
