"""Put a series on the horizon's slots, as each slot's mean, so that energy is kept. Nothing is padded silently."""

import numpy as np
import pandas as pd

from jaxev.io.series.intervals import Intervals, intervals_of, on_axis_s
from jaxev.io.series.nights import at_night
from jaxev.io.series.reader import Series
from jaxev.io.tables.zones import zone_named

_ROUNDING_S = 1e-3  # a slot that lacks less than this is covered
_LEAST_COVER_S = 1e-9  # keeps a slot without any cover from dividing by zero
_PRICE_DIGITS = 10  # drops the rounding errors of the running sums, so that equal prices stay equal


def resampled(series: Series, kind: str, starts: pd.DatetimeIndex, step_s: float, zone: str) -> np.ndarray:
    """Each value holds from its own time until the next. `zone` is the horizon's."""
    slot_start_s = on_axis_s(series, starts)
    intervals = intervals_of(series, kind, zone, shown_in=starts.tz)

    is_known = ~np.isnan(intervals.values)
    covered_s = _slot_integrals(intervals, is_known.astype(float), slot_start_s, step_s)
    totals = _slot_integrals(intervals, np.nan_to_num(intervals.values), slot_start_s, step_s)
    means = totals / np.maximum(covered_s, _LEAST_COVER_S)

    missing = covered_s < step_s - _ROUNDING_S
    if series.by_day_only:
        dark = missing & _dark_slots(series, intervals, starts, step_s, zone)
        means = np.where(dark, totals / step_s, means)
        missing &= ~dark
    if missing.any():
        _report_missing(series, kind, starts, missing)
        slots = np.arange(len(means))
        means = np.interp(slots, slots[~missing], means[~missing])
    if kind == "price":
        return np.array([float(f"{mean:.{_PRICE_DIGITS}g}") for mean in means])
    return means


def _dark_slots(series: Series, intervals: Intervals, starts: pd.DatetimeIndex, step_s: float, zone: str) -> np.ndarray:
    clock = zone_named(series.zone or zone)
    known = ~np.isnan(intervals.values)
    logged = pd.to_datetime(intervals.start_s[known], unit="s", utc=True)
    return at_night(logged.tz_convert(clock), intervals.length_s[known], starts.tz_convert(clock), step_s)


def _slot_integrals(intervals: Intervals, rate: np.ndarray, slot_start_s: np.ndarray, step_s: float) -> np.ndarray:
    """Integrate over each slot a rate that is constant in each interval and 0 between them.

    Its running integral is linear between the intervals' edges, so interpolating that is exact.
    """
    edges_s = np.column_stack([intervals.start_s, intervals.start_s + intervals.length_s]).ravel()
    gain_to_edge = np.column_stack([np.zeros(len(rate)), rate * intervals.length_s]).ravel()
    running = np.cumsum(gain_to_edge)
    return np.interp(slot_start_s + step_s, edges_s, running) - np.interp(slot_start_s, edges_s, running)


def _report_missing(series: Series, kind: str, starts: pd.DatetimeIndex, missing: np.ndarray) -> None:
    """As a note if the missing slots can and may be interpolated, and otherwise as an error."""
    sheet = series.sheet
    known = pd.DatetimeIndex(series.stamps.wall[~np.isnan(series.values)])
    problem = (
        f"it runs from {known.min():%Y-%m-%d %H:%M} to {known.max():%Y-%m-%d %H:%M}, and lacks {missing.sum()} of "
        f"the horizon's {len(missing)} slots, first {starts[missing][0]:%Y-%m-%d %H:%M}."
    )
    if series.cumulative:
        problem += (
            f" It was read as a meter's register ({sheet.key}.cumulative), which gives no energy after its last "
            "reading, in a long hole, or where it jumps back."
        )
    remedy = f"Move horizon.start, or let it serve any date with {kind}.repeat=year or day."
    if missing.all():
        raise sheet.error(f"{problem} {remedy}")
    if not sheet.options.fill_gaps:
        raise sheet.error(f"{problem} {remedy} Set {sheet.key}.fill_gaps=true to interpolate.")
    sheet.note(f"{problem} They were interpolated.")
