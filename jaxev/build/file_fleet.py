"""Turn a whole session file into a fleet, filling in what the file does not say."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxev.build.cars import KEYS_FOR_EVERY_CAR, Cars, configured
from jaxev.build.network import Network
from jaxev.build.notes import Notes
from jaxev.build.period import Period
from jaxev.config.schema import FleetConfig
from jaxev.demand.buses import spread
from jaxev.demand.streams import Stream
from jaxev.errors import InputError
from jaxev.io.sessions.formats.catalogue import PLAIN_TABLE
from jaxev.io.sessions.reader import FASTEST_KW, Sessions
from jaxev.model.fleet import Fleet, SessionError
from jaxev.model.pytrees import Array

CHARGER_KW = 7.4  # 32 A on one phase, the usual wall box
SHORTEST_STAY_H = 1 / 3600  # a stay in an hour that the clock skips would otherwise have no length


class _Chargers(NamedTuple):
    max_kw: Array
    efficiency: Array


class _Batteries(NamedTuple):
    capacity_kwh: Array  # 0 where it is not known
    arrival_soc: Array
    min_soc: Array
    max_soc: Array


def cars_from_file(
    config: FleetConfig, sessions: Sessions, period: Period, network: Network | None, buses: Array, notes: Notes
) -> Cars:
    """Every usable session, with hours from the horizon's start."""
    _note_reading(sessions, notes)
    _note_replaced(config, sessions, notes)
    rows = sessions.rows
    names = _session_names(rows)
    stations = rows.station.fillna(names) if "station" in rows else names
    arrival_h, departure_h = _stays_h(sessions, period)
    chargers = _chargers(config, rows, departure_h - arrival_h, notes)
    batteries = _batteries(config, rows, notes)
    try:
        fleet = Fleet.of(
            bus=_buses(config, rows, stations.to_numpy(), network, buses, notes),
            arrival_h=arrival_h,
            departure_h=departure_h,
            energy_kwh=rows.energy_kwh,
            min_kw=_column(rows, "min_kw", 0.0),
            step_kw=_column(rows, "step_kw", 0.0),
            discharge_kw=_column(rows, "discharge_kw", 0.0),
            **chargers._asdict(),
            **batteries._asdict(),
        )
    except SessionError as error:
        raise InputError(
            f"{config.file}: row {rows.row[error.session]} needs {error.need}. Correct that value."
        ) from error
    connectors = rows.connector.to_numpy() if "connector" in rows else None
    return Cars(configured(config, fleet), names.to_numpy(), stations.to_numpy(), connectors=connectors)


def _note_reading(sessions: Sessions, notes: Notes) -> None:
    notes.warn(*sessions.notes)
    notes.skipped("fleet", sessions.skipped)
    if sessions.format != PLAIN_TABLE.name:
        notes.assume(f"The session file was read as an export of {sessions.format}, with that format's units.")
    origins = ", ".join(f"{role} from {name!r}" for role, name in sessions.columns.items())
    notes.assume(f"Session columns: {origins} (fleet.columns.*).")
    for guess in sessions.guesses:
        notes.assume(guess)


def _note_replaced(config: FleetConfig, sessions: Sessions, notes: Notes) -> None:
    keys = {role: role for role in KEYS_FOR_EVERY_CAR if getattr(config, role) is not None}
    if config.on_off:
        keys |= {"min_kw": "on_off", "step_kw": "on_off"}
    for role, key in keys.items():
        if role in sessions.columns:
            notes.assume(f"fleet.{key} holds for every car, in place of the file's column {sessions.columns[role]!r}.")


def _column(rows: pd.DataFrame, name: str, default: Array) -> Array:
    """The default fills empty cells, or stands for a column that the file lacks."""
    if name not in rows:
        return np.broadcast_to(default, len(rows))
    return np.where(rows[name].isna(), default, rows[name])


def _session_names(rows: pd.DataFrame) -> pd.Series:
    """Sessions get names of their own, by row where the file's are missing or repeated."""
    by_row = "row " + rows.row.astype(str)
    names = rows.session.fillna(by_row) if "session" in rows else by_row
    return names.mask(names.duplicated(keep=False), names + " (" + by_row + ")")


def _stays_h(sessions: Sessions, period: Period) -> tuple[Array, Array]:
    if sessions.relative:
        arrival_h, departure_h = sessions.hours()
    else:
        start_s = period.starts[0].timestamp()
        arrival_s, departure_s = sessions.seconds(period.zone)
        arrival_h = (arrival_s - start_s) / 3600
        departure_h = (departure_s - start_s) / 3600
    return arrival_h, np.maximum(departure_h, arrival_h + SHORTEST_STAY_H)


def _chargers(config: FleetConfig, rows: pd.DataFrame, stay_h: Array, notes: Notes) -> _Chargers:
    given_kw = _column(rows, "max_kw", 0.0)
    if config.max_kw is None and (given_kw <= 0).any():
        notes.assume(
            f"Where the file gives no power, chargers give {CHARGER_KW:g} kW, or the session's own mean power where "
            "that is higher (fleet.max_kw)."
        )
    if config.efficiency is None and "efficiency" not in rows:
        notes.assume(
            "The file's energy is taken to pass from plug to battery at an efficiency of 1 (fleet.efficiency)."
        )
    efficiency = _column(rows, "efficiency", 1.0)
    divisor = config.efficiency or efficiency.clip(0.01)  # an efficiency of 0 is refused later, by its row
    mean_kw = rows.energy_kwh.to_numpy() / stay_h / divisor
    return _Chargers(np.where(given_kw > 0, given_kw, mean_kw.clip(CHARGER_KW, FASTEST_KW)), efficiency)


def _batteries(config: FleetConfig, rows: pd.DataFrame, notes: Notes) -> _Batteries:
    energy_kwh = rows.energy_kwh.to_numpy()
    assumed_kwh = np.maximum(config.capacity_kwh, energy_kwh) if config.capacity_kwh else 0.0
    capacity_kwh = _column(rows, "capacity_kwh", assumed_kwh)
    if capacity_kwh.any() and "arrival_soc" not in rows:
        notes.assume("The file gives no state of charge, so each car is taken to be full once it has its energy.")
    max_soc = _column(rows, "max_soc", 1.0)
    soc_to_end_full = (max_soc - energy_kwh / capacity_kwh.clip(1e-9)).clip(0)
    return _Batteries(
        capacity_kwh=capacity_kwh,
        arrival_soc=_column(rows, "arrival_soc", soc_to_end_full) * (capacity_kwh > 0),
        min_soc=_column(rows, "min_soc", np.minimum(config.commuters["min_soc"], max_soc)),
        max_soc=max_soc,
    )


def _buses(
    config: FleetConfig, rows: pd.DataFrame, stations: Array, network: Network | None, buses: Array, notes: Notes
) -> Array:
    if network is None:
        return np.zeros(len(rows), int)
    if "bus" not in rows:
        return _spread_by_station(stations, buses, config.seed, notes)
    is_supplied = rows.bus.isin(network.grid.bus_id[network.grid.energised])
    # An error names the first bus that is not supplied, so this is that bus's row.
    origin = f"{config.file}, row {rows.row.iloc[is_supplied.argmin()]},"
    return network.positions(rows.bus.to_numpy(), origin)


def _spread_by_station(stations: Array, buses: Array, seed: int, notes: Notes) -> Array:
    station, names = pd.factorize(stations, sort=True)
    notes.assume(
        f"The file names no buses, so its {len(names):,} stations are spread over {len(buses)} load buses, by "
        f"fleet.seed={seed} (fleet.columns.bus)."
    )
    bus_of_station = Stream.STATION_BUSES.seeded(seed).permutation(spread(buses, len(names), seed))
    return bus_of_station[station]
