"""Tell a table of the wiring from an acnportal network, and read either."""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jaxev.errors import InputError
from jaxev.io.tables import files
from jaxev.io.tables.sheet import read_sheet
from jaxev.io.tables.source import Source
from jaxev.io.wiring import acnportal
from jaxev.io.wiring.table import wiring_rows

KEY = "site.wiring"
# The common table advises keys such as `.decimal` and `.sheet`, which the wiring does not have.
_ADVICE_OF_A_KEY = re.compile(rf"Set {re.escape(KEY)}\.\w+.*|If names look wrong, set .*")
_ADVICE = "To settle that, save it as a CSV file in UTF-8, with commas between cells and decimal points."


class WiringFile(NamedTuple):
    rows: pd.DataFrame  # limit, max_a, station, a_per_kw, angle_deg
    notes: list[str]
    chargers: pd.DataFrame | None = None  # see `SavedNetwork`


def read_wiring(file: str) -> WiringFile:
    path = Path(file).expanduser()
    content = _as_json(path)
    if acnportal.is_saved_by_acnportal(content):
        network = acnportal.saved_network(path, content)
        return WiringFile(network.rows, [], network.chargers)
    try:
        sheet = read_sheet(Source(file), KEY)
        rows = wiring_rows(sheet)
    except InputError as error:
        raise InputError(_ADVICE_OF_A_KEY.sub(_ADVICE, str(error))) from error
    return WiringFile(rows, [_ADVICE_OF_A_KEY.sub(_ADVICE, note) for note in sheet.notes])


def _as_json(path: Path) -> Any:
    """None for any other file. The common table then reads it, or says what is wrong with it."""
    data = files.read_bytes(path)
    try:
        return json.loads(data)
    except (ValueError, RecursionError) as error:
        if f'"{acnportal.OBJECTS}"'.encode() in data:
            raise acnportal.unreadable(path, f"it is not valid JSON ({error})") from error
        return None
