"""Columns of text cells. They are Arrow arrays, so that a long file needs no Python loop over its rows."""

import datetime
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

MISSING = ["", "na", "n/a", "#n/a", "n/e", "nan", "nat", "null", "none", "-", "--", "\u2013"]
_ODD_SPACE = "[\u00a0\u202f\u2009]"  # no-break, narrow no-break and thin
_INVISIBLE = "[\u200b\u200e\u200f\ufeff]"  # zero-width space, writing directions and byte order mark
_TYPESET_MINUS = "\u2212"


def as_text(cell: object) -> str:
    """A typed cell of a workbook or of JSON, as a CSV file would hold it."""
    if cell is None:
        return ""
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        hours, minutes = divmod(minutes, 60)
        return f"{hours}:{minutes:02}:{seconds:02}"
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def cleaned(column: pa.Array) -> pa.Array:
    """Trimmed and in plain characters, with null for each way of writing that a value is missing."""
    if not pc.all(pc.string_is_ascii(column)).as_py():
        column = pc.replace_substring_regex(column, _ODD_SPACE, " ")
        column = pc.utf8_normalize(column, "NFC")
        column = pc.replace_substring_regex(column, _INVISIBLE, "")
        column = pc.replace_substring(column, _TYPESET_MINUS, "-")
    column = pc.utf8_trim_whitespace(column)
    missing = pc.is_in(pc.ascii_lower(column), pa.array(MISSING))
    return pc.if_else(missing, None, column)


def is_filled(column: pa.Array) -> np.ndarray:
    return column.is_valid().to_numpy(zero_copy_only=False)


def matches(column: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(column, pattern).fill_null(False).to_numpy(zero_copy_only=False)


def mostly(fits: np.ndarray) -> bool:
    """Whether enough cells fit to tell what a column holds. Half will do, since files have footers and faults."""
    return len(fits) > 0 and bool(fits.mean() >= 0.5)


def parse_each(column: pa.Array, parse: Callable[[str], float]) -> np.ndarray:
    """Parse each distinct text once. An empty cell gives NaN."""
    coded = column.dictionary_encode()
    parsed = [parse(text) for text in coded.dictionary.to_pylist()]
    return np.array([*parsed, np.nan])[codes(coded)]


def codes(coded: pa.DictionaryArray) -> np.ndarray:
    """Each cell's position among the distinct texts, or -1 if it is empty."""
    return coded.indices.fill_null(-1).to_numpy()
