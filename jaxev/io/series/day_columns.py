"""A table with a column for each day, and a row for each time of day. Its columns are put one below the other."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from jaxev.io.series import vocabulary
from jaxev.io.tables.clocks import looks_like_clock
from jaxev.io.tables.dates import looks_dated
from jaxev.io.tables.headers import is_called
from jaxev.io.tables.sheet import Sheet

_DAY = re.compile(
    r"(?:[^\W\d]{2,10}[.,]* )?"  # a weekday
    r"(?P<date>\d{4}[-./]\d\d?[-./]\d\d?|\d\d?[-./]\d\d?[-./](?:\d\d){1,2})"
    r"(?:[ T]00:00(?::00)?)?"  # as a spreadsheet gives a date
    r"(?P<unit> [\[(]?[^\d]+)?"
)
_UNIT = re.compile(r"(?i)[\[(]?(\S+/)?\b[km]?wh?\b[\])]?|[\[(]?°[CF][\])]?")
_NUMBERED_STEP = f"{vocabulary.TIME_PARTS['hour']}|{vocabulary.PERIOD}|{vocabulary.TIME_OF_DAY}"


def stacked(sheet: Sheet) -> Sheet:
    """Any other table is given back as it is, and so is one whose `column` key picks a day."""
    days = {name: found for name in sheet.columns if (found := _DAY.fullmatch(name))}
    corner = next(iter(sheet.columns))
    if len(days) < 2 or corner in days or sheet.options.column is not None or looks_dated(sheet, corner):
        return sheet
    header = _UNIT.sub("", corner).strip() or "time"
    units = {day["unit"] or "" for day in days.values()}
    if len(units) > 1 or not (looks_like_clock(sheet, corner) or is_called(header, _NUMBERED_STEP)):
        return sheet
    names = list(days)
    sheet.guess(f"each column was read as a day, from {names[0]!r} to {names[-1]!r}.")

    day, step = np.divmod(np.arange(len(days) * len(sheet)), len(sheet))
    long = replace(sheet, columns={corner: sheet.columns[corner]}).only_rows(step)
    unit = units.pop().strip() or "".join(found[0] for found in _UNIT.finditer(corner))
    columns = {
        "date of the column": pa.array([found["date"] for found in days.values()]).take(day),
        header: long.columns[corner],
        f"value {unit}".strip(): pa.concat_arrays([sheet.columns[name] for name in days]),
    }
    return replace(long, columns=columns)
