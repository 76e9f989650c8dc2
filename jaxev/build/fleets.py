"""From the config to the cars of the horizon: drawn, or cut from a session file."""

from dataclasses import replace

import numpy as np

from jaxev.build.cars import Cars, charging_buses, configured
from jaxev.build.drawn_fleet import drawn_cars
from jaxev.build.event_fleet import as_table, event_matrices, sampled
from jaxev.build.file_fleet import cars_from_file
from jaxev.build.forecasts import forecast_extent, forecast_random
from jaxev.build.network import Network
from jaxev.build.notes import Notes
from jaxev.build.period import Period
from jaxev.config.schema import Config
from jaxev.demand.edges import cut, delayed
from jaxev.demand.streams import Stream
from jaxev.errors import InputError
from jaxev.io.sessions.reader import Sessions
from jaxev.model.fleet import Fleet
from jaxev.model.forecast import Forecast
from jaxev.model.scenario import Site

ROUNDING_KWH = 1e-6


def build_cars(
    config: Config, period: Period, network: Network | None, site: Site, sessions: Sessions | None, notes: Notes
) -> Cars:
    cars = _cars(config, period, network, site, sessions, notes, day_alone=False)
    if not len(cars.fleet):
        raise _no_cars(period, sessions)
    if not cars.fleet.discharge_kw.any():
        notes.assume("Cars do not discharge (fleet.discharge).")
    _warn_of_unreachable_energy(cars.fleet, notes)
    return cars


def drawn_day(
    config: Config, period: Period, network: Network | None, site: Site, sessions: Sessions | None, seed: int
) -> Fleet:
    """The cars that a run with this `fleet.seed` has. There may be none."""
    config = replace(config, fleet=replace(config.fleet, seed=seed))
    return _cars(config, period, network, site, sessions, Notes(), day_alone=True).fleet


def _cars(
    config: Config,
    period: Period,
    network: Network | None,
    site: Site,
    sessions: Sessions | None,
    notes: Notes,
    day_alone: bool,
) -> Cars:
    if sessions is None:
        return drawn_cars(config, period, network, site, notes, day_alone)
    whole = cars_from_file(config.fleet, sessions, period, network, charging_buses(config.fleet, network), notes)
    if config.fleet.source == "events":
        return _drawn_like(whole.fleet, config, period, site, notes, day_alone)
    return _within_horizon(whole, period.horizon.hours, notes)


def _drawn_like(whole: Fleet, config: Config, period: Period, site: Site, notes: Notes, day_alone: bool) -> Cars:
    """Sessions from the event matrices of a whole file; by default as many a day as it has."""
    matrices = event_matrices(delayed(whole, period.start_h), len(site.load_kw), period)
    days = np.ptp(whole.arrival_h) / 24 + 1
    size = config.fleet.size or max(round(len(whole) / days), 1)
    notes.assume(f"{size:,} sessions a day are drawn from the file's event matrices (fleet.size).")
    drawn = sampled(matrices, size, Stream.EVENTS.seeded(config.fleet.seed), period)
    cars = Cars(configured(config.fleet, drawn.fleet), np.arange(len(drawn.fleet)), drawn.rows, rest=drawn.rest)
    if day_alone:
        return cars
    notes.tables["events"] = as_table(matrices)
    extent = forecast_extent(config, size, period, site)
    random = forecast_random(Stream.EVENTS, config.fleet.seed)
    other_days = [sampled(matrices, extent.cars, random, period).fleet for _ in range(extent.days)]
    return cars._replace(forecast=Forecast.of([configured(config.fleet, day) for day in other_days], extent.weight))


def _within_horizon(whole: Cars, hours: float, notes: Notes) -> Cars:
    inside, rows, rest = cut(whole.fleet, 0, hours)
    crosses_edge = (whole.fleet.arrival_h[rows] < 0) | (whole.fleet.departure_h[rows] > hours)
    if crosses_edge.any():
        notes.warn(
            f"{crosses_edge.sum()} of the horizon's {len(rows)} sessions cross its edge, and were cut there with their "
            "energy in proportion."
        )
    connectors = None if whole.connectors is None else whole.connectors[rows]
    return Cars(inside, whole.names[rows], whole.stations[rows], connectors=connectors, rest=rest)


def _no_cars(period: Period, sessions: Sessions | None) -> InputError:
    problem = f"No session lies in the horizon from {period.starts[0]:%Y-%m-%d %H:%M}."
    if sessions is not None:
        dates = sessions.arrival.wall.astype("datetime64[D]")
        problem += f" The file runs from {dates.min()} to {dates.max()}."
    return InputError(f"{problem} Change horizon.start or horizon.hours.")


def _warn_of_unreachable_energy(fleet: Fleet, notes: Notes) -> None:
    """One warning for each cause."""
    beyond_battery_kwh = fleet.energy_kwh - fleet.end_max_kwh
    arrives_full = fleet.arrival_soc >= fleet.max_soc
    excess_by_cause_kwh = {
        "but arrive at or above their max_soc": beyond_battery_kwh * arrives_full,
        "more than their batteries take before they are full, at max_soc": beyond_battery_kwh * ~arrives_full,
        "more than fits in their stays at full power": fleet.end_max_kwh - fleet.goal_kwh,
    }
    for cause, excess_kwh in excess_by_cause_kwh.items():
        asks_too_much = excess_kwh > ROUNDING_KWH
        if asks_too_much.any():
            notes.warn(
                f"{asks_too_much.sum():,} sessions ask for {excess_kwh.sum():,.1f} kWh {cause}. It is reported as "
                "unmet, but does not weigh."
            )
