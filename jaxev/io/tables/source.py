"""The config keys that say how a user's file is to be read. Each is needed only where the file is ambiguous."""

from dataclasses import dataclass, field


@dataclass
class Source:
    file: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    decimal: str | None = None  # point or comma
    date_order: str | None = None  # dmy, mdy or ymd
    timezone: str | None = None  # of times that carry no offset
    ignore_offsets: bool = False  # for files that label local times as UTC


@dataclass
class SessionColumns:
    """A name, or a number from 1. A date and a time in two columns are given as `DATE+TIME`.

    The energy between a meter's two readings is given as `STOP-START`.
    """

    session: str | None = None
    station: str | None = None
    connector: str | None = None
    bus: str | None = None
    arrival: str | None = None
    departure: str | None = None
    duration: str | None = None
    energy: str | None = None
    max_kw: str | None = None
    min_kw: str | None = None
    step_kw: str | None = None
    discharge_kw: str | None = None
    efficiency: str | None = None
    capacity_kwh: str | None = None
    arrival_soc: str | None = None
    departure_soc: str | None = None
    min_soc: str | None = None
    max_soc: str | None = None


@dataclass
class SessionSource(Source):
    columns: SessionColumns = field(default_factory=SessionColumns)
    energy_unit: str | None = None
    duration_unit: str | None = None
    capacity_kwh: float | None = None  # of the batteries whose size the file does not give
    repeats: str | None = None  # keep or skip the rows that repeat another


@dataclass
class SeriesSource(Source):
    column: str | None = None
    unit: str | None = None
    repeat: str | None = None  # day or year: let the file serve any date
    fill_gaps: bool = False
    stamps: str | None = None  # start or end: which edge of its interval a time names


@dataclass
class MeterSource(SeriesSource):
    cumulative: bool | None = None  # whether the values are a meter's register


@dataclass
class LoadSource(MeterSource):
    by_bus: bool = False  # a column for each bus or load
