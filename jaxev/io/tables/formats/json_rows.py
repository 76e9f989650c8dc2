"""JSON with a list for each row, such as pairs of a time and a value. An object around them may say more."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from jaxev.errors import InputError
from jaxev.io.tables.cells import as_text
from jaxev.io.tables.formats.layout import is_value
from jaxev.io.tables.formats.raw import RawTable, TableFile

_HEAD_CHARACTERS = 20_000
_PLAIN_LIST = r"\[[^\[\]{]*\]"
_OPENING = re.compile(rf'\s*(?:\{{[^\[]*(?:{_PLAIN_LIST}[^\[]*)*?)?\[\s*\[\s*[-"\d]')


def recognises(file: TableFile) -> bool:
    return _OPENING.match(file.text[:_HEAD_CHARACTERS]) is not None


def read(file: TableFile) -> RawTable:
    fields = list(_fields("", json.loads(file.text)))
    tables = [(name, value) for name, value in fields if _holds_rows(value)]
    if len(tables) != 1 or len({len(row) for row in tables[0][1]}) != 1:
        raise InputError(f"{file.path} needs one list of rows, all of one length. Give it so, or as CSV.")
    name, rows = tables[0]
    header = dict(fields).get("columns")
    if all(isinstance(cell, str) and not is_value(cell) for cell in rows[0]):
        header, *rows = rows
    elif not isinstance(header, list) or len(header) != len(rows[0]):
        header = ["time", name] if name and len(rows[0]) == 2 and _starts_with_time(rows[0]) else None
    columns = [pa.array([as_text(cell) for cell in column], pa.string()) for column in zip(*rows, strict=True)]
    index = dict(fields).get("index")
    if header and isinstance(index, list) and len(index) == len(rows):  # as pandas writes a table in parts
        header = ["", *header]
        columns.insert(0, pa.array([as_text(cell) for cell in index], pa.string()))
    facts = [[name, as_text(value)] for name, value in fields if not isinstance(value, list)]
    return RawTable(columns, header and [as_text(cell) for cell in header], preamble=facts)


def _fields(name: str, content: Any) -> Iterator[tuple[str, Any]]:
    """Those of an object and of the objects inside it."""
    if not isinstance(content, dict):
        yield name, content
        return
    for inner_name, value in content.items():
        yield from _fields(inner_name, value)


def _holds_rows(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 0 and all(isinstance(row, list) for row in value)


def _starts_with_time(row: list[Any]) -> bool:
    """A time is text, or a number far larger than a value."""
    return isinstance(row[0], str) or (not isinstance(row[1], str) and (row[0] or 0) > abs(row[1] or 0))
