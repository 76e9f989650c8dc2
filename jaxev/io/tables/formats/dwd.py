"""Hourly readings of the German weather service's stations. Its columns do not say that they have UTC and °C."""

import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from jaxev.io.tables.formats import delimited
from jaxev.io.tables.formats.raw import RawTable, TableFile

_OPENING = re.compile(r"\s*STATIONS_ID; *MESS_DATUM;.*\s+\d+; *\d{10};")
_DATE_AND_HOUR = r"^\s*(\d{4})(\d\d)(\d\d)(\d\d)\s*$"
_NO_VALUE = r"^\s*-999(\.0+)?\s*$"
_UNITS = {"TT_TU": "°C"}


def recognises(file: TableFile) -> bool:
    return _OPENING.match(file.text) is not None


def read(file: TableFile) -> RawTable:
    table = delimited.read(file)
    station, times, *readings = table.columns
    times = pc.replace_substring_regex(times, _DATE_AND_HOUR, r"\1-\2-\3 \4:00")
    columns = [station, times, *map(_without_codes, readings)]
    return replace(table, columns=columns, preamble=[["timezone", "UTC"]], units=_UNITS)


def _without_codes(column: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(column, _NO_VALUE, "")
