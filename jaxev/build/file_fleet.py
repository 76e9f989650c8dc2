"""Turn a whole session file into a fleet, filling in what the file does not say."""

import numpy as np
import pandas as pd

from jaxev.build.grids import Network
from jaxev.build.notes import Notes
from jaxev.build.period import Period
from jaxev.config.schema import FleetConfig
from jaxev.demand.homes import spread
from jaxev.errors import InputError
from jaxev.io.sessions.reader import FASTEST_KW, Sessions
from jaxev.model.fleet import Fleet, SessionError
from jaxev.model.pytrees import Array

CHARGER_KW = 7.4


def _names(rows: pd.DataFrame) -> tuple[Array, Array]:
    """Sessions get names of their own, by row where the file's are missing or repeated."""
    by_row = "row " + rows.row.astype(str)
    names = rows.session.fillna(by_row) if "session" in rows else by_row
    names = names.mask(names.duplicated(keep=False), names + " (" + by_row + ")")
    return names.to_numpy(), (rows.station.fillna(names) if "station" in rows else names).to_numpy()


def _buses(
    config: FleetConfig, rows: pd.DataFrame, stations: Array, network: Network | None, buses: Array, notes: Notes
) -> Array:
    if network is None:
        return np.zeros(len(rows), int)
    if "bus" not in rows:
        code, names = pd.factorize(stations, sort=True)
        notes.assume(
            f"The file names no buses, so its {len(names):,} stations are spread over {len(buses)} load buses, by "
            f"fleet.seed={config.seed} (fleet.columns.bus)."
        )
        return np.random.default_rng([config.seed, 5]).permutation(spread(buses, len(names), config.seed))[code]
    grid = network.grids[0]
    if not (known := rows.bus.isin(grid.bus_id[grid.energised])).all():
        network.positions(rows.bus[~known].to_numpy()[:1], f"{config.file}, row {rows.row[~known].iloc[0]},")
    return network.positions(rows.bus.to_numpy(), "fleet.file")


def fleet_from_file(
    config: FleetConfig, sessions: Sessions, period: Period, network: Network | None, buses: Array, notes: Notes
) -> tuple[Fleet, Array, Array]:
    """Return every usable session, with hours from the horizon's start, and the sessions' and stations' names."""
    rows, (names, stations) = sessions.rows, _names(sessions.rows)
    notes.warn(*sessions.notes)
    notes.skipped("fleet", sessions.skipped)
    notes.assume(
        "Session columns: "
        + ", ".join(f"{role} from {name!r}" for role, name in sessions.columns.items())
        + " (fleet.columns.*)."
    )
    hours = (
        sessions.hours()
        if sessions.relative
        else [(x - period.starts[0].timestamp()) / 3600 for x in sessions.seconds(period.zone)]
    )
    arrival_h, departure_h = hours[0], np.maximum(hours[1], hours[0] + 1 / 3600)

    def column(name: str, default: Array) -> Array:
        return np.where(rows[name].isna(), default, rows[name]) if name in rows else np.broadcast_to(default, len(rows))

    energy_kwh, efficiency = rows.energy_kwh.to_numpy(), column("efficiency", 1.0)
    needed_kw = energy_kwh / (departure_h - arrival_h) / (config.efficiency or efficiency.clip(0.01))
    max_kw = column("max_kw", 0.0)
    if config.max_kw is None and (max_kw <= 0).any():
        notes.assume(
            f"Where the file gives no power, chargers give {CHARGER_KW:g} kW, or the session's own mean power where "
            "that is higher (fleet.max_kw)."
        )
    if config.efficiency is None and "efficiency" not in rows:
        notes.assume("The file's energy is taken as metered at the plug, so the efficiency is 1 (fleet.efficiency).")
    capacity_kwh, max_soc = (
        column("capacity_kwh", np.maximum(config.capacity_kwh, energy_kwh) if config.capacity_kwh else 0.0),
        column("max_soc", 1.0),
    )
    if capacity_kwh.any() and "arrival_soc" not in rows:
        notes.assume("The file gives no state of charge, so each car is taken to be full once it has its energy.")
    soc = column("arrival_soc", (max_soc - energy_kwh / capacity_kwh.clip(1e-9)).clip(0))
    try:
        fleet = Fleet.of(
            bus=_buses(config, rows, stations, network, buses, notes),
            arrival_h=arrival_h,
            departure_h=departure_h,
            energy_kwh=energy_kwh,
            max_kw=np.where(max_kw > 0, max_kw, needed_kw.clip(CHARGER_KW, FASTEST_KW)),
            min_kw=column("min_kw", 0.0),
            discharge_kw=column("discharge_kw", 0.0),
            efficiency=efficiency,
            capacity_kwh=capacity_kwh,
            arrival_soc=soc * (capacity_kwh > 0),
            min_soc=column("min_soc", np.minimum(config.commuters["min_soc"], max_soc)),
            max_soc=max_soc,
        )
    except SessionError as error:
        raise InputError(
            f"{config.file}: row {rows.row[error.session]} needs {error.need}. Correct that value."
        ) from error
    return fleet, names, stations
