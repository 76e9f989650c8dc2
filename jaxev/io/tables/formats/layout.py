"""Find the header and the first row of data in rows of text, past any titles and small tables above them."""

import re
from collections import Counter
from typing import NamedTuple

SAMPLE_ROWS = 400  # enough to get past any titles and well into the data
_DATA_SHARE = 0.6  # a row of data has values in at least this share of the usual columns, so it may have gaps
_HEADER_SHARE = 0.25  # a header has values in at most this share of them, since a name may be a number

_VALUE = re.compile(
    r"^\W{0,3}\d[\d\W_]*[a-zA-Z]{0,4}\W?$"  # a number, perhaps with a sign, a currency or a short unit
    r"|\d[-/.:]\d\d?[-/.:]\d"  # a date in digits
    r"|\d:\d\d"  # a clock time
    r"|\b[A-Z][a-z]{2,8}\b.*\b\d{4}\b"  # a month's name and a year
)
_UNIT = re.compile(
    r"^[\[(]?\s*"
    r"(\S{0,4}/)?"  # the currency in EUR/MWh
    r"([kM]?Wh?|°?[CF]|%|h|min|s|UTC|-)"
    r"\s*[\])]?$"
)


class Layout(NamedTuple):
    data_start: int  # the number of rows above the data
    header: list[str] | None
    preamble: list[list[str]]  # those rows, except the last


class _Row(NamedTuple):
    cells: list[str]
    filled: list[int]  # the columns that hold anything
    values: set[int]  # the columns that hold a number, a date or a time


class _Body(NamedTuple):
    """What the rows of data usually look like."""

    values: set[int]
    last_column: int


def is_value(cell: str) -> bool:
    """Whether a cell looks like data and not like a name."""
    return _VALUE.search(cell) is not None


def find_layout(rows: list[list[str]]) -> Layout:
    data_start, header = _data_start_and_header([_described(row) for row in rows])
    return Layout(data_start, header, preamble=rows[: max(data_start - 1, 0)])


def _described(cells: list[str]) -> _Row:
    filled = [column for column, cell in enumerate(cells) if cell.strip()]
    values = {column for column in filled if is_value(cells[column].strip())}
    return _Row(cells, filled, values)


def _data_start_and_header(rows: list[_Row]) -> tuple[int, list[str] | None]:
    """Find a row that is surely data, and go up from it to the header."""
    if not any(row.values for row in rows):
        return 1, rows[0].cells if rows else []
    body = _usual_body(rows)
    first = next((at for at, row in enumerate(rows) if _is_data(row, body)), None)
    if first is None:
        raise ValueError("no row of it looks like data")
    for at in reversed(range(first)):
        row = rows[at]
        if not _has_few_values(row, body):
            continue
        if at > 0 and _gives_units(row, names=rows[at - 1]):
            return at + 1, _with_units(rows[at - 1].cells, row.cells)
        if _names_columns(row, body):
            return at + 1, row.cells
    # There is no header, so the rows just above are data with gaps.
    while first > 0 and rows[first - 1].values and len(rows[first - 1].filled) > 1:
        first -= 1
    return first, None


def _usual_body(rows: list[_Row]) -> _Body:
    """Judged by the later half of the rows that have values, since titles have dates and numbers too."""
    with_values = [row for row in rows if row.values]
    later = with_values[len(with_values) // 2 :]
    counts = Counter(column for row in later for column in row.values)
    return _Body(
        values={column for column, count in counts.items() if count >= len(later) / 2},
        last_column=max(row.filled[-1] for row in later),
    )


def _is_data(row: _Row, body: _Body) -> bool:
    if not row.filled or row.filled[-1] > body.last_column:
        return False
    return len(row.values & body.values) >= _DATA_SHARE * len(body.values)


def _has_few_values(row: _Row, body: _Body) -> bool:
    return len(row.values & body.values) <= _HEADER_SHARE * len(body.values)


def _gives_units(row: _Row, names: _Row) -> bool:
    """Whether a row holds only the units of the names above it."""
    if not row.filled or len(names.filled) < max(len(row.filled), 2):
        return False
    return all(_UNIT.match(row.cells[column].strip()) for column in row.filled)


def _with_units(names: list[str], units: list[str]) -> list[str]:
    padded = units + [""] * len(names)
    return [f"{name} {unit}".strip() for name, unit in zip(names, padded, strict=False)]


def _names_columns(row: _Row, body: _Body) -> bool:
    # One name may be missing, as it is above the index that pandas writes.
    enough_names = len(row.filled) >= max(len(body.values) - 1, 1)
    is_title = row.filled == [0] and body.last_column > 0
    return enough_names and not is_title
