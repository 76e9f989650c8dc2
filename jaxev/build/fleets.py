"""From the config to the cars of the horizon: generated, or cut from a session file."""

from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxev.build.file_fleet import fleet_from_file
from jaxev.build.grids import Network
from jaxev.build.notes import Notes
from jaxev.build.period import Period
from jaxev.config.schema import Config, FleetConfig
from jaxev.demand import homes
from jaxev.demand.edges import cut, uncontrolled_kw
from jaxev.demand.events import EventMatrices
from jaxev.demand.trips import trip_chains
from jaxev.errors import InputError
from jaxev.io.sessions.reader import Sessions
from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Site

DEFAULT_SIZE = 12


class Cars(NamedTuple):
    fleet: Fleet
    names: Array
    stations: Array
    forecast: Fleet | None = None


def charging_buses(config: FleetConfig, network: Network | None) -> Array:
    if network is None:
        return np.zeros(1, int)
    return network.positions(config.buses, "fleet.buses") if config.buses else network.load_buses


def fleet_size(config: FleetConfig, buses: int) -> int:
    return config.size or (
        max(round(config.share * buses), 1)
        if config.share
        else len(config.listed.get("rows", ())) * (config.source == "listed") or DEFAULT_SIZE
    )


def _configured(config: FleetConfig, fleet: Fleet) -> Fleet:
    """Apply the keys that hold for every car."""
    changes = {
        name: np.full(len(fleet), value)
        for name in ("max_kw", "min_kw", "efficiency")
        if (value := getattr(config, name)) is not None
    }
    fleet = replace(fleet, **changes)
    if (weak := fleet.min_kw > fleet.max_kw).any():
        raise InputError(
            f"fleet.min_kw={fleet.min_kw[weak][0]:g} is above a charger's {fleet.max_kw[weak][0]:g} kW. Lower it, or "
            "raise fleet.max_kw."
        )
    if config.discharge and not fleet.capacity_kwh.all():
        raise InputError(
            "fleet.discharge=true needs each battery's size. Set fleet.capacity_kwh, or give the file that column."
        )
    if config.discharge:
        fleet = replace(fleet, discharge_kw=np.where(fleet.discharge_kw > 0, fleet.discharge_kw, fleet.max_kw))
    return replace(fleet, min_kw=fleet.max_kw) if config.on_off else fleet


def _matrices(sessions: Fleet, buses: int, period: Period, notes: Notes) -> EventMatrices:
    powers = np.unique(sessions.max_kw)
    powers = powers if len(powers) <= 3 else np.unique(np.quantile(powers, [1 / 6, 1 / 2, 5 / 6]).round(1))
    found = EventMatrices.empty(buses, list(powers), min(60 * period.horizon.step_h, 1440)).updated(sessions)
    bus, power, slot = np.nonzero(found.events)
    table = {
        "bus": bus,
        "power_kw": found.power_kw[power],
        "hour": slot * 24 / found.events.shape[2],
        "events": found.events[bus, power, slot],
    }
    averages = {
        "probability": found.probability[bus, power, slot],
        "charging_h": found.charging_h[power],
        "parking_h": found.parking_h[power],
    }
    notes.tables["events"] = pd.DataFrame(table | averages)
    return found


def _sampled(matrices: EventMatrices, size: int, seed: int, period: Period) -> tuple[Fleet, Array]:
    before = int(matrices.parking_h.max() // 24) + 1
    days = matrices.sample(size, seed, before + int(np.ceil((period.clock_h[0] + period.horizon.hours) / 24)))
    return cut(days, 24 * before + period.clock_h[0], period.horizon.hours, at_once=True)


def _from_trips(
    config: Config, size: int, period: Period, network: Network | None, site: Site, notes: Notes
) -> tuple[Fleet, Array, Fleet]:
    """After a day's warm-up comes the day that a search may see, and then those of which the worst is scheduled."""
    fleet, horizon, buses = config.fleet, period.horizon, len(site.load_kw)
    span = int(np.ceil(horizon.hours / 24))
    first_h = 24 + period.clock_h[0] + 24 * span * np.arange(fleet.days + 1)
    sites = (
        network.charging_sites()
        if network and not fleet.buses
        else np.tile(np.isin(np.arange(buses), charging_buses(fleet, network)), (3, 1))
    )
    chains = trip_chains(
        fleet.trips, size, int(np.ceil((first_h[-1] + horizon.hours) / 24)), sites, horizon.step_h, fleet.seed
    )
    chains = _configured(fleet, chains)
    matrices = _matrices(chains.take(slice(size, 2 * size)), buses, period, notes)
    forecast = (
        _sampled(matrices, size, fleet.seed + 1, period)[0]
        if config.search.preset == "paper"
        else cut(chains, first_h[0], horizon.hours, True)[0]
    )
    if fleet.source == "events":
        return *_sampled(matrices, size, fleet.seed, period), forecast
    days = (cut(chains, start_h, horizon.hours, at_once=True) for start_h in first_h[1:])
    notes.assume(
        f"{size:,} cars drive trip chains. After a warm-up day, searches see one day, and all are judged on the worst "
        "of "
        f"{fleet.days} later ones (fleet.days). A stay across the horizon's edge keeps what uncontrolled charging "
        "would draw inside."
    )
    return *max(days, key=lambda day: (uncontrolled_kw(day[0], horizon) + site.load_kw.sum(0)).max()), forecast


def _generated(config: Config, period: Period, network: Network | None, site: Site, notes: Notes) -> Cars:
    fleet, buses, hours, forecast = config.fleet, charging_buses(config.fleet, network), period.horizon.hours, None
    source, size = fleet.source or "commuters", fleet_size(fleet, len(buses))
    if source in ("trips", "events"):
        cars, rows, forecast = _from_trips(config, size, period, network, site, notes)
    elif source == "listed":
        if not fleet.listed:
            raise InputError(
                "fleet.source=listed needs fleet.listed, as study=office has it. Use that study, or a session file."
            )
        cars, rows = cut(homes.listed(fleet.listed, homes.spread(buses, size, fleet.seed)), 0, hours)
    else:
        bus, days = homes.spread(buses, size, fleet.seed), [*range(int(np.ceil((period.clock_h[0] + hours) / 24))), -1]
        drawn = [
            getattr(homes, source)(getattr(fleet, source), bus, homes.streams(fleet.seed, day + 1)) for day in days
        ]
        shifted = [
            replace(x, arrival_h=x.arrival_h + 24 * day, departure_h=x.departure_h + 24 * day)
            for x, day in zip(drawn, days, strict=True)
        ]
        cars, rows = cut(reduce(Fleet.joined, shifted), period.clock_h[0], hours)
        notes.assume(
            f"{size:,} cars are drawn from fleet.{source} with fleet.seed={fleet.seed}, over {len(buses)} buses "
            "(fleet.size, fleet.file)."
        )
    return Cars(_configured(fleet, cars), np.arange(len(cars), dtype=np.int32), rows % size, forecast)


def build_cars(
    config: Config, period: Period, network: Network | None, site: Site, sessions: Sessions | None, notes: Notes
) -> Cars:
    fleet = config.fleet
    if sessions is None:
        cars = _generated(config, period, network, site, notes)
    else:
        whole, names, stations = fleet_from_file(
            fleet, sessions, period, network, charging_buses(fleet, network), notes
        )
        whole = _configured(fleet, whole)
        if fleet.source == "events":
            by_clock = replace(
                whole, arrival_h=whole.arrival_h + period.clock_h[0], departure_h=whole.departure_h + period.clock_h[0]
            )
            matrices, days = _matrices(by_clock, len(site.load_kw), period, notes), np.ptp(whole.arrival_h) / 24 + 1
            size = fleet.size or max(round(len(whole) / days), 1)
            notes.assume(f"{size:,} sessions a day are drawn from the file's event matrices (fleet.size).")
            drawn, rows = _sampled(matrices, size, fleet.seed, period)
            cars = Cars(
                _configured(fleet, drawn),
                np.arange(len(drawn)),
                rows,
                _sampled(matrices, size, fleet.seed + 1, period)[0],
            )
        else:
            inside, rows = cut(whole, 0, period.horizon.hours)
            if crossing := ((whole.arrival_h < 0) | (whole.departure_h > period.horizon.hours))[rows].sum():
                notes.warn(
                    f"{crossing} of the horizon's {len(rows)} sessions cross its edge, and were cut there with their "
                    "energy in proportion."
                )
            cars = Cars(inside, names[rows], stations[rows])
    if not len(cars.fleet):
        span = (
            ""
            if sessions is None
            else " The file runs from {} to {}.".format(
                *(str(x)[:10] for x in (sessions.arrival.wall.min(), sessions.arrival.wall.max()))
            )
        )
        raise InputError(
            f"No session lies in the horizon from {period.starts[0]:%Y-%m-%d %H:%M}.{span} Change horizon.start or "
            "horizon.hours."
        )
    if not cars.fleet.discharge_kw.any():
        notes.assume("Cars do not discharge (fleet.discharge).")
    if (short := cars.fleet.energy_kwh - cars.fleet.goal_kwh).max() > 1e-6:
        notes.warn(
            f"{(short > 1e-6).sum():,} sessions ask for {short.sum():,.1f} kWh more than fits in their stays at full "
            "power. It is reported as unmet, but does not weigh."
        )
    return cars
