"""EnergyPlus weather files. Hour 1 is the one that ends at 01:00, and the clock keeps standard time all year."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxev.errors import InputError
from jaxev.io.tables import zones
from jaxev.io.tables.formats import delimited
from jaxev.io.tables.formats.raw import RawTable, TableFile


class _Field(NamedTuple):
    position: int
    missing: float  # this or more stands for no value


_HEAD_CHARACTERS = 20_000
_LAST_HEADER = re.compile(r'(?:^|[\r\n])[" ]*DATA PERIODS[" ]*([,;\t|])', re.IGNORECASE)
_UTC_OFFSET_AT = 8  # in the row LOCATION
_ROWS_AN_HOUR_AT = 2  # in the row DATA PERIODS
_TIME_PARTS = ("year", "month", "day", "hour")
_FIELDS = {
    "dry bulb (°C)": _Field(6, missing=99.9),
    "dew point (°C)": _Field(7, missing=99.9),
    "solar, global horizontal (W/m2)": _Field(13, missing=9999),
}


def recognises(file: TableFile) -> bool:
    return _LAST_HEADER.search(file.text[:_HEAD_CHARACTERS]) is not None


def read(file: TableFile) -> RawTable:
    (separator,) = _LAST_HEADER.findall(file.text[:_HEAD_CHARACTERS])
    records = dict(enumerate(delimited.records(file, separator), start=1))
    headers = {cells[0].upper(): cells for cells in records.values() if cells and not cells[0].isdecimal()}
    data = {row: cells for row, cells in records.items() if cells and cells[0].isdecimal()}
    if "LOCATION" not in headers or not data:
        raise InputError(f"{file.path} is an EPW file without its row LOCATION, or without data. Download it again.")
    cells = pd.DataFrame(data.values())

    table = _starts(cells, rows_an_hour=int(headers["DATA PERIODS"][_ROWS_AN_HOUR_AT]))
    for name, field in _FIELDS.items():
        if field.position in cells:
            values = pd.to_numeric(cells[field.position].str.replace(",", "."), errors="coerce")
            table[name] = values.where(values < field.missing)
    zone = zones.fixed_zone(float(headers["LOCATION"][_UTC_OFFSET_AT].replace(",", ".")))
    columns = [pa.array(table[name], from_pandas=True).cast(pa.string()) for name in table]
    return RawTable(columns, header=list(table), preamble=[["timezone", zone]], rows=np.array(list(data)))


def _starts(cells: pd.DataFrame, rows_an_hour: int) -> pd.DataFrame:
    """The year is left out, so that the file serves any, unless it has a leap day or several years."""
    parts = pd.DataFrame({name: pd.to_numeric(cells[at], errors="coerce") for at, name in enumerate(_TIME_PARTS)})
    parts["hour"] -= 1
    # Writers disagree on the field for minutes, so a row's place within its hour counts.
    place = parts.groupby(list(_TIME_PARTS)).cumcount() % rows_an_hour
    parts["minute"] = place * 60 / rows_an_hour
    has_leap_day = ((parts.month == 2) & (parts.day == 29)).any()
    is_one_real_year = has_leap_day and parts.year.nunique() == 1
    has_several_years = (parts.groupby(["month", "day", "hour"]).year.nunique() > 1).any()
    return parts if is_one_real_year or has_several_years else parts.drop(columns="year")
