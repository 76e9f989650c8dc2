"""Rows that a spreadsheet has quoted whole, since it took each for one cell when it opened the file."""

import re

import pyarrow as pa
import pyarrow.compute as pc

_WRAPPED = r'^"((?:[^"]|"")*)"[;,\t]*$'  # empty cells may follow
_SEPARATOR = re.compile(r"[,;\t|]")
_QUOTED_CELL = re.compile(r'[,;\t|]""[^"]+""(?:[,;\t|]|$)|^""[^"]+""[,;\t|]')
_ONE_NUMBER = re.compile(r"[-+]?(\d{1,3}([.,]\d{3})+|\d{1,8})([.,]\d+)?")  # "1,5" is one cell, and rightly quoted


def has_wrapped_rows(lines: list[str]) -> bool:
    """Either most rows are wrapped, or just those that had quotes of their own."""
    filled = [line.strip() for line in lines if line.strip()]
    insides = [found[1] for line in filled if (found := re.match(_WRAPPED, line))]
    rows = [inside for inside in insides if _SEPARATOR.search(inside) and not _ONE_NUMBER.fullmatch(inside)]
    return len(rows) > len(filled) / 2 or any(_QUOTED_CELL.search(row) for row in rows)


def unwrapped(text: str) -> str:
    lines = pa.array(text.split("\n"), pa.large_string())
    insides = pc.replace_substring(pc.replace_substring_regex(lines, _WRAPPED, r"\1"), '""', '"')
    return "\n".join(pc.if_else(pc.match_substring_regex(lines, _WRAPPED), insides, lines).to_pylist())
