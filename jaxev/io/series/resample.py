"""Put a series on the horizon's slots, as each slot's mean, so that energy is kept. Nothing is padded silently."""

import numpy as np
import pandas as pd

from jaxev.io.series.reader import PRICE_PER_KWH, TEMPERATURE_C, TYPICAL_YEAR, UNITS, Series
from jaxev.io.tables import zones
from jaxev.io.tables.times import Times, calendar
from jaxev.io.tables.units import ENERGY_KWH, POWER_KW

PERIOD_S = {"day": 86_400, "year": 365 * 86_400}


def _position_s(wall: np.ndarray, repeat: str) -> np.ndarray:
    """Seconds into the day, or into a year in which 29 February is the 28th again."""
    index, seconds = pd.DatetimeIndex(wall), (wall - wall.astype("datetime64[D]")) / np.timedelta64(1, "s")
    if repeat == "day":
        return seconds
    day = np.where(index.month == 2, np.minimum(index.day, 28), index.day)
    date = calendar(np.full(len(wall), TYPICAL_YEAR), index.month.to_numpy(), day)
    return seconds + (date - np.datetime64(f"{TYPICAL_YEAR}-01-01")) / np.timedelta64(1, "s")


def _dated(series: Series, zone: str) -> tuple[np.ndarray, np.ndarray]:
    (wall, offset_h), values, sheet = series.stamps, series.values, series.sheet
    if wall[0] > wall[-1]:
        wall, offset_h, values = wall[::-1], offset_h[::-1], values[::-1]
    repeated, skipped = (odd & np.isnan(offset_h) for odd in zones.clock_oddities(wall, zone))
    first, alone = ~pd.Index(wall).duplicated(), repeated & ~pd.Index(wall).duplicated(keep=False)
    if alone.any() or (skipped & ~np.isnan(values)).any():
        sheet.note(
            f"it does not follow the clock changes of {zone}: a repeated hour was used twice, and a skipped one left "
            f"out. If its clock is fixed, set {sheet.key}.timezone."
        )
    seconds = np.r_[
        zones.instants(Times(wall, offset_h), zone, first)[~skipped],
        zones.instants(Times(wall[alone], offset_h[alone]), zone, False),
    ]
    return seconds, np.r_[values[~skipped], values[alone]]


def _in_our_unit(series: Series, kind: str, values: np.ndarray, length_s: np.ndarray) -> np.ndarray:
    unit = series.unit or {"price": "per_kWh", "ambient": "C"}.get(kind, "kW")
    if series.unit is None:
        series.sheet.note(
            f"{series.column!r} has no unit and was taken as {unit}. {kind}.unit takes {', '.join(UNITS[kind])}."
        )
    if unit in TEMPERATURE_C:
        return values * TEMPERATURE_C[unit][0] + TEMPERATURE_C[unit][1]
    return (
        values * ENERGY_KWH[unit] * 3600 / length_s if unit in ENERGY_KWH else values * (PRICE_PER_KWH | POWER_KW)[unit]
    )


def resampled(series: Series, kind: str, starts: pd.DatetimeIndex, step_s: float, zone: str) -> np.ndarray:
    """Each value holds from its own time until the next. `zone` is the horizon's."""
    sheet, repeat = series.sheet, series.repeat
    if repeat:
        wall = series.stamps.wall
        leap = (pd.DatetimeIndex(wall).month == 2) & (pd.DatetimeIndex(wall).day == 29) & (repeat == "year")
        seconds, values = _position_s(wall[~leap], repeat), series.values[~leap]
        local = starts.tz_convert(zones.zone_named(series.zone)) if series.zone else starts
        wanted = _position_s(local.tz_localize(None).to_numpy(), repeat)
        if sheet.options.repeat:  # several days or years give their mean
            mean = pd.Series(values).groupby(seconds).mean()
            seconds, values = mean.index.to_numpy(), mean.to_numpy()
        sheet.note(f"it was used as a typical {repeat}, whatever the date.")
    else:
        (seconds, values), wanted = _dated(series, series.zone or zone), starts.as_unit("s").asi8.astype(float)
    frame = pd.DataFrame({"at": seconds, "value": values}).sort_values(["at", "value"]).drop_duplicates()
    frame = frame[frame.value.notna() | ~frame["at"].duplicated()]
    if (twice := frame["at"].duplicated()).any():
        when = pd.Timestamp(frame["at"][twice].iloc[0], unit="s", tz="UTC").tz_convert(starts.tz)
        where = "one time" if repeat else f"{when:%Y-%m-%d %H:%M}"
        raise sheet.error(
            f"it has two values for {where}. Keep one per time; if the clock changes there, give the zone.", "timezone"
        )
    seconds, values = frame["at"].to_numpy(), frame.value.to_numpy()
    gaps = pd.Series(np.diff(seconds, append=np.nan)).ffill().fillna(3600.0)
    # A gap is the series' step only if a neighbour shares it; so steps may change, and missing rows still show.
    usual = (
        pd.concat([gaps.rolling(7, min_periods=1).median(), gaps[::-1].rolling(7, min_periods=1).median()], axis=1)
        .max(axis=1)
        .sort_index()
    )
    length_s = np.minimum(gaps, usual).to_numpy()
    if repeat == "day" and len(set(np.diff(seconds))) > 1 and len(seconds) < 20 or len(seconds) == 1 and repeat:
        length_s = np.diff(seconds, append=seconds[0] + PERIOD_S[repeat])  # a tariff, listed only where it changes
    values = _in_our_unit(series, kind, values, length_s)
    if repeat:
        seconds = np.concatenate([seconds + turn * PERIOD_S[repeat] for turn in (-1, 0, 1)])
        values, length_s = np.tile(values, 3), np.minimum(np.tile(length_s, 3), np.diff(seconds, append=np.inf))
    edges, known = np.c_[seconds, seconds + length_s].ravel(), ~np.isnan(values)

    def integral(rate: np.ndarray) -> np.ndarray:
        total = np.cumsum(np.c_[0 * length_s, rate * length_s].ravel())
        return np.interp(wanted + step_s, edges, total) - np.interp(wanted, edges, total)

    covered_s = integral(1.0 * known)
    missing, mean = covered_s < step_s - 1e-3, integral(np.nan_to_num(values)) / np.maximum(covered_s, 1e-9)
    if missing.any():
        index = pd.DatetimeIndex(series.stamps.wall[~np.isnan(series.values)])
        problem = (
            f"it runs from {index.min():%Y-%m-%d %H:%M} to {index.max():%Y-%m-%d %H:%M}, and lacks {missing.sum()} of "
            f"the horizon's {len(missing)} slots, first {starts[missing][0]:%Y-%m-%d %H:%M}."
        )
        if not sheet.options.fill_gaps or missing.all():
            raise sheet.error(
                f"{problem} Move horizon.start, or let it serve any date with {kind}.repeat=year or day."
                + ("" if missing.all() else f" Set {sheet.key}.fill_gaps=true to interpolate.")
            )
        sheet.note(f"{problem} They were interpolated.")
        mean = np.interp(np.arange(len(mean)), np.flatnonzero(~missing), mean[~missing])
    return np.array([float(f"{value:.10g}") for value in mean]) if kind == "price" else mean  # equal prices stay equal
