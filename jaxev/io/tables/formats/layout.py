"""Find the header and the first row of data in rows of text, past any titles and small tables above them."""

import re
from collections import Counter
from typing import NamedTuple

from jaxev.io.tables.cells import MISSING

SAMPLE_ROWS = 400  # enough to get past any titles and well into the data
_DATA_SHARE = 0.6  # a row of data has values in at least this share of the usual columns, so it may have gaps
_HEADER_SHARE = 0.25  # a header has values in at most this share of them, since a name may be a number

_VALUE = re.compile(
    r"^\W{0,3}\d[\d\W_]*[a-zA-Z]{0,4}\W?$"  # a number, perhaps with a sign, a currency or a short unit
    r"|\d[-/.:]\d\d?[-/.:]\d"  # a date in digits
    r"|\d:\d\d"  # a clock time
    r"|\b[A-Z][a-z]{2,8}\b.*\b\d{4}\b"  # a month's name and a year
)
_ZONE_OFFSET = re.compile(
    r"(?i)(UTC|GMT|(?<=[a-z]) ?[(\[]|(?<=[a-z]) (?=\+)) ?[-+−±] ?\d\d?[:.]?\d\d\b"
)  # Time (UTC+01:00)
_UNIT = re.compile(
    r"^[\[(]?\s*"
    r"(\S{0,5} ?/ ?)?"  # the currency in EUR/MWh
    r"((?i:[kM]?(Wh?|VAr?h?))|(°|deg ?)?[CFK]|[%VAh€$£-]|Hz|min|s|m[2²]"
    r"|(UTC|GMT)( ?[-+][\d:]+)?"
    r"|(?i:[dmy]{2,4}[-./][-./dmyhs: ]+|hh:mm(:ss)?))"  # the form of a date or a time
    r"\s*[\])]?$"
)
_TIME = re.compile(r"\d[-/.:]\d\d?[-/.:]\d|\d:\d\d|^\d{8,19}$")  # also 20240331, and seconds since 1970
_NUMBER_AS_NAME = re.compile(r"\d+|.*\d:\d\d.*")  # of a bus or an hour


class Layout(NamedTuple):
    data_start: int  # the number of rows above the data
    header: list[str] | None
    preamble: list[list[str]]  # those rows, except the header


class _Row(NamedTuple):
    cells: list[str]
    filled: list[int]  # the columns that hold anything
    values: set[int]  # the columns that hold a number, a date or a time


class _Body(NamedTuple):
    """What the rows of data usually look like."""

    values: set[int]
    last_column: int
    times: set[int]  # the columns with dates or times, or else the first with values


def is_value(cell: str) -> bool:
    """Whether a cell looks like data and not like a name."""
    return _VALUE.search(_ZONE_OFFSET.sub("", cell)) is not None


def find_layout(rows: list[list[str]]) -> Layout:
    data_start, header = _data_start_and_header([_described(row) for row in rows])
    title_rows = data_start if header is None else data_start - 1
    return Layout(data_start, header, preamble=rows[:title_rows])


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
    for at in reversed(range(first + 1)):
        row = rows[at]
        if not _has_few_values(row, body):
            if _has_numbers_as_names(row, body) and not _follows_header(rows, at, body):
                return at + 1, row.cells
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
    values = {column for column, count in counts.items() if count >= len(later) / 2}
    typical = max(later, key=lambda row: len(row.values & values))
    times = {column for column in typical.values & values if _TIME.search(typical.cells[column].strip())}
    return _Body(values, last_column=max(row.filled[-1] for row in later), times=times or set(sorted(values)[:1]))


def _is_data(row: _Row, body: _Body) -> bool:
    if not row.filled or row.filled[-1] > body.last_column:
        return False
    return len(row.values & body.values) >= _DATA_SHARE * len(body.values)


def _has_few_values(row: _Row, body: _Body) -> bool:
    return len(row.values & body.values) <= _HEADER_SHARE * len(body.values)


def _has_numbers_as_names(row: _Row, body: _Body) -> bool:
    """Whether a row that looks like data is a header such as `time,6,7,8` or `Date,00:30,01:00`."""
    if row.values & body.times or len(row.filled) < len(body.values) - 1:
        return False
    above_times = [row.cells[column].strip() for column in body.times if column in row.filled]
    if any(cell.lower() in MISSING for cell in above_times):
        return False
    if len(above_times) == len(body.times):
        return True
    # pandas leaves the cell above its index empty.
    names = [row.cells[column].strip() for column in row.filled]
    return len(set(names)) == len(names) > 1 and all(_NUMBER_AS_NAME.fullmatch(name) for name in names)


def _follows_header(rows: list[_Row], at: int, body: _Body) -> bool:
    """Then the row is a total, or data with a fault."""
    return any(_has_few_values(row, body) and len(row.filled) >= len(rows[at].filled) for row in rows[:at][-1:])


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
