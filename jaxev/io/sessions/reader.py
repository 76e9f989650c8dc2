"""Read a file of charging sessions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxev.io.sessions.columns import optional_columns
from jaxev.io.sessions.energy import read_energy
from jaxev.io.sessions.equipment import equipment_columns, places_of
from jaxev.io.sessions.faults import Fault, Sifted, faults_of, sift, without_faults
from jaxev.io.sessions.formats.catalogue import recognise, with_columns_of
from jaxev.io.sessions.lookalikes import refuse_doubtful_sizes, refuse_readings
from jaxev.io.sessions.plausibility import FASTEST_KW, note_odd_stays, note_overlaps, note_swapped_dates
from jaxev.io.sessions.quantities import read_optional
from jaxev.io.sessions.repeats import repeated_rows
from jaxev.io.sessions.site_zone import find_zones, with_clock_turned_back, with_zones_of_rows
from jaxev.io.sessions.stays import DAY_ZERO, read_stays
from jaxev.io.sessions.totals import total_rows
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
    format: str  # the name of a known export, or "table"
    skipped: pd.DataFrame  # row, reason
    columns: dict[str, str]  # the file's name for each role
    zone: str | None  # of times without an offset
    local_zone: str | None  # of the site
    relative: bool  # times are hours from the horizon's start, as in a run folder
    notes: list[str]
    guesses: list[str]  # among the notes

    def seconds(self, zone: str) -> tuple[np.ndarray, np.ndarray]:
        """Arrivals and departures since 1970; in a repeated hour, the reading that gives the longer stay."""
        zone = self.zone or zone
        arrival_s = instants(self.arrival, zone, summer=True)
        if "duration" in self.columns:  # which counts real hours, whatever the clock does
            return arrival_s, arrival_s + (self.departure.wall - self.arrival.wall).astype(float)
        return arrival_s, instants(self.departure, zone, summer=False)

    def hours(self) -> tuple[np.ndarray, np.ndarray]:
        """Arrivals and departures from the horizon's start, if they are `relative`."""
        return (self.arrival.wall - DAY_ZERO) / HOUR, (self.departure.wall - DAY_ZERO) / HOUR


def read_sessions(sheet: Sheet) -> Sessions:
    export = recognise(sheet)
    sheet = with_columns_of(export, sheet)
    stays = with_zones_of_rows(sheet, read_stays(sheet))
    stays = with_clock_turned_back(sheet, stays, export.timezone)
    optional = equipment_columns(sheet) | optional_columns(sheet)
    values = read_optional(sheet, optional, timed=stays.arrival.readable)
    energy = read_energy(sheet, export, optional, values)
    required = stays.columns | {"energy": energy.source}
    places = places_of(sheet, optional, export.one_car_per_station)

    faults = faults_of(sheet, stays, energy, places.number, export.cancelled)
    faults.append(Fault("with", "the total of other rows", total_rows(sheet, stays, energy.kwh, optional)))
    repeated = repeated_rows(sheet, stays, energy.kwh, optional, places, usable=without_faults(faults))
    sifted = sift(sheet, [*faults, Fault("where", "the session is in another row too", repeated)])
    _report_skipped(sheet, sifted, required)
    refuse_readings(sheet, energy, stays, places.number, sifted.used)
    refuse_doubtful_sizes(sheet, energy, optional, values, sifted.used)
    note_odd_stays(sheet, stays, energy.kwh, sifted.used)
    note_swapped_dates(sheet, stays, sifted.used)
    note_overlaps(sheet, stays, places, sifted.used)

    rows = pd.DataFrame({"row": sheet.row, "energy_kwh": energy.kwh} | values)
    zones = find_zones(sheet, stays, sifted.used, export.timezone)
    return Sessions(
        arrival=stays.arrival.select(sifted.used),
        departure=stays.departure.select(sifted.used),
        rows=rows[sifted.used].reset_index(drop=True),
        format=export.name,
        skipped=sifted.skipped,
        columns=required | optional,
        zone=zones.of_bare_times,
        local_zone=zones.of_site,
        relative=stays.relative,
        notes=sheet.notes,
        guesses=sheet.guesses,
    )


def _report_skipped(sheet: Sheet, sifted: Sifted, columns: dict[str, str]) -> None:
    if not sifted.used.any():
        raise sheet.error(
            f"no row is usable: {sifted.tally}. It was read with {columns}. Set {sheet.key}.columns.* if those are "
            "the wrong columns."
        )
    if len(sifted.skipped):
        sheet.note(f"{len(sifted.skipped)} of {len(sheet)} rows were skipped: {sifted.tally}.")
