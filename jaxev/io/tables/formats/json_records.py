"""JSON with an object for each row: in a list, in a list inside objects, one to a line, or a single one.

The fields of an object inside a record become columns such as `location.id`.
"""

import json
import re
from typing import Any

import pandas as pd
import pyarrow as pa

from jaxev.errors import InputError
from jaxev.io.tables.cells import as_text
from jaxev.io.tables.formats.raw import RawTable, TableFile

_OPENING = re.compile(r"\s*(\{|\[\s*[{\]])")  # `{`, `[{` or `[]`; a bracket alone may begin a CSV header
# An object with one of these is a record itself, though it holds lists: OCPI's sessions and charge detail records.
_RECORD_FIELDS = {"charging_periods", "total_energy", "kwh"}
_LISTS_OF_ONE = {"evses", "connectors"}  # OCPI 2.1 gives a session's one outlet in these


def recognises(file: TableFile) -> bool:
    return _OPENING.match(file.text) is not None


def read(file: TableFile) -> RawTable:
    content = _parsed(file.text)
    records = _records_in(content) if isinstance(content, dict) else content
    if not records or not all(isinstance(record, dict) for record in records):
        raise InputError(f"{file.path} holds no list of records. Give JSON as a list of objects, one per row.")
    frame = pd.DataFrame([_flat_cells(record) for record in records])
    columns = [pa.array(frame[name], pa.string(), from_pandas=True) for name in frame]
    return RawTable(columns, header=list(frame))


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":  # which is how JSON Lines shows
            raise
        return [json.loads(line) for line in text.splitlines() if line.strip()]


def _records_in(content: dict[str, Any]) -> list[Any]:
    """The object's longest list, or else the records of an object inside it, or else the object itself."""
    lists = [value for value in content.values() if isinstance(value, list) and value]
    objects = [value for value in content.values() if isinstance(value, dict)]
    if "id" in content and _RECORD_FIELDS.intersection(content):
        return [content]
    if lists:
        return max(lists, key=len)
    if [] in content.values() and not objects:
        return []
    # Of single objects, the one with the most fields is the record, and the others describe the answer.
    found = [_records_in(inner) for inner in objects] + [[content]]
    return max(found, key=lambda records: (len(records), _count_fields(records)))


def _count_fields(records: list[Any]) -> int:
    return len(records[0]) if records and isinstance(records[0], dict) else 0


def _flat_cells(record: dict[str, Any], prefix: str = "") -> dict[str, str]:
    cells: dict[str, str] = {}
    for name, value in record.items():
        if name in _LISTS_OF_ONE and isinstance(value, list) and len(value) == 1:
            value = value[0]
        if isinstance(value, dict):
            cells |= _flat_cells(value, f"{prefix}{name}.")
        elif not isinstance(value, list):
            cells[prefix + name] = as_text(value)
    return cells
