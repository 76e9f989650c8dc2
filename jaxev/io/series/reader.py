"""Read a series of prices, powers or temperatures."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxev.io.series import vocabulary
from jaxev.io.series.channels import find_channels, is_only_label, label_called, likely_labels
from jaxev.io.series.day_columns import stacked
from jaxev.io.series.day_rows import unfolded
from jaxev.io.series.edges import Edges, as_moments, read_edges, reading_times
from jaxev.io.series.nights import is_logged_by_day
from jaxev.io.series.plausibility import note_absurd_values, note_outliers, ordinary
from jaxev.io.series.registers import advances, is_register, without_dropouts
from jaxev.io.series.stated_unit import is_below_thousand, unit_columns, with_unit
from jaxev.io.series.stated_zone import stated_zone
from jaxev.io.series.steps import PERIOD_S, has_no_step
from jaxev.io.series.timing import Timing, read_timing, typical_period
from jaxev.io.series.units import OUR_UNIT, UNITS
from jaxev.io.series.value_column import bus_columns, likely_kind, value_column
from jaxev.io.tables.headers import is_called
from jaxev.io.tables.numbers import numbers
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.times import HOUR, Times
from jaxev.io.tables.units import POWER_KW
from jaxev.io.tables.zones import zone_with_changes

_FEWEST_GAPS = 3  # to tell the usual step from an odd one
_STANDBY_SHARE = 0.2  # of what PV gives, it draws far less than this at night


@dataclass(frozen=True)
class Series:
    """The rows that have a time, in the file's order and unit."""

    sheet: Sheet
    column: str
    unit: str | None
    stamps: Times  # when each row's interval starts, or when a register was read
    values: np.ndarray  # NaN where a cell is no number
    row: np.ndarray
    skipped: pd.DataFrame  # row, reason
    zone: str | None
    repeat: str | None  # "day" or "year"
    names_ends: bool = False  # whether the file's times were those of the ends
    anchors: Times | None = None  # from which the stamps may count real hours, and not those of the clock
    cumulative: bool = False  # a meter's register
    is_log: bool = False  # each value holds until the next, however far off that is
    negated: bool = False  # generation is written as negative
    by_day_only: bool = False  # PV that has no rows at night
    # Those of each bus, or those that are to be added. The other fields are then the first one's.
    parts: dict[str, "Series"] = field(default_factory=dict)


class _Pick(NamedTuple):
    """Where a series' values are."""

    labels: list[str]  # of its rows in a long table
    column: str


def read_series(sheet: Sheet, kind: str | None) -> Series:
    """`kind` is price, load, pv or ambient, if known."""
    by_bus = getattr(sheet.options, "by_bus", False)
    if not by_bus:
        sheet = stacked(unfolded(sheet))
    timing = read_timing(sheet)
    channels = find_channels(sheet, timing)
    picks = _picks_by_bus(sheet, timing, channels) if by_bus else _picks(sheet, timing, channels, kind)

    with_units = unit_columns(sheet)
    parts = {}
    for labels, column in picks:
        if labels:
            name = ", ".join(labels)
            rows = np.sort(np.concatenate([channels[label] for label in labels]))
            parts[name] = _read_one(sheet.only_rows(rows), timing.select(rows), column, name, kind, with_units)
        else:
            parts[column] = _read_one(sheet, timing, column, column, kind, with_units)
    first = next(iter(parts.values()))
    _check_missing_units(list(parts.values()), kind)
    _check_registers(list(parts.values()))
    if len(parts) == 1 and not by_bus:
        _note_absurd(first, kind)
        return first
    skipped = pd.concat([part.skipped for part in parts.values()]).drop_duplicates().sort_values("row")
    return replace(first, parts=parts, skipped=skipped)


def _picks(sheet: Sheet, timing: Timing, channels: dict[str, np.ndarray], kind: str | None) -> list[_Pick]:
    """`column` names a column, a series of a long table, `NAME:COLUMN` for both, or several with `+` between them."""
    wanted = sheet.options.column
    terms = [wanted]
    if wanted is not None and not label_called([*sheet.columns, *channels], " ".join(wanted.split())):
        terms = [term.strip() for term in wanted.split("+")]
    picks = []
    for term in terms:
        label, column = (None, None) if term is None else _label_and_column(sheet, list(channels), term)
        labels = [] if label is None else [label]
        if channels and not labels:
            labels = likely_labels(sheet, timing, channels, kind)
        picks.append(_Pick(labels, column or value_column(sheet, timing.columns, kind)))
    return picks


def _label_and_column(sheet: Sheet, labels: list[str], term: str) -> tuple[str | None, str | None]:
    """Each is None if the term leaves it open."""
    if label := label_called(labels, term):
        return label, None
    if is_only_label(sheet, term):
        return None, None
    before, _, after = term.rpartition(":")
    if label := label_called(labels, before):
        return label, sheet.named(after, "column")
    return None, sheet.named(term, "column")


def _picks_by_bus(sheet: Sheet, timing: Timing, channels: dict[str, np.ndarray]) -> list[_Pick]:
    wanted = sheet.options.column
    if channels:
        column = value_column(sheet, timing.columns, "load") if wanted is None else sheet.named(wanted, "column")
        return [_Pick([label], column) for label in channels]
    if wanted is not None:
        raise sheet.error("load.by_bus=true reads every column, so none can be picked.", "column", to="null")
    return [_Pick([], column) for column in bus_columns(sheet, timing.columns)]


def _read_one(sheet: Sheet, timing: Timing, column: str, name: str, kind: str | None, with_units: list[str]) -> Series:
    values = np.where(sheet.ragged, np.nan, numbers(sheet, column, is_below_thousand(sheet, column, kind)))
    timed = timing.times.readable
    _refuse_unusable(sheet, name, timed, values)
    values, unit = with_unit(sheet, column, kind, values, with_units)
    skipped = _skipped_rows(sheet, timed, values)
    timing = timing.select(timed)
    values = values[timed]
    kind = kind or likely_kind(name, unit)

    moments = as_moments(timing.times)
    distinct, first_rows = np.unique(moments.ordered, return_index=True)
    could_count = kind not in ("price", "ambient")
    cumulative = could_count and is_register(sheet, name, unit, values[first_rows])
    is_log = _is_log(sheet, timing, distinct)
    if cumulative:
        edges = Edges(reading_times(sheet, timing, column), None)
    elif is_log and not sheet.options.stamps and timing.edge != "end":
        edges = Edges(moments, None)
    else:
        edges = read_edges(sheet, timing)
    typical = None if cumulative or is_log else typical_period(edges.starts.wall)
    if len(distinct) < len(values):
        _note_repeats(sheet, timing.times, values)
    repeat = sheet.options.repeat or typical or timing.repeat
    series = Series(
        sheet=sheet,
        column=name,
        unit=unit,
        stamps=edges.starts,
        values=values,
        row=sheet.row[timed],
        skipped=skipped,
        zone=stated_zone(sheet, timing),
        repeat=repeat,
        names_ends=edges.ends is not None,
        anchors=_anchors(timing, edges),
        cumulative=cumulative,
        is_log=is_log,
        negated=kind == "pv" and _is_negated(sheet, values),
        by_day_only=kind == "pv" and not (repeat or is_log) and is_logged_by_day(sheet, edges.starts.wall),
    )
    return _with_one_midnight(series)


def _with_one_midnight(series: Series) -> Series:
    """A typical day from 00:00 to 24:00 has that time twice. The row that lies outside the day loses its value."""
    wall = series.stamps.wall
    if not series.repeat or series.sheet.options.repeat or series.cumulative:
        return series
    if np.ptp(wall).astype(int) != PERIOD_S[series.repeat]:
        return series
    series.sheet.guess(f"it has a row for both ends of the {series.repeat}, and the one outside it was left out.")
    is_outside = wall == (wall.min() if series.names_ends else wall.max())
    return replace(series, values=np.where(is_outside, np.nan, series.values))


def _anchors(timing: Timing, edges: Edges) -> Times | None:
    if timing.midnights is not None:
        return timing.times._replace(wall=timing.midnights)
    are_as_written = np.array_equal(edges.starts.wall, timing.times.wall)
    return edges.ends or (None if are_as_written else as_moments(timing.times))


def _is_log(sheet: Sheet, timing: Timing, distinct: np.ndarray) -> bool:
    at_s = distinct.astype("int64")
    is_named = is_called(timing.header, vocabulary.CHANGE_TIME)
    if len(at_s) < 2 or not (is_named or has_no_step(at_s)):
        return False
    sheet.guess(
        "it was read as a log of changes, in which each value holds until the next; the longest does so for "
        f"{np.diff(at_s).max() / 3600:.3g} hours."
    )
    return True


def _is_negated(sheet: Sheet, values: np.ndarray) -> bool:
    values = ordinary(values)
    positive = values[values > 0].sum()
    negative = -values[values < 0].sum()
    if positive < _STANDBY_SHARE * negative:
        sheet.guess("its generation is written as negative, so the sign was turned.")
        return True
    if negative > _STANDBY_SHARE * positive:
        sheet.note(
            "much of it is negative, and so is drawn as a load. It may be the site's net power, and not that of PV "
            "(pv.column, pv.scale)."
        )
    return False


def _check_missing_units(parts: list[Series], kind: str | None) -> None:
    """Beside parts in another unit, one without any may or may not share theirs."""
    bare = next((part for part in parts if part.unit is None), None)
    if bare is None or kind is None:
        return
    assumed = "kWh" if bare.cumulative else OUR_UNIT[kind]
    if others := {part.unit for part in parts if part.unit} - {assumed}:
        raise bare.sheet.error(f"{bare.column!r} has no unit, while others are in {min(others)}.", "unit")
    bare.sheet.guess(
        f"{bare.column!r} has no unit and was taken as {assumed}. {kind}.unit takes {', '.join(UNITS[kind])}."
    )


def _check_registers(parts: list[Series]) -> None:
    """Beside a register, an energy that never falls may be one too, however small or steady."""
    register = next((part for part in parts if part.cumulative), None)
    if register is None:
        return
    for part in parts:
        values = part.values[np.argsort(part.stamps.ordered, kind="stable")]
        values = values[~np.isnan(values)]
        if not part.cumulative and part.unit not in POWER_KW and values.any() and (np.diff(values) >= 0).all():
            problem = f"{register.column!r} counts up as a meter's register does, and {part.column!r} may be one too."
            raise part.sheet.error(problem, "cumulative", to="true or false")


def _note_absurd(series: Series, kind: str | None) -> None:
    kind = kind or likely_kind(series.column, series.unit)
    if series.cumulative:
        _, first_rows = np.unique(series.stamps.ordered, return_index=True)
        readings = without_dropouts(series.sheet, series.values[first_rows])
        note_outliers(series.sheet, advances(series.sheet, readings[~np.isnan(readings)]))
    elif kind:
        note_absurd_values(series.sheet, kind, series.unit, series.values)


def _refuse_unusable(sheet: Sheet, name: str, timed: np.ndarray, values: np.ndarray) -> None:
    if (timed & ~np.isnan(values)).any():
        return
    problem = f"no row has both a time and a number in {name!r}"
    if sheet.ragged.any():
        problem += ", since rows have more cells than the header"
    raise sheet.error(f"{problem}.", "column")


def _skipped_rows(sheet: Sheet, timed: np.ndarray, values: np.ndarray) -> pd.DataFrame:
    """List the rows without a time or a value."""
    unusable = ~timed | np.isnan(values)
    is_footer = np.logical_and.accumulate((~timed & np.isnan(values) & ~sheet.ragged)[::-1])[::-1]
    if (lost := unusable & ~is_footer).any():
        sheet.note(f"{lost.sum()} of {len(sheet)} rows have no time or no value, first row {sheet.first_row(lost)}.")
    reasons = np.where(timed[unusable], "no value that can be read", "no time that can be read")
    return pd.DataFrame({"row": sheet.row[unusable], "reason": reasons}, index=np.flatnonzero(unusable))


def _note_repeats(sheet: Sheet, times: Times, values: np.ndarray) -> None:
    repeats = pd.DataFrame({"time": times.ordered, "value": values}).duplicated().to_numpy() & ~np.isnan(values)
    if repeats.any() and not zone_with_changes(doubled=times.wall[repeats], missing=times.wall[:0]):
        sheet.note(f"{repeats.sum()} rows repeat the time and the value of another, and count once.")


def changing_clock(series: Series) -> str | None:
    """A zone with the clock changes that the file shows."""
    if series.repeat or series.is_log:
        return None
    known = ~np.isnan(series.values)
    zone = _zone_that_changes(series.stamps.wall[known])
    if zone is None and series.names_ends and series.anchors:
        return _zone_that_changes(series.anchors.wall[known])
    return zone


def _zone_that_changes(wall: np.ndarray) -> str | None:
    wall, counts = np.unique(wall, return_counts=True)
    gaps = np.diff(wall)
    if len(gaps) < _FEWEST_GAPS:
        return None
    step = np.sort(gaps)[len(gaps) // 2]  # the median, but always a gap that occurs
    doubled = wall[counts > np.median(counts)]  # an export may have every row twice
    missing = wall[:-1][gaps == step + HOUR] + step
    return zone_with_changes(doubled, missing)
