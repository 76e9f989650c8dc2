"""Build everything that a run needs from its config. All input is read and checked here, before any compiling."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jaxev.build import sites
from jaxev.build.cars import Cars, charging_buses
from jaxev.build.days import DrawnDays, refuse_days_not_drawn, strategies_to_try
from jaxev.build.fleets import build_cars
from jaxev.build.grids import build_network
from jaxev.build.memory import Size, check_size, size_of, with_drawn_days
from jaxev.build.network import Network
from jaxev.build.notes import Notes
from jaxev.build.objective import weights_of, with_objective
from jaxev.build.period import Period, choose_period
from jaxev.build.settings import chosen_strategies, settings_of, strategy_warnings
from jaxev.build.station import build_station
from jaxev.build.tariffs import build_tariff
from jaxev.build.unused import warn_of_unused
from jaxev.build.wiring import wiring_file, with_wiring
from jaxev.config.compose import blaming_tables
from jaxev.config.schema import Config, ThermalConfig
from jaxev.errors import InputError
from jaxev.io.rates.rate import Rate
from jaxev.io.rates.reader import read_rate
from jaxev.io.runs.plans import read_places
from jaxev.io.series.reader import Series, read_series
from jaxev.io.sessions.reader import Sessions, read_sessions
from jaxev.io.tables.sheet import read_sheet
from jaxev.io.tables.zones import zone_named
from jaxev.model.result import Labels
from jaxev.model.scenario import Objective, Scenario, Site, Thermal
from jaxev.model.station import Station
from jaxev.search.effort import sized_for
from jaxev.search.optimisers import OPTIMISERS
from jaxev.strategies.plans import uses_places
from jaxev.strategies.strategy import Settings

IEC_CONSTANTS = ("k11", "k21", "k22")
DAY_ROUNDING = 0.05  # a day of 25 hours is still one


@dataclass(frozen=True)
class Case:
    config: Config
    scenario: Scenario  # still without its references
    settings: Settings
    labels: Labels
    network: Network | None
    notes: Notes
    size: Size
    rate: Rate | None
    days: DrawnDays | None = None  # with risk.days
    tried: tuple[str, ...] = ()  # the strategies that are tried on them


def build_case(config: Config) -> Case:
    with blaming_tables(config):
        return _built(config)


def _built(config: Config) -> Case:
    notes = Notes()
    if config.calibration:
        notes.assume(config.calibration)
    settings = settings_of(config)
    _refuse_missing_inputs(config)
    weights_of(config)  # refused now, and not after the files are read
    if config.risk.days:
        refuse_days_not_drawn(config)
    sessions, series, rate = _read_files(config)
    wiring = wiring_file(config, sessions)
    period = choose_period(config.horizon, sessions, series, notes)
    size = Size(_drawn_sessions(config, sessions, period), period.horizon.slots, days=config.fleet.days)
    check_size(size)
    network = build_network(config, notes)
    if network:
        check_size(size._replace(buses=len(network.load_kva), settings=len(network.grids)))

    site = sites.build_site(config, period, network, series, rate, notes)
    cars, station = _cars(config, period, network, site, sessions, notes)
    scenario = _scenario(config, period, network, site, cars, station, notes)
    if wiring:
        scenario = with_wiring(config, scenario, wiring, cars, notes)
    scenario = with_objective(config, scenario, build_tariff(config, period, rate, notes), notes)
    bus_id = network.grid.bus_id if network else np.zeros(1, int)
    if "events" in notes.tables:
        notes.tables["events"]["bus"] = bus_id[notes.tables["events"].bus]
    if config.plan.file:
        settings = replace(settings, places=read_places(read_sheet(config.plan, "plan"), bus_id, period.horizon.slots))

    notes.warn(*strategy_warnings(config, scenario, settings))
    warn_of_unused(config, notes, network, sessions, rate)
    size = _checked_size(config, scenario, settings, notes)
    _note_stays_beyond(cars, notes)
    labels = Labels(cars.names, cars.stations, period.starts, period.site_zone, cars.connectors)
    case = Case(config, scenario, settings, labels, network, notes, size, rate)
    if not config.risk.days:
        return case
    days = DrawnDays(config, period, network, sessions, series, rate, scenario)
    return replace(case, days=days, tried=strategies_to_try(config, scenario, settings, notes))


def _refuse_missing_inputs(config: Config) -> None:
    if config.fleet.source == "file" and not config.fleet.file:
        raise InputError("There are no cars. Set fleet.file to a session file, or fleet.source to a generator.")
    price = config.price
    if price.tariff is None and not (price.file or price.real_time):
        raise InputError("There are no prices. Set price.file, or price.tariff to a price per kWh.")


def _read_files(config: Config) -> tuple[Sessions | None, dict[str, Series], Rate | None]:
    for key in ("horizon", "fleet", *sites.SERIES):
        if zone := getattr(config, key).timezone:
            zone_named(zone, f"{key}.timezone")
    sessions = None
    if config.fleet.file and not config.station:  # a station's file holds bookings
        sessions = read_sessions(read_sheet(config.fleet, "fleet", config.horizon.timezone))
    sources = {key: getattr(config, key) for key in sites.SERIES}
    rate = read_rate(config.price) if config.price.file else None
    if rate:
        del sources["price"]
    series = {
        key: read_series(read_sheet(source, key, config.horizon.timezone), key)
        for key, source in sources.items()
        if source.file
    }
    return sessions, series, rate


def _drawn_sessions(config: Config, sessions: Sessions | None, period: Period) -> int:
    if sessions and config.fleet.source != "events":
        return 0
    return (config.fleet.size or 0) * int(np.ceil(period.horizon.hours / 24 - DAY_ROUNDING))


def _cars(
    config: Config, period: Period, network: Network | None, site: Site, sessions: Sessions | None, notes: Notes
) -> tuple[Cars, Station | None]:
    if config.station:
        return build_station(config, config.station, period, charging_buses(config.fleet, network)[0], notes)
    return build_cars(config, period, network, site, sessions, notes), None


def _note_stays_beyond(cars: Cars, notes: Notes) -> None:
    if cars.rest is not None and len(cars.rest.session):
        notes.tables["beyond"] = pd.DataFrame(cars.rest._asdict() | {"session": cars.names[cars.rest.session]})


def _scenario(
    config: Config,
    period: Period,
    network: Network | None,
    site: Site,
    cars: Cars,
    station: Station | None,
    notes: Notes,
) -> Scenario:
    fleet = cars.fleet
    if config.battery.capacity_kwh:
        fleet = fleet.joined(sites.battery_row(config.battery, period, network, notes))
    return Scenario(
        horizon=period.horizon,
        fleet=fleet,
        site=site,
        objective=Objective(),
        grids=network.grids if network else (),
        thermal=thermal_of(config.thermal),
        forecast=cars.forecast,
        station=station,
        rule_preset=config.rules.preset,
        switching=network.switching if network else None,
    )


def thermal_of(config: ThermalConfig) -> Thermal:
    constants = getattr(config, config.model)
    upgraded_paper = config.model == "ieee" if config.upgraded_paper is None else config.upgraded_paper
    start_c = None
    if config.start_oil_c is not None:
        start_c = np.array([config.start_oil_c, config.start_hot_spot_c])
    factors = {name: constants.get(name, 1.0) for name in IEC_CONSTANTS}
    return Thermal(config.model, upgraded_paper, start_c=start_c, **factors)


def _checked_size(config: Config, scenario: Scenario, settings: Settings, notes: Notes) -> Size:
    strategies = chosen_strategies(config)
    is_solved = config.bound.enabled or "exact" in strategies
    size = size_of(scenario, settings, strategies, is_solved, config.fleet.days)
    if config.risk.days:
        size = with_drawn_days(size, scenario, config.risk.days)
    needed = check_size(size)
    buses = size.buses if scenario.wiring is None else scenario.wiring.net_buses
    notes.assume(
        f"The run has {(~scenario.fleet.stationary).sum():,} sessions, {size.slots:,} slots and {buses:,} buses, "
        f"and needs about {needed / 1e9:.1f} GB."
    )
    if set(strategies) & set(OPTIMISERS) and not uses_places(scenario, settings) and not scenario.station:
        sized = sized_for(scenario, settings.search)
        if sized is not settings.search:
            notes.assume(
                f"The stays have so many slots that only {sized.population} candidates evolve, for {sized.generations} "
                "generations at most (search.population, search.generations)."
            )
    return size
