"""JSON with an object for each row: in a list, in a list inside an object, or one to a line."""

import json
import re
from typing import Any

import pandas as pd
import pyarrow as pa

from jaxev.errors import InputError
from jaxev.io.tables.cells import as_text
from jaxev.io.tables.formats.raw import RawTable, TableFile

_OPENING = re.compile(r"\s*(\{|\[\s*[{\]])")  # `{`, `[{` or `[]`; a bracket alone may begin a CSV header


def recognises(file: TableFile) -> bool:
    return _OPENING.match(file.text) is not None


def read(file: TableFile) -> RawTable:
    content = _parsed(file.text)
    records = _longest_list(content) if isinstance(content, dict) else content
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


def _longest_list(content: dict[str, Any]) -> list[Any]:
    lists = [value for value in content.values() if isinstance(value, list)]
    return max(lists, key=len, default=[])


def _flat_cells(record: dict[str, Any]) -> dict[str, str]:
    return {name: as_text(value) for name, value in record.items() if not isinstance(value, list | dict)}
