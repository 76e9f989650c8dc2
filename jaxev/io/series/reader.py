"""Read a series of prices, powers or temperatures."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxev.io.series import vocabulary
from jaxev.io.series.stated_zone import stated_zone
from jaxev.io.series.timing import read_timing, typical_period
from jaxev.io.series.units import find_unit, note_unlikely_price
from jaxev.io.tables.headers import is_called, mentions, preferring
from jaxev.io.tables.numbers import looks_numeric, numbers
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.times import HOUR, Times
from jaxev.io.tables.zones import zone_with_changes

_FEWEST_GAPS = 3  # to tell the usual step from an odd one


@dataclass(frozen=True)
class Series:
    """The rows that have a time, in the file's order and unit."""

    sheet: Sheet
    column: str
    unit: str | None
    stamps: Times
    values: np.ndarray  # NaN where a cell is no number
    row: np.ndarray
    skipped: pd.DataFrame  # row, reason
    zone: str | None
    repeat: str | None  # "day" or "year"


def read_series(sheet: Sheet, kind: str | None) -> Series:
    """`kind` is price, load, pv or ambient, if known."""
    timing = read_timing(sheet)
    name = _value_column(sheet, timing.columns, kind)
    values = np.where(sheet.ragged, np.nan, numbers(sheet, name))
    timed = timing.starts.readable
    skipped = _skipped_rows(sheet, name, timed, values)

    stamps = timing.starts.select(timed)
    values = values[timed]
    unit = find_unit(sheet, name, kind)
    if kind == "price" or mentions(name, vocabulary.PRICE):
        note_unlikely_price(sheet, unit, values)
    time_header = timing.columns[0] if timing.columns else ""
    return Series(
        sheet=sheet,
        column=name,
        unit=unit,
        stamps=stamps,
        values=values,
        row=sheet.row[timed],
        skipped=skipped,
        zone=stated_zone(sheet, time_header, stamps),
        repeat=sheet.options.repeat or typical_period(stamps.wall) or timing.repeat,
    )


def _value_column(sheet: Sheet, time_columns: list[str], kind: str | None) -> str:
    """Without a kind there is nothing to choose by, so the first column of numbers is taken."""
    if sheet.options.column is not None:
        return sheet.named(sheet.options.column, "column")
    numeric = [name for name in sheet.columns if name not in time_columns and looks_numeric(sheet.sample(name))]
    if not numeric:
        raise sheet.error("no column holds numbers.", "column")
    candidates = [name for name in numeric if not is_called(name, vocabulary.ROW_COUNTER)] or numeric
    best = preferring(candidates, vocabulary.VALUE_HINTS[kind]) if kind else candidates[:1]
    if len(best) > 1:
        raise sheet.error(f"the values could be in any of: {', '.join(best)}.", "column")
    if len(candidates) > 1:
        sheet.note(f"of {len(candidates)} columns of numbers, {best[0]!r} was read. {sheet.key}.column picks another.")
    return best[0]


def _skipped_rows(sheet: Sheet, name: str, timed: np.ndarray, values: np.ndarray) -> pd.DataFrame:
    """List the rows without a time or a value, and refuse a file that has no others."""
    unusable = ~timed | np.isnan(values)
    if unusable.all():
        problem = f"no row has both a time and a number in {name!r}"
        if sheet.ragged.any():
            problem += ", since rows have more cells than the header"
        raise sheet.error(f"{problem}.", "column")
    if unusable.any():
        sheet.note(
            f"{unusable.sum()} of {len(sheet)} rows have no time or no value, first row {sheet.first_row(unusable)}."
        )
    reasons = np.where(timed[unusable], "no value that can be read", "no time that can be read")
    return pd.DataFrame({"row": sheet.row[unusable], "reason": reasons}, index=np.flatnonzero(unusable))


def changing_clock(series: Series) -> str | None:
    """A zone with the clock changes that the file shows."""
    wall = np.sort(series.stamps.wall[~np.isnan(series.values)])
    gaps = np.diff(wall)
    if series.repeat or len(gaps) < _FEWEST_GAPS:
        return None
    step = np.sort(gaps)[len(gaps) // 2]  # the median, but always a gap that occurs
    doubled = wall[1:][gaps == np.timedelta64(0, "s")]
    missing = wall[:-1][gaps == step + HOUR] + step
    return zone_with_changes(doubled, missing)
