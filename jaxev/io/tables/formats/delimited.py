"""CSV and its kin. Python's lenient parser finds the layout in the first lines, and Arrow's fast one reads the data."""

import csv
import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from jaxev.errors import InputError
from jaxev.io.tables.formats.layout import SAMPLE_ROWS, find_layout
from jaxev.io.tables.formats.raw import RawTable, TableFile
from jaxev.io.tables.formats.separator import find_separator, usual_width
from jaxev.io.tables.formats.wrapped_rows import has_wrapped_rows, unwrapped

_SAMPLE_CHARACTERS = 2_000_000  # spares splitting a whole file to get its first lines
_BLOCK_BYTES = 2**24  # a row must fit into one of Arrow's blocks
_END_PADDING = "\x1a\0"  # DOS's end-of-file mark, and zeros


class _Sample(NamedTuple):
    rows: list[list[str]]
    lines_before: list[int]  # for each row and for the end; a quoted cell can span lines


class _Parsed(NamedTuple):
    columns: list[pa.Array]  # of the rows that have the usual width
    odd_rows: dict[int, list[str]]  # the others, by their position among all rows


def recognises(file: TableFile) -> bool:
    return True


def read(file: TableFile) -> RawTable:
    text = _plain_text(file)
    lines = _first_lines(text)
    separator = find_separator(lines)
    text = _without_spaces_before_quotes(text, lines, separator)

    sample = _parse_sample(lines, separator)
    layout = find_layout(sample.rows)
    width = usual_width(sample.rows[layout.data_start :])
    first_row = layout.data_start + 1

    body = text.split("\n", sample.lines_before[layout.data_start])[-1]
    columns = _with_odd_rows(_parse_body(body, separator, width), layout.header or [])
    if '"' in body:
        _refuse_open_quote(file.path, columns, separator, width, first_row)
    return RawTable(columns, layout.header, first_row, layout.preamble, separator)


def records(file: TableFile, separator: str) -> list[list[str]]:
    """The trimmed cells of each row, for a format whose rows differ in kind."""
    reader = csv.reader(io.StringIO(_plain_text(file)), delimiter=separator, skipinitialspace=True)
    return [[cell.strip() for cell in row] for row in reader]


def _plain_text(file: TableFile) -> str:
    text = _with_plain_line_ends(file.text)
    return unwrapped(text) if has_wrapped_rows(_first_lines(text)) else text


def _first_lines(text: str) -> list[str]:
    return [line + "\n" for line in text[:_SAMPLE_CHARACTERS].split("\n")[:SAMPLE_ROWS]]


def _with_plain_line_ends(text: str) -> str:
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    return text.rstrip(_END_PADDING)


def _without_spaces_before_quotes(text: str, sample_lines: list[str], separator: str) -> str:
    """Arrow takes a quote as one only if it comes straight after the separator."""
    spaced_quote = rf'{re.escape(separator)} +"'
    if not re.search(spaced_quote, "".join(sample_lines)):
        return text
    return re.sub(spaced_quote, separator + '"', text)


def _parse_sample(lines: list[str], separator: str) -> _Sample:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    sample = _Sample(rows=[], lines_before=[0])
    for row in reader:
        sample.rows.append(row)
        sample.lines_before.append(reader.line_num)
    return sample


def _parse_body(body: str, separator: str, width: int) -> _Parsed:
    """Arrow takes rows of one width only, and hands the others to Python's parser."""
    odd_rows: dict[int, list[str]] = {}

    def set_aside(row: pa.csv.InvalidRow) -> str:
        odd_rows[row.number - 1] = next(csv.reader([row.text], delimiter=separator), [])
        return "skip"

    names = [str(column) for column in range(width)]
    table = pa.csv.read_csv(
        io.BytesIO(body.encode() + b"\n"),
        # With threads, Arrow does not know an odd row's number.
        pa.csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
        pa.csv.ParseOptions(
            delimiter=separator, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=set_aside
        ),
        pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    return _Parsed([column.combine_chunks() for column in table.columns], odd_rows)


def _with_odd_rows(parsed: _Parsed, header: list[str]) -> list[pa.Array]:
    """Put the odd rows back in their places. Short ones are padded, and long ones add columns."""
    columns, odd_rows = parsed
    if not odd_rows:
        return columns
    usual_count = len(columns[0])
    odd_places = list(odd_rows)
    usual_places = np.delete(np.arange(usual_count + len(odd_rows)), odd_places)
    file_order = np.argsort(np.concatenate([usual_places, odd_places]))

    # One very long row must not widen the table without end. A column past the header is enough to show it.
    longest = max(len(row) for row in odd_rows.values())
    added = min(longest - len(columns), len(header) + 1)
    columns = columns + [pa.nulls(usual_count, pa.string()) for _ in range(added)]

    merged = []
    for at, column in enumerate(columns):
        odd_cells = pa.array([row[at] if at < len(row) else "" for row in odd_rows.values()], pa.string())
        merged.append(pa.concat_arrays([column, odd_cells]).take(file_order))
    return merged


def _refuse_open_quote(path: Path, columns: list[pa.Array], separator: str, width: int, first_row: int) -> None:
    """A quote that is not closed shows as a cell that holds a line break and then a whole row's separators."""
    mark = re.escape(separator)
    cell = rf"[^\n{mark}]*"
    swallowed_row = rf"\n(?:{cell}{mark}){{{max(width - 1, 1)}}}"
    for column in columns:
        at = pc.index(pc.match_substring_regex(column, swallowed_row), True).as_py()
        if at >= 0:
            raise InputError(
                f"{path}: row {first_row + at} opens a quote that takes in the next rows. Close or remove it."
            )
