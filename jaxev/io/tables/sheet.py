"""One reading layer for every table: delimited text, workbooks, Parquet and JSON all become columns of text."""

import csv
import datetime
import io
import json
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from jaxev.errors import InputError
from jaxev.io.tables import files
from jaxev.io.tables.source import Source

SAMPLE_LINES, MAX_CELLS = 400, 100_000_000
MISSING = ["", "na", "n/a", "#n/a", "n/e", "nan", "nat", "null", "none", "-", "--", "\u2013"]
_VALUE = re.compile(r"^\W{0,3}\d[\d\W_]*[a-zA-Z]{0,4}\W?$|\d[-/.:]\d\d?[-/.:]\d|\d:\d\d|\b[A-Z][a-z]{2,8}\b.*\b\d{4}\b")
_UNIT = re.compile(r"^[\[(]?\s*(\S{0,4}/)?([kM]?Wh?|°?[CF]|%|h|min|s|UTC|-)\s*[\])]?$")


@dataclass
class Sheet:
    """Trimmed text, with null where a cell is empty. Empty rows are left out."""

    path: Path
    key: str  # the config section whose keys settle doubts
    options: Any
    columns: dict[str, pa.Array]
    row: np.ndarray  # as a spreadsheet would number it
    preamble: list[list[str]] = field(default_factory=list)
    ragged: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))  # rows with more cells than the header
    separator: str = ""
    notes: list[str] = field(default_factory=list)

    def error(self, problem: str, key: str | None = None, example: str = "") -> InputError:
        return InputError(f"{self.path}: {problem}" + (f" Set {self.key}.{key}{example}." if key else ""))

    def require(self, good: np.ndarray, need: str) -> None:
        """Refuse the first row that is not good."""
        if not good.all():
            raise self.error(f"row {self.row[np.argmin(good)]} needs {need}. Correct or remove it.")

    def note(self, text: str) -> None:
        if (line := f"{self.path.name}: {text}") not in self.notes:
            self.notes.append(line)

    def named(self, wanted: str, key: str) -> str:
        """Find a column by its name, loosely, or by its number from 1."""
        names = list(self.columns)
        for same in (str, lambda x: " ".join(x.casefold().split())):
            if found := [name for name in names if same(name) == same(wanted)]:
                return found[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return names[int(wanted) - 1]
        raise self.error(f"there is no column {wanted!r}. It has: {', '.join(names)}.", key, " to one of them")

    def sample(self, name: str) -> pa.Array:
        filled = self.columns[name].drop_null()
        return filled.take(np.unique(np.linspace(0, len(filled) - 1, 300).astype(int))) if len(filled) else filled


def words(name: str) -> str:
    """A header in lower case, with its words split and a space at each end."""
    name = (
        re.sub(r"(?i)(k|m|\bk[ _]|(?<=_)k_)w[ _]?h", lambda m: f" {m[1][0].lower()}wh ", name)
        .replace("kW", " kw ")
        .replace("SoC", " soc ")
    )
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    return " " + " ".join(re.findall(r"[^\W_]+", name.casefold())) + " "


def _layout(rows: list[list[str]]) -> tuple[int, list[str] | None]:
    """The first row of data and the header, past any titles and tables above."""
    filled = [[k for k, cell in enumerate(row) if cell.strip()] for row in rows]
    values = [{k for k in cells if _VALUE.search(row[k].strip())} for row, cells in zip(rows, filled, strict=True)]
    body = [i for i, found in enumerate(values) if found]
    if not body:
        return 1, rows[0] if rows else []
    body = body[len(body) // 2 :]
    typical = {k for k, count in Counter(k for i in body for k in values[i]).items() if 2 * count >= len(body)}
    widest = max(filled[i][-1] for i in body)
    first = next(
        i
        for i, found in enumerate(values)
        if len(found & typical) >= 0.6 * len(typical) and filled[i] and filled[i][-1] <= widest
    )
    for i in range(first - 1, -1, -1):
        if (
            filled[i]
            and 4 * len(values[i] & typical) <= len(typical)
            and all(_UNIT.match(rows[i][k].strip()) for k in filled[i])
            and i
        ):
            units = rows[i] + [""] * len(rows[i - 1])
            if len(filled[i - 1]) >= max(len(filled[i]), 2):
                return i + 1, [f"{name} {unit}".strip() for name, unit in zip(rows[i - 1], units, strict=False)]
        if (
            4 * len(values[i] & typical) <= len(typical)
            and len(filled[i]) >= max(len(typical) - 1, 1)
            and (len(filled[i]) > 1 or not widest or filled[i][0])
        ):
            return i + 1, rows[i]
    while first and values[first - 1] and len(filled[first - 1]) > 1:
        first -= 1
    return first, None


def _separator(lines: list[str]) -> str:
    """The one that gives the most rows of one width, and a header as wide. A single column gets any but the comma."""

    def score(separator: str) -> float:
        rows = [row for row in csv.reader(lines, delimiter=separator, skipinitialspace=True) if any(row)]
        width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (1, 0)
        if width == 1:
            return 0.0
        headed = any(len(row) >= max(width - 1, 2) and not any(map(_VALUE.search, row[:2])) for row in rows[:60])
        stray_quotes = sum(cell.endswith('"') for row in rows for cell in row) > len(rows) / 2
        # Commas are also decimal marks, so any other separator that is nearly as regular wins.
        return count / len(rows) + headed - stray_quotes - 0.3 * (separator == ",")

    return max(";\t|,", key=score)


def _delimited(path: Path, text: str) -> tuple[list[pa.Array], np.ndarray, list[list[str]], list[str] | None, str]:
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    lines = [line + "\n" for line in text[:2_000_000].split("\n")[:SAMPLE_LINES]]
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.I)
    separator = declared[1] if declared else _separator(lines)
    if re.search(rf'{re.escape(separator)} +"', "".join(lines)):
        text = re.sub(rf'{re.escape(separator)} +"', separator + '"', text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, ends = map(list, zip(*((row, reader.line_num) for row in reader), strict=True))
    first, header = _layout(rows)
    width = Counter(len(row) for row in rows[first:] if any(row)).most_common(1) or [(1, 0)]
    odd: dict[int, list[str]] = {}

    def keep(row: Any) -> str:
        odd[row.number - 1] = next(csv.reader([row.text], delimiter=separator), [])
        return "skip"

    names = [str(k) for k in range(width[0][0])]
    body = text.split("\n", ends[first - 1])[-1] if first else text
    table = pa.csv.read_csv(
        io.BytesIO(body.encode() + b"\n"),
        pa.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
        pa.csv.ParseOptions(
            delimiter=separator, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=keep
        ),
        pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    place = np.r_[np.delete(np.arange(len(table) + len(odd)), list(odd)), list(odd)].astype(int)
    columns = [column.combine_chunks() for column in table.columns]
    if odd:
        columns += [pa.nulls(len(table), pa.string())] * min(
            max(map(len, odd.values())) - len(columns), len(header or ()) + 1
        )
        extra = ([row[k] if k < len(row) else "" for row in odd.values()] for k in range(len(columns)))
        columns = [
            pa.concat_arrays([a, pa.array(b, pa.string())]).take(np.argsort(place))
            for a, b in zip(columns, extra, strict=True)
        ]
    swallowed = rf"\n(?:[^\n{re.escape(separator)}]*{re.escape(separator)}){{{max(len(names) - 1, 1)}}}"
    for column in columns if '"' in body else ():
        if (at := pc.index(pc.match_substring_regex(column, swallowed), True).as_py()) >= 0:
            raise InputError(
                f"{path}: row {first + at + 1} opens a quote that takes in the next rows. Close or remove it."
            )
    return columns, first + 1 + np.arange(len(place)), rows[: max(first - 1, 0)], header, separator


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        seconds = round(cell.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    return "" if cell is None else str(cell)


def _workbook(path: Path, data: bytes, options: Source, key: str, notes: list[str]) -> list[list[str]]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    if options.sheet is not None and options.sheet not in book.sheet_names:
        raise InputError(
            f"{path} has no sheet {options.sheet!r}. Set {key}.sheet to one of: {', '.join(book.sheet_names)}."
        )
    sheets = {name: book.get_sheet_by_name(name) for name in ([options.sheet] if options.sheet else book.sheet_names)}
    name = max(sheets, key=lambda name: sheets[name].height)
    if len(sheets) > 1:
        notes.append(f"{path.name}: the longest sheet, {name!r}, was read. Set {key}.sheet for another.")
    files.check_size(path, (sheets[name].total_height + 1) * (sheets[name].total_width + 1) * 10)
    return [[_text(cell) for cell in row] for row in sheets[name].to_python(skip_empty_area=False)]


def _parquet(path: Path, data: bytes) -> tuple[list[pa.Array], list[str], list[list[str]]]:

    file = pa.parquet.ParquetFile(io.BytesIO(data))
    meta = file.metadata
    files.check_size(
        path,
        max(
            sum(meta.row_group(k).total_byte_size for k in range(meta.num_row_groups)),
            meta.num_rows * meta.num_columns * files.MAX_BYTES // MAX_CELLS,
        ),
    )
    table = file.read()
    columns, names, zones = [], [], []
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_duration(column.type):
            column, name = pa.chunked_array([pa.array(column.to_pandas().dt.total_seconds())]), f"{name} (seconds)"
        if not pa.types.is_nested(column.type):
            zones += [["timezone", column.type.tz]] if getattr(column.type, "tz", None) else []
            columns.append(column.cast(pa.string()).combine_chunks())
            names.append(name)
    return columns, names, zones[:1]


def _records(path: Path, text: str) -> pd.DataFrame:
    try:
        found = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        found = [json.loads(line) for line in text.splitlines() if line.strip()]
    if isinstance(found, dict):
        found = max((x for x in found.values() if isinstance(x, list)), key=len, default=[])
    if not found or not all(isinstance(record, dict) for record in found):
        raise InputError(f"{path} holds no list of records. Give JSON as a list of objects, one per row.")
    return pd.DataFrame(
        [{k: _text(x) for k, x in record.items() if not isinstance(x, list | dict)} for record in found]
    )


def _cleaned(column: pa.Array) -> pa.Array:
    if not pc.all(pc.string_is_ascii(column)).as_py():
        column = pc.utf8_normalize(pc.replace_substring_regex(column, "[\u00a0\u202f\u2009]", " "), "NFC")
        column = pc.replace_substring(
            pc.replace_substring_regex(column, "[\u200b\u200e\u200f\ufeff]", ""), "\u2212", "-"
        )
    column = pc.utf8_trim_whitespace(column)
    return pc.if_else(pc.is_in(pc.ascii_lower(column), pa.array(MISSING)), None, column)


def read_sheet(options: Source, key: str) -> Sheet:
    path = Path(str(options.file)).expanduser()
    data, separator, row = files.read_bytes(path), "", None
    notes: list[str] = []
    preamble: list[list[str]] = []
    header: list[str] | None
    try:
        if data.startswith(b"PAR1"):
            columns, header, preamble = _parquet(path, data)
        elif data.startswith((b"PK", b"\xd0\xcf\x11\xe0")):
            rows = _workbook(path, data, options, key, notes)
            first, header = _layout(rows[:SAMPLE_LINES])
            columns, preamble = (
                [pa.array(x, pa.string()) for x in zip(*rows[first:], strict=True)],
                rows[: max(first - 1, 0)],
            )
            row = np.arange(first, len(rows)) + 1
        else:
            text, notes = files.decode(path, data, options.encoding)
            if re.match(r"\s*(\{|\[\s*[{\]])", text):
                frame = _records(path, text)
                columns, header = [pa.array(frame[name], pa.string(), from_pandas=True) for name in frame], list(frame)
            else:
                columns, row, preamble, header, separator = _delimited(path, text)
    except InputError:
        raise
    except Exception as error:  # each parser has its own kinds
        raise InputError(
            f"{path} cannot be read as a table: {error}. Save it as CSV, xlsx, Parquet or JSON."
        ) from error
    columns = [_cleaned(column) for column in columns]
    filled = [column.is_valid().to_numpy(zero_copy_only=False) for column in columns]
    if not np.any(filled):
        raise InputError(f"{path} has no rows of data. Check that the export covers the period that you need.")
    width = len(columns) if header is None else min(len(header), len(columns))
    names = _cleaned(
        pa.array([" ".join(name.split()) for name in (header or [""] * width)[:width]], pa.string())
    ).to_pylist()
    named: dict[str, pa.Array] = {}
    kept = np.flatnonzero(np.any(filled, 0))
    for k, name in enumerate(names):
        name = name or str(k + 1)
        named[f"{name} ({k + 1})" if name in named else name] = columns[k].take(kept)
    ragged = np.any([np.zeros_like(filled[0]), *filled[width:]], 0)[kept]
    return Sheet(path, key, options, named, kept + 1 if row is None else row[kept], preamble, ragged, separator, notes)
