"""JSON records whose unit stands beside their list, as in `{"unit": "W", "values": [...]}`."""

import json
import re
from dataclasses import replace

from jaxev.io.tables.formats import json_records
from jaxev.io.tables.formats.raw import RawTable, TableFile

_END_CHARACTERS = 5000
_UNIT_FIELD = r'"\w*(?:units?|uom|einheit)\w*"\s*:\s*("(?:[^"\\]|\\.)*")'
_BEFORE_LIST = re.compile(rf"\s*\{{[^\[]*?{_UNIT_FIELD}[^\[]*\[", re.IGNORECASE)
_AFTER_LIST = re.compile(rf"\][^\]]*?{_UNIT_FIELD}[^\]]*\}}\s*$", re.IGNORECASE)


def recognises(file: TableFile) -> bool:
    return json_records.recognises(file) and _unit(file.text) is not None


def read(file: TableFile) -> RawTable:
    return replace(json_records.read(file), preamble=[["unit", _unit(file.text) or ""]])


def _unit(text: str) -> str | None:
    found = _BEFORE_LIST.match(text[:_END_CHARACTERS]) or _AFTER_LIST.search(text[-_END_CHARACTERS:])
    return json.loads(found[1]) if found else None
