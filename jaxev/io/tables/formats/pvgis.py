"""Hourly series and typical years of PVGIS, as JSON or CSV. Neither says in its columns that it has UTC and watts."""

import json
import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from jaxev.errors import InputError
from jaxev.io.tables.cells import as_text, matches
from jaxev.io.tables.formats import delimited
from jaxev.io.tables.formats.raw import RawTable, TableFile

_HEAD_CHARACTERS = 20_000
_JSON = re.compile(r'\s*\{(?=.*"outputs"\s*:\s*\{).*"(hourly|tmy_hourly|months_selected|meteo_data)"', re.DOTALL)
_CSV = re.compile(r'(?:^|[\r\n])"?time(\(UTC\))?\W.*\b(T2m|G\(i\)|H_sun)\W.*\s+"?\d{8}:\d{4}')
_SERIES = ("hourly", "tmy_hourly")
_UNITS = {"P": "W", "T2m": "°C"} | dict.fromkeys(["G(i)", "Gb(i)", "Gd(i)", "Gr(i)", "G(h)", "Gb(n)", "Gd(h)"], "W/m2")
_WITHIN_HOUR = r"^(\d{8}:\d\d)(?:0[1-9]|[1-5]\d)$"  # 20200615:1310 is when the satellite passed


def recognises(file: TableFile) -> bool:
    head = file.text[:_HEAD_CHARACTERS]
    return bool(_JSON.match(head) or _CSV.search(head))


def read(file: TableFile) -> RawTable:
    table = _from_json(file) if _JSON.match(file.text[:_HEAD_CHARACTERS]) else delimited.read(file)
    columns = [_on_the_hour(file, column) for column in table.columns]
    return replace(table, columns=columns, preamble=[["timezone", "UTC"]], units=_UNITS)


def _from_json(file: TableFile) -> RawTable:
    outputs = json.loads(file.text)["outputs"]
    records = next((outputs[name] for name in _SERIES if outputs.get(name)), None)
    if records is None:
        raise InputError(f"{file.path} is from PVGIS, but has no hours. Download its hourly data or its typical year.")
    header = list(records[0])
    return RawTable([pa.array([as_text(record.get(name)) for record in records]) for name in header], header)


def _on_the_hour(file: TableFile, column: pa.Array) -> pa.Array:
    if not matches(column, _WITHIN_HOUR).any():
        return column
    hours = pc.replace_substring_regex(column, _WITHIN_HOUR, r"\100")
    if pc.count_distinct(hours) != pc.count_distinct(column):
        return column
    file.notes.append(f"{file.path.name}: each value of PVGIS was taken for the whole hour in which its time lies.")
    return hours
