"""Find what separates the cells of delimited text."""

import csv
import re
from collections import Counter

from jaxev.io.tables.formats.layout import is_value

_CANDIDATES = ";\t|,"  # the first wins a tie, so a single column gets one that leaves its decimal commas alone
_DECLARATION = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)  # a first line that Excel obeys
_COMMA_PENALTY = 0.3  # commas are also decimal marks, so any other separator that is nearly as regular wins
_HEADER_WITHIN_ROWS = 60  # titles take fewer than this


def find_separator(lines: list[str]) -> str:
    """The one that is declared, or else the one that gives the most rows of one width, and a header as wide."""
    if declared := _DECLARATION.fullmatch(lines[0]):
        return declared[1]
    return max(_CANDIDATES, key=lambda separator: _score(lines, separator))


def usual_width(rows: list[list[str]]) -> int:
    """The commonest number of cells in the rows that are not empty."""
    widths = Counter(len(row) for row in rows if any(row))
    return max(widths, key=lambda width: widths[width], default=1)


def _score(lines: list[str], separator: str) -> float:
    rows = [row for row in csv.reader(lines, delimiter=separator, skipinitialspace=True) if any(row)]
    width = usual_width(rows)
    if width == 1:
        return 0.0
    score = sum(len(row) == width for row in rows) / len(rows)
    if any(_could_be_header(row, width) for row in rows[:_HEADER_WITHIN_ROWS]):
        score += 1
    if _leaves_stray_quotes(rows):
        score -= 1
    if separator == ",":
        score -= _COMMA_PENALTY
    return score


def _could_be_header(row: list[str], width: int) -> bool:
    wide_enough = len(row) >= max(width - 1, 2)
    return wide_enough and not any(is_value(cell) for cell in row[:2])


def _leaves_stray_quotes(rows: list[list[str]]) -> bool:
    """The wrong separator cuts through quoted cells."""
    stray = sum(cell.endswith('"') for row in rows for cell in row)
    return stray > len(rows) / 2
