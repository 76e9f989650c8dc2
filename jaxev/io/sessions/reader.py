"""Read a file of charging sessions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxev.io.sessions.columns import optional_columns
from jaxev.io.sessions.faults import Sifted, sift
from jaxev.io.sessions.plausibility import FASTEST_KW, note_odd_stays, note_repeats, note_swapped_dates
from jaxev.io.sessions.quantities import read_energy, read_optional
from jaxev.io.sessions.site_zone import find_zones
from jaxev.io.sessions.stays import DAY_ZERO, read_stays
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.times import HOUR, Times
from jaxev.io.tables.zones import instants

__all__ = ["FASTEST_KW", "Sessions", "read_sessions"]


@dataclass(frozen=True)
class Sessions:
    """The usable rows. `rows` has `row`, `energy_kwh`, and whichever optional columns were found."""

    arrival: Times
    departure: Times
    rows: pd.DataFrame
    skipped: pd.DataFrame  # row, reason
    columns: dict[str, str]  # the file's name for each role
    zone: str | None  # of times without an offset
    local_zone: str | None  # of the site
    relative: bool  # times are hours from the horizon's start, as in a run folder
    notes: list[str]

    def seconds(self, zone: str) -> tuple[np.ndarray, np.ndarray]:
        """Arrivals and departures since 1970; in a repeated hour, the reading that gives the longer stay."""
        zone = self.zone or zone
        return instants(self.arrival, zone, summer=True), instants(self.departure, zone, summer=False)

    def hours(self) -> tuple[np.ndarray, np.ndarray]:
        """Arrivals and departures from the horizon's start, if they are `relative`."""
        return (self.arrival.wall - DAY_ZERO) / HOUR, (self.departure.wall - DAY_ZERO) / HOUR


def read_sessions(sheet: Sheet) -> Sessions:
    stays = read_stays(sheet)
    energy = read_energy(sheet)
    required = stays.columns | {"energy": energy.source}
    optional = optional_columns(sheet)

    sifted = sift(sheet, stays, energy.kwh)
    _report_skipped(sheet, sifted, required)
    note_odd_stays(sheet, stays, energy.kwh, sifted.used)
    note_swapped_dates(sheet, stays, sifted.used)

    arrival = stays.arrival.select(sifted.used)
    departure = stays.departure.select(sifted.used)
    rows = _rows(sheet, energy.kwh, optional, sifted.used)
    note_repeats(sheet, rows, arrival, departure)
    zones = find_zones(sheet, arrival, required["arrival"])
    return Sessions(
        arrival=arrival,
        departure=departure,
        rows=rows,
        skipped=sifted.skipped,
        columns=required | optional,
        zone=zones.of_bare_times,
        local_zone=zones.of_site,
        relative=stays.relative,
        notes=sheet.notes,
    )


def _report_skipped(sheet: Sheet, sifted: Sifted, columns: dict[str, str]) -> None:
    if not sifted.used.any():
        raise sheet.error(
            f"no row is usable: {sifted.tally}. It was read with {columns}. Set {sheet.key}.columns.* if those are "
            "the wrong columns."
        )
    if len(sifted.skipped):
        sheet.note(f"{len(sifted.skipped)} of {len(sheet)} rows were skipped: {sifted.tally}.")


def _rows(sheet: Sheet, energy_kwh: np.ndarray, optional: dict[str, str], used: np.ndarray) -> pd.DataFrame:
    table = {"row": sheet.row, "energy_kwh": energy_kwh}
    for role, name in optional.items():
        table[role] = read_optional(sheet, role, name)
    return pd.DataFrame(table)[used].reset_index(drop=True)
