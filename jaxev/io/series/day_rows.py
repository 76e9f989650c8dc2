"""A table with a row for each day, and a column for each hour or part of one. It is unfolded to a row for each cell."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from jaxev.io.series import vocabulary
from jaxev.io.series.timing import has_a_row_a_day, rows_a_day
from jaxev.io.tables.cells import is_filled
from jaxev.io.tables.clocks import clock_hours
from jaxev.io.tables.headers import by_role, mentions
from jaxev.io.tables.numbers import looks_numeric
from jaxev.io.tables.sheet import Sheet

_FEWEST_COLUMNS = 23  # of the day on which the clock goes forward
_COPY_NUMBER = re.compile(r" \(\d+\)$")  # which a sheet adds to a name that it has met before
_CLOCK_IN_NAME = re.compile(
    r"(?:^(?:1899|1900)-\S+ )?"  # a spreadsheet's date for a bare time
    r"(?P<start>\d\d?[:.h]\d\d(?::\d\d)?(?: ?[AP]M)?|\d\d? ?[AP]M|\d\d?(?=h? ?[-–] ?\d))"
    r"(?P<end>h? ?(?:[-–]|to) ?\d\d?(?:[:.h]\d\d|h)?(?: ?[AP]M)?)?",
    re.IGNORECASE,
)
_NUMBER_IN_NAME = re.compile(r"(?P<before>\D*)(?P<number>\d{1,4})(?:[ABab]\b|\*)?(?P<after>\D*)")  # 3A and 3B are twins
_QUARTER_OF_HOUR = re.compile(r"H(?P<hour>0?[1-9]|[12]\d) ?Q(?P<quarter>[1-4])")
_WRAPS_BY_H = 12


class _Steps(NamedTuple):
    columns: list[str]
    header: str  # for the new column of times
    labels: list[str]  # its cells for one day
    words: str  # what else the columns' names say, such as a unit


def unfolded(sheet: Sheet) -> Sheet:
    """Any other table is given back as it is."""
    if len(sheet.columns) <= _FEWEST_COLUMNS:
        return sheet
    steps = _clock_steps(sheet) or _numbered_steps(sheet) or _unnamed_steps(sheet)
    if steps is None:
        return sheet
    others = {name: column for name, column in sheet.columns.items() if name not in steps.columns}
    days = replace(sheet, columns={name: column for name, column in others.items() if _describes_day(sheet, name)})
    if not has_a_row_a_day(days):
        return sheet
    sheet.guess(f"each row was read as a day, from {steps.columns[0]!r} to {steps.columns[-1]!r}.")

    day, step = np.divmod(np.arange(len(sheet) * len(steps.columns)), len(steps.columns))
    values = pa.concat_arrays([sheet.columns[name] for name in steps.columns]).take(step * len(sheet) + day)
    # A column for the hour that the clock repeats is empty on all other days.
    is_spare = np.array([sheet.columns[name].null_count > len(sheet) / 2 for name in steps.columns])
    is_spare[rows_a_day(len(is_spare)) or len(is_spare) :] |= steps.header == "period"
    kept = np.flatnonzero(is_filled(values) | ~is_spare[step])
    long = days.only_rows(day[kept])
    long.columns[steps.header] = pa.array(steps.labels).take(step[kept])
    long.columns[f"value {steps.words}".strip()] = values.take(kept)
    return long


def _describes_day(sheet: Sheet, name: str) -> bool:
    """Sums and means of the day do not."""
    if mentions(name, vocabulary.LABEL) or by_role([name], vocabulary.TIME_PARTS):
        return True
    return not looks_numeric(sheet.sample(name)) or has_a_row_a_day(replace(sheet, columns={name: sheet.columns[name]}))


def _clock_steps(sheet: Sheet) -> _Steps | None:
    """From names such as `00:30`, `1 AM`, `00-01` or `kWh 00:00 - 00:15`."""
    found = {name: match for name in sheet.columns if (match := _CLOCK_IN_NAME.search(_COPY_NUMBER.sub("", name)))}
    words, columns = _largest_group({name: match.string.replace(match[0], " ") for name, match in found.items()})
    if len(columns) < _FEWEST_COLUMNS:
        return None
    starts = [re.sub(r"^(\d\d?)( ?[AP]M)?$", r"\1:00\2", found[name]["start"].upper()) for name in columns]
    hours = clock_hours(pa.array(starts))
    if np.isnan(hours).any():
        return None
    if np.median(np.diff(hours)) < 0:
        columns.reverse()
        hours = hours[::-1]
    if found[columns[0]]["end"]:
        return _Steps(columns, "start time", _clock_labels(sheet, hours), words)
    if hours[-1] == 0 and hours[-2] == hours.max():
        hours[-1] = 24
    header = "end time" if mentions(words, vocabulary.INTERVAL_END) else "time of day"
    return _Steps(columns, header, _clock_labels(sheet, hours), words)


def _clock_labels(sheet: Sheet, hours: np.ndarray) -> list[str]:
    falls_h = -np.diff(hours)[np.diff(hours) < 0]
    if len(falls_h) == 1 and falls_h[0] > _WRAPS_BY_H and hours[0] > 0:
        raise sheet.error("its rows run past midnight, so a cell's date is unclear. Give each time its own row.")
    return [f"{minute // 60:02}:{minute % 60:02}" for minute in np.round(60 * hours).astype(int)]


def _numbered_steps(sheet: Sheet) -> _Steps | None:
    """From names such as `H1`, `Hour 24` or `48`, or `0030` for a time."""
    named = [name for name in sheet.columns if name not in sheet.unnamed]
    found = {name: match for name in named if (match := _NUMBER_IN_NAME.fullmatch(_with_one_number(name)))}
    words, columns = _largest_group({name: f"{match['before']} {match['after']}" for name, match in found.items()})
    if len(columns) < _FEWEST_COLUMNS:
        return None
    numbers = np.array([int(found[name]["number"]) for name in columns])
    if numbers.min() <= 1 and rows_a_day(len(set(numbers))) and np.ptp(numbers) == len(set(numbers)) - 1:
        return _Steps(columns, "period", [str(number) for number in numbers], words)
    hours, minutes = np.divmod(numbers, 100)
    if hours.max() in (23, 24) and minutes.max() < 60:
        return _Steps(columns, "time of day", _clock_labels(sheet, hours + minutes / 60), words)
    return None


def _with_one_number(name: str) -> str:
    """`H2Q1` is the day's fifth quarter."""
    if quarter := _QUARTER_OF_HOUR.fullmatch(name):
        return str(4 * (int(quarter["hour"]) - 1) + int(quarter["quarter"]))
    return _COPY_NUMBER.sub("", name)


def _unnamed_steps(sheet: Sheet) -> _Steps | None:
    """Without a header, a date and then just as many numbers as a day has steps."""
    _, *columns = (name for name in sheet.columns if not sheet.is_blank(name))
    if not sheet.unnamed.issuperset(columns) or rows_a_day(len(columns)) != len(columns):
        return None
    return _Steps(columns, "period", [str(number) for number in range(len(columns))], "")


def _largest_group(words_by_column: dict[str, str]) -> tuple[str, list[str]]:
    """Of the columns whose names differ only in their time; a flag of quality beside each value is another group."""
    tidy = {name: " ".join(words.split()) for name, words in words_by_column.items()}
    counts = Counter(words for words in tidy.values() if not mentions(words, vocabulary.QUALITY))
    commonest = max(counts, key=lambda words: counts[words], default="")
    return commonest, [name for name, words in tidy.items() if words == commonest]
