"""The history that Home Assistant's API gives: a list of states for each entity. Its CSV download is a plain table."""

import json
import re

import pyarrow as pa

from jaxev.io.tables.cells import as_text
from jaxev.io.tables.formats.raw import RawTable, TableFile

_HEAD_CHARACTERS = 5000
_OPENING = re.compile(r'\s*\[\s*\[\s*\{.*"last_changed"', re.DOTALL)
_HEADER = ["entity_id", "state", "last_changed", "unit"]


def recognises(file: TableFile) -> bool:
    return _OPENING.match(file.text[:_HEAD_CHARACTERS]) is not None


def read(file: TableFile) -> RawTable:
    rows = []
    for states in filter(None, json.loads(file.text)):
        # A short answer names the entity and its unit only in the first state.
        entity = states[0].get("entity_id")
        unit = None
        for state in states:
            unit = state.get("attributes", {}).get("unit_of_measurement", unit)
            rows.append([entity, state.get("state"), state.get("last_changed"), unit])
    return RawTable([pa.array([as_text(cell) for cell in cells]) for cells in zip(*rows, strict=True)], _HEADER)
