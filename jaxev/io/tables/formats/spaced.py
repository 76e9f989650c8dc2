"""A time and numbers with only spaces between them, as loggers and plotting programs write them."""

import re
from dataclasses import replace

from jaxev.errors import InputError
from jaxev.io.tables.formats import delimited
from jaxev.io.tables.formats.raw import RawTable, TableFile

_HEAD_CHARACTERS = 20_000
_DATA_SHARE = 0.7  # of the first lines; the rest are titles or faults
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?(?:Z|[-+]\d\d:?\d\d)?"
_TIME = rf"\d{{1,4}}[-./]\d\d?[-./]\d{{1,4}}(?:(?:T| +){_CLOCK})?|{_CLOCK}|\d{{9,19}}(?:\.\d+)?"
_NUMBER = r"[-+]?(?!0\d)\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?|(?i:nan)"  # 05,3 is an hour and a value of a CSV file
_ROW = re.compile(rf" *(?P<time>{_TIME})(?P<numbers>(?: +(?:{_NUMBER}))+) *")
_NAME = re.compile(r"[^\s#]+(?: [\[(][^\])]*[\])])?")  # with its unit in brackets


def recognises(file: TableFile) -> bool:
    lines = [line for line in file.text[:_HEAD_CHARACTERS].splitlines() if line.strip() and line[0] != "#"]
    rows = sum(_ROW.fullmatch(line) is not None for line in lines)
    return rows > 0 and rows >= _DATA_SHARE * len(lines)


def read(file: TableFile) -> RawTable:
    lines = file.text.splitlines()
    rows = [_ROW.fullmatch(line) for line in lines]
    tabbed = [_with_tabs(row) if row else line for line, row in zip(lines, rows, strict=True)]
    first = next(at for at, row in enumerate(rows) if row)
    if first > 0 and lines[first - 1].strip():
        tabbed[first - 1] = _header(file, lines[first - 1], tabbed[first].split("\t"))
    options = replace(file.options, encoding="utf-8")
    return delimited.read(replace(file, data="\n".join(tabbed).encode(), options=options))


def _with_tabs(row: re.Match[str]) -> str:
    return "\t".join([" ".join(row["time"].split()), *row["numbers"].split()])


def _header(file: TableFile, line: str, cells: list[str]) -> str:
    """A comment that does not fit the columns stays a title."""
    names = _NAME.findall(line)
    if len(names) == len(cells) + 1 and " " in cells[0]:
        names[:2] = [" ".join(names[:2])]  # of the date and the time
    if len(names) == len(cells):
        return "\t".join(names)
    if line.startswith("#"):
        return line
    raise InputError(
        f"{file.path} has {len(names)} words in its header, above {len(cells)} columns. Give each column a name "
        "without spaces, or separate the cells with commas."
    )
