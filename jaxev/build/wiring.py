"""From `site.wiring` to a scenario whose cars stand on its circuits."""

import difflib
from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Complex, Float, Int

from jaxev.build.cars import Cars
from jaxev.build.notes import Notes
from jaxev.config.schema import Config
from jaxev.errors import InputError
from jaxev.io.sessions.reader import Sessions
from jaxev.io.wiring.reader import WiringFile, read_wiring
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.model.wiring import NOWHERE, Wiring

ROUNDING = 1e-12  # of a phasor's size: what turning it leaves across its own line
ROUNDING_KW = 0.01
NAMES_SHOWN = 5


def wiring_file(config: Config, sessions: Sessions | None) -> WiringFile | None:
    if not config.site.wiring:
        return None
    _refuse_cars_without_stations(config, sessions)
    _refuse_places(config)
    return read_wiring(config.site.wiring)


def _refuse_cars_without_stations(config: Config, sessions: Sessions | None) -> None:
    if config.station:
        raise InputError(
            "site.wiring cannot be kept at a booked station, whose plan hands out the chargers. Use site.limit_kw."
        )
    if sessions is None or config.fleet.source == "events":
        raise InputError(
            "site.wiring needs each car's station, and drawn cars have none. Give a fleet.file with a station column, "
            "and leave fleet.source out."
        )
    if "station" not in sessions.rows:
        raise InputError(
            f"site.wiring needs each car's station, and none was found in {config.fleet.file}. Set "
            "fleet.columns.station."
        )


def _refuse_places(config: Config) -> None:
    for key, is_set in (
        ("plan.file", config.plan.file),
        ("search.encoding=places", config.search.encoding == "places"),
    ):
        if is_set:
            raise InputError(f"A plan of places only counts cars, and so cannot keep site.wiring. Leave {key} out.")


def with_wiring(config: Config, scenario: Scenario, file: WiringFile, cars: Cars, notes: Notes) -> Scenario:
    _refuse_unknown_stations(config, file.rows, cars)
    notes.warn(*file.notes)
    if file.chargers is not None:
        _warn_of_other_chargers(file.chargers, cars, notes)
    notes.tables["wiring"] = file.rows
    battery = " The site's battery is under none of them." if scenario.fleet.stationary.any() else ""
    notes.assume(
        f"The wiring has {file.rows.limit.nunique():,} limits over {file.rows.station.nunique():,} stations, which "
        f"carry only the cars' currents (site.wiring). Searches list every car, and make no plan of places.{battery}"
    )
    return wired(scenario, file.rows, cars.stations)


def _refuse_unknown_stations(config: Config, rows: pd.DataFrame, cars: Cars) -> None:
    is_unknown = ~pd.Index(cars.stations).isin(rows.station)
    if not is_unknown.any():
        return
    has_none = is_unknown & (cars.stations == cars.names)  # a session without a station is its own
    if has_none.any():
        raise InputError(
            f"{config.fleet.file}: session {cars.names[has_none][0]} has no station, which site.wiring needs. Fill "
            "that cell."
        )
    unknown = pd.unique(cars.stations[is_unknown])
    more = f" and {len(unknown) - NAMES_SHOWN:,} more" if len(unknown) > NAMES_SHOWN else ""
    (nearest,) = difflib.get_close_matches(unknown[0], rows.station.unique(), 1, cutoff=0)
    raise InputError(
        f"{config.site.wiring} has no station {', '.join(map(repr, unknown[:NAMES_SHOWN]))}{more}, where sessions of "
        f"{config.fleet.file} stand. Its names look like {nearest!r}. Correct the name, or fleet.columns.station, or "
        "add the station to the wiring: with an a_per_kw of 0 if it is under no limit."
    )


def _warn_of_other_chargers(chargers: pd.DataFrame, cars: Cars, notes: Notes) -> None:
    """Only the limits are taken from an acnportal network."""
    at = chargers.loc[cars.stations]
    too_strong = cars.fleet.max_kw > at.max_kw.to_numpy() + ROUNDING_KW
    if too_strong.any():
        first = too_strong.argmax()
        notes.warn(
            f"{too_strong.sum():,} sessions may draw more than the network's station gives, first "
            f"{cars.fleet.max_kw[first]:g} kW at {at.index[first]}, which gives {at.max_kw.iloc[first]:g}. Only its "
            "constraints are taken from the network, so set fleet.max_kw."
        )
    lacks_levels = ~at.is_continuous.to_numpy() & (cars.fleet.ladder_kw.first == 0)
    if lacks_levels.any():
        notes.warn(
            f"The network's station {at.index[lacks_levels][0]} takes only certain currents, and its sessions may draw "
            "any. Only its constraints are taken from the network, so set fleet.min_kw and fleet.step_kw."
        )


def wired(scenario: Scenario, rows: pd.DataFrame, stations: Array) -> Scenario:
    """`rows` are a table of the wiring, and `stations` those of the cars, all of which it lists."""
    is_car = ~scenario.fleet.stationary
    wiring = _wiring(rows, scenario.buses, pd.Series(scenario.fleet.bus[is_car], np.asarray(stations)))
    bus = scenario.fleet.bus.copy()
    bus[is_car] = wiring.bus_of(stations)
    circuits = (0, len(wiring.home) - scenario.buses), (0, 0)
    site = scenario.site
    return replace(
        scenario,
        fleet=replace(scenario.fleet, bus=bus),
        site=replace(site, load_kw=np.pad(site.load_kw, circuits), load_kvar=np.pad(site.load_kvar, circuits)),
        grids=tuple(map(wiring.fused_to, scenario.grids)),
        wiring=wiring,
    )


def _wiring(rows: pd.DataFrame, buses: int, bus_by_station: pd.Series) -> Wiring:
    limit, limits = pd.MultiIndex.from_frame(rows[["limit", "max_a"]]).factorize()
    station, stations = pd.factorize(rows.station)
    phasors = np.zeros((len(limits), len(stations)), complex)
    np.add.at(phasors, (limit, station), rows.a_per_kw * np.exp(1j * np.radians(rows.angle_deg)))

    home = _homes(stations, bus_by_station)
    placed = np.flatnonzero(home != NOWHERE)
    traits = np.vstack([home, phasors.real, phasors.imag])[:, placed]
    _, first, circuit = np.unique(traits.T, axis=0, return_index=True, return_inverse=True)
    station_bus = np.full(len(stations), NOWHERE)
    station_bus[placed] = buses + circuit.ravel()
    return Wiring(
        max_a=limits.get_level_values(1).to_numpy(float),
        a_per_kw=_turned(phasors[:, placed[first]]),
        home=np.r_[np.arange(buses), home[placed[first]]],
        station_bus=station_bus,
        limits=tuple(map(str, limits.get_level_values(0))),
        stations=tuple(stations),
    )


def _homes(stations: pd.Index, bus_by_station: pd.Series) -> Int[Array, " station"]:
    """Each station's bus is that of its sessions. One without any is with the others, if those are all at one."""
    buses = bus_by_station.groupby(level=0).agg(["min", "max"])
    is_split = buses["min"] != buses["max"]
    if is_split.any():
        raise InputError(
            f"The station {is_split.idxmax()!r} has sessions at several buses, and site.wiring gives it one place. "
            "Correct their buses, or give the stations different names."
        )
    unused = bus_by_station.iloc[0] if bus_by_station.nunique() == 1 else NOWHERE
    return buses["min"].reindex(stations, fill_value=unused).to_numpy(int)


def _turned(phasors: Complex[Array, "limit circuit"]) -> Float[Array, "2 limit circuit"]:
    """Turning all of a limit's phasors alike changes no size. Those on one line then have no second part."""
    main_angle = np.angle((phasors**2).sum(1, keepdims=True)) / 2  # squared, so that opposite ones do not cancel
    turned = phasors * np.exp(-1j * main_angle)
    return np.stack([turned.real, turned.imag * (abs(turned.imag) > ROUNDING * abs(turned))])
