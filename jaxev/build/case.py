"""Build everything that a run needs from its config. All input is read and checked here, before any compiling."""

from dataclasses import dataclass, replace

import numpy as np

from jaxev.build import fleets, sites, station
from jaxev.build.grids import Network, build_network
from jaxev.build.memory import check_size
from jaxev.build.notes import Notes
from jaxev.build.period import choose_period
from jaxev.config.compose import blaming_tables
from jaxev.config.schema import Config
from jaxev.errors import InputError
from jaxev.io.runs.plans import read_places
from jaxev.io.series.reader import read_series
from jaxev.io.sessions.reader import read_sessions
from jaxev.io.tables.sheet import read_sheet
from jaxev.io.tables.zones import zone_named
from jaxev.model.pytrees import Array
from jaxev.model.result import Labels
from jaxev.model.scenario import Objective, Scenario, Site, Thermal
from jaxev.rules.catalogue import RULES
from jaxev.rules.engine import run_rule
from jaxev.scoring.evaluate import session_costs
from jaxev.scoring.terms import TERMS
from jaxev.strategies.table import check_names, population_genes

UNMET_PRICES = 50  # an undelivered kWh costs this many of the dearest


@dataclass(frozen=True)
class Case:
    config: Config
    scenario: Scenario
    labels: Labels
    network: Network | None
    places: Array | None  # a saved plan
    notes: Notes


def _weights(config: Config) -> dict[str, float]:
    objective = config.objective
    if unknown := sorted({*objective.weights, *objective.tradeoff_terms} - set(TERMS)):
        raise InputError(f"There is no term {unknown[0]} in objective.weights. Use one of: {', '.join(TERMS)}.")
    weights = dict.fromkeys(TERMS, 0.0) | objective.weights
    if objective.tradeoff is not None and config.station is None:
        for term, share in zip(objective.tradeoff_terms, (objective.tradeoff, 1 - objective.tradeoff), strict=True):
            weights[term] *= share
    if not any(weights.values()):
        raise InputError("Every objective.weights.* is 0, so there is nothing to minimise. Give one term a weight.")
    return weights


def _objective(config: Config, site: Site, cars: fleets.Cars, step_h: float, notes: Notes) -> Objective:
    given, battery, weights, slots = config.objective, config.battery, _weights(config), len(site.price)
    unmet_price = given.unmet_price
    if unmet_price is None:  # far above what a kWh can cost in the other terms
        money = max(
            weights[name] for name in ("energy_cost", "arbitrage_loss", "loss_cost", "ageing_cost", "peak_cost")
        )
        spread_kw = np.ptp(site.load_kw.sum(0)) + cars.fleet.goal_kwh.sum() / (slots * step_h)
        dearest = max(np.abs(site.price).max(), given.peak_price / 2) or 1.0
        unmet_price = UNMET_PRICES * money * dearest + 10 * weights["load_variance"] * spread_kw / (slots * step_h)
    if config.station is None:
        used = ", ".join(f"{name}{f' x {weight:g}' * (weight != 1)}" for name, weight in weights.items() if weight)
        notes.assume(
            f"The objective is {used} (objective.weights.*). An undelivered kWh costs {unmet_price:.4g}, and a kW of "
            f"peak {given.peak_price:.4g} a day, in the prices' currency."
        )
    return Objective(
        weights=weights,
        unmet_price=float(unmet_price),
        peak_price=given.peak_price,
        wear_price=given.wear_price,
        storage_wear_price=battery.price_per_kwh / (battery.efficiency**3 * battery.cycles),
        storage_price=battery.price_per_kwh,
        storage_cycles=battery.cycles,
        storage_depth_exponent=battery.depth_exponent,
        life_price=given.transformer_price / given.transformer_life_h,
        export_share=config.price.export_share,
    )


def _thermal(config: Config) -> Thermal:
    given, constants = config.thermal, getattr(config.thermal, config.thermal.model)
    start_c = None if given.start_oil_c is None else np.array([given.start_oil_c, given.start_hot_spot_c])
    upgraded = given.model == "ieee" if given.upgraded_paper is None else given.upgraded_paper
    return Thermal(given.model, upgraded, start_c=start_c, **{k: constants.get(k, 1.0) for k in ("k11", "k21", "k22")})


def build_case(config: Config) -> Case:
    with blaming_tables(config):
        return _built(config)


def _built(config: Config) -> Case:
    notes, fleet = Notes(), config.fleet
    check_names(config)
    _weights(config)
    for key in ("fleet", *sites.SERIES):
        if zone := getattr(config, key).timezone:
            zone_named(zone, f"{key}.timezone")
    sessions = read_sessions(read_sheet(fleet, "fleet")) if fleet.file and not config.station else None
    if sessions and fleet.size and fleet.source != "events":
        notes.warn(
            f"fleet.size={fleet.size} is not used, since the cars come from fleet.file. fleet.source=events draws "
            "that many from it."
        )
    series = {
        key: read_series(read_sheet(getattr(config, key), key), key)
        for key in sites.SERIES
        if getattr(config, key).file
    }
    period = choose_period(config.horizon, sessions, series, notes)
    horizon, days = period.horizon, int(np.ceil(period.horizon.hours / 24 - 0.05))
    drawn = 0 if sessions and fleet.source != "events" else (fleet.size or 0) * days
    check_size(drawn, horizon.slots, 1, days=fleet.days)
    network = build_network(config, notes)
    grids, buses = (network.grids, len(network.load_kva)) if network else ((), 1)
    check_size(drawn, horizon.slots, buses, max(len(grids), 1), fleet.days)
    site, booked = sites.build_site(config, period, network, series, notes), None
    if config.station:
        cars, booked = station.build_station(
            config, config.station, period, fleets.charging_buses(fleet, network)[0], notes
        )
    else:
        cars = fleets.build_cars(config, period, network, site, sessions, notes)
    rows = (
        cars.fleet.joined(sites.battery_row(config.battery, period, network, notes))
        if config.battery.capacity_kwh
        else cars.fleet
    )
    objective = _objective(config, site, cars, horizon.step_h, notes)
    scenario = Scenario(horizon, rows, site, objective, grids, _thermal(config), cars.forecast, booked)
    needed = check_size(
        len(rows), horizon.slots, buses, max(len(grids), 1), fleet.days, population_genes(config, scenario)
    )
    notes.assume(
        f"The run has {len(cars.fleet):,} sessions, {horizon.slots:,} slots and {buses:,} buses, and needs about "
        f"{needed / 1e9:.1f} GB."
    )
    bus_id = grids[0].bus_id if grids else np.zeros(1, int)
    if "events" in notes.tables:
        notes.tables["events"]["bus"] = bus_id[notes.tables["events"].bus]
    places = read_places(read_sheet(config.plan, "plan"), bus_id, horizon.slots) if config.plan.file else None
    return Case(config, scenario, Labels(cars.names, cars.stations, period.starts), network, places, notes)


def with_reference_cost(case: Case) -> Case:
    """Work out what `tou` costs, against which arbitrage is lost. A large fleet is spared that unless it weighs."""
    scenario = case.scenario
    if not scenario.weight("arbitrage_loss") and (len(scenario.fleet) > 20_000 or scenario.station):
        return case
    cost = session_costs(scenario, run_rule(RULES["tou"], scenario)).sum()
    return replace(case, scenario=replace(scenario, objective=replace(scenario.objective, reference_cost=float(cost))))
