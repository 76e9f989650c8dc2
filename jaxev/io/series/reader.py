"""Read a series of prices, powers or temperatures."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxev.io.tables import times, zones
from jaxev.io.tables.clocks import clock_hours, looks_like_clock
from jaxev.io.tables.date_order import read_dates
from jaxev.io.tables.dates import looks_dated
from jaxev.io.tables.headers import words
from jaxev.io.tables.numbers import floats, looks_numeric, numbers
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.times import HOUR, Times
from jaxev.io.tables.units import ENERGY_KWH, POWER_KW, unit_in

TYPICAL_YEAR = 2001  # any year without a leap day
PRICE_PER_KWH = {"per_kWh": 1.0, "per_MWh": 1e-3, "cents_per_kWh": 1e-2}
TEMPERATURE_C = {"C": (1.0, 0.0), "F": (5 / 9, -160 / 9), "K": (1.0, -273.15)}
UNITS = {
    "price": [*PRICE_PER_KWH],
    "load": [*POWER_KW, *ENERGY_KWH],
    "pv": [*POWER_KW, *ENERGY_KWH],
    "ambient": [*TEMPERATURE_C],
}
_HINTS = {
    "price": ["price|preis|prijs|pris|prix|tariff|rate"],
    "load": ["load|demand|consum|verbrauch|last "],
    "pv": [" ac |pv|solar|generat|produc|erzeug", "output"],
    "ambient": ["ambient|air temp|outdoor|t2m|dry bulb", "temp"],
}
_PARTS = {
    "year": "year|jahr",
    "month": "month|monat",
    "day": "day|tag",
    "hour": "hours?|hr|stunde|hour ending|he",
    "minute": "minutes?|min",
}


@dataclass(frozen=True)
class Series:
    """The rows that have a time, in the file's order and unit."""

    sheet: Sheet
    column: str
    unit: str | None
    stamps: Times
    values: np.ndarray  # NaN where a cell is no number
    row: np.ndarray
    skipped: pd.DataFrame
    zone: str | None
    repeat: str | None  # "day" or "year"


def _oddness(dates: list[Times]) -> float:
    """Read the wrong way, consecutive days lie a month apart."""
    return 1 + np.nansum(np.abs(np.diff(dates[0].wall) / HOUR)) / 24


def _stamps(sheet: Sheet) -> tuple[Times, list[str], str | None]:
    """The start of each row's interval, the columns that tell the time, and the period if there is no full date."""
    parts = {
        part: name
        for part, text in _PARTS.items()
        for name in sheet.columns
        if re.fullmatch(f" ({text}) ", words(name))
    }
    dated = [name for name in sheet.columns if looks_dated(sheet, name)]
    clocks = [name for name in sheet.columns if name not in dated and looks_like_clock(sheet, name)]
    hours, no_offset, repeat = 0.0 * sheet.row, np.nan * sheet.row, None
    if clocks:
        hours = clock_hours(sheet.columns[clocks[0]])
    elif "hour" in parts:
        hours = numbers(sheet, parts["hour"])
        if np.nanmin(hours) == 1 and np.nanmax(hours) >= 24:
            sheet.note("hours count from 1, so each was taken as the hour that ends then.")
            hours = hours - 1
        hours = hours + (numbers(sheet, parts["minute"]) / 60 if "minute" in parts else 0)
    if dated:
        (found,) = read_dates(sheet, dated[:1], _oddness)
        timed = (found.wall != found.wall.astype("datetime64[D]"))[~np.isnat(found.wall)].any()
        wall = found.wall if timed else found.wall + times.as_span(hours)
        if re.search(" end|ending| bis | to ", words(dated[0])) and len(np.unique(wall)) > 1:
            sheet.note(f"{dated[0]!r} was taken as the end of each interval.")
            wall = wall - np.median(np.diff(np.unique(wall[~np.isnat(wall)])))
        return (
            Times(wall, no_offset if sheet.options.ignore_offsets else found.offset_h),
            [*dated, *clocks, *parts.values()],
            None,
        )
    if {"month", "day"} <= set(parts):
        year, repeat = (
            (floats(sheet.columns[parts["year"]]), None)
            if "year" in parts
            else (TYPICAL_YEAR + 0.0 * sheet.row, "year")
        )
        day = times.calendar(year, *(floats(sheet.columns[parts[part]]) for part in ("month", "day")))
    else:
        day, repeat = np.array(f"{TYPICAL_YEAR}-01-01", "datetime64[s]"), "day"
        if not clocks and "hour" not in parts:
            if len(hours) not in (24, 48, 96, 288, 1440, 8760, 17520, 35040):
                raise sheet.error(
                    "no column holds times. Add one, with times such as 2024-03-31 18:30, or 18:30 for a day's profile."
                )
            repeat = "day" if len(hours) < 8760 else "year"
            hours = np.arange(len(hours)) * {"day": 24, "year": 8760}[repeat] / len(hours)
            sheet.note(f"no column holds times, so its {len(hours)} rows were spread over one {repeat}, from midnight.")
        repeat = "year" if np.nanmax(hours) > 8700 else repeat
    return Times(day + times.as_span(hours), no_offset), [*clocks, *parts.values()], repeat


def _value_column(sheet: Sheet, taken: list[str], kind: str | None) -> str:
    if sheet.options.column is not None:
        return sheet.named(sheet.options.column, "column")
    every = [name for name in sheet.columns if name not in taken and looks_numeric(sheet.sample(name))]
    names = every = [name for name in every if not re.fullmatch(" (id|index|slot|no) ", words(name))] or every
    for hint in _HINTS.get(kind or "", ()):
        if len(names) > 1:
            names = [name for name in names if re.search(hint, words(name))] or names
    if not names or (len(names) > 1 and kind):
        raise sheet.error(
            f"the values could be in any of: {', '.join(names)}." if names else "no column holds numbers.", "column"
        )
    if len(every) > 1:
        sheet.note(f"of {len(every)} columns of numbers, {names[0]!r} was read. {sheet.key}.column picks another.")
    return names[0]


def _price_unit(text: str) -> str | None:
    text = words(text.replace("¢", " ct ")).replace(" megawatt ", " mwh ")
    if " kwh " in text:
        return "cents_per_kWh" if re.search(" (c|ct|cents?|p|pence|øre|öre|ore|snt|rp) ", text) else "per_kWh"
    return "per_MWh" if " mwh " in text else None


def _unit(sheet: Sheet, name: str, kind: str | None) -> str | None:
    if given := sheet.options.unit:
        unit = next((u for u in UNITS[kind or "price"] if u.lower() == given.lower().lstrip("°")), None)
        if unit := unit or (_price_unit(given) if kind == "price" else None):
            return unit
        raise sheet.error(
            f"the unit {given!r} is not known.", "unit", to=f"one of: {', '.join(UNITS[kind or 'price'])}"
        )
    if kind in ("load", "pv") and re.search(r"/ ?m[2²^]", name):
        raise sheet.error(
            f"{name!r} is an irradiance, not a power. Pick another column, or give {sheet.key}.scale and the unit.",
            "unit",
        )
    title = " ".join(cell for row in sheet.preamble for cell in row if re.search("(?i)pri[cs]|preis", cell))
    texts = [name, sheet.sample(name)[0].as_py(), title]
    priced = kind == "price" or (kind is None and re.search(r"(?i)/ ?[km]wh|price", " ".join(texts)))
    if priced:
        return next(filter(None, map(_price_unit, texts)), None)
    degrees = re.search(r" (?:deg )?(c|f|k)(?:elsius|ahrenheit|elvin)? $", words(name))
    power = None if kind == "ambient" else unit_in(sheet, name, POWER_KW | ENERGY_KWH)
    return power or (degrees[1].upper() if degrees and kind in (None, "ambient") else None)


def _zone(sheet: Sheet, header: str, stamps: Times) -> str | None:
    """From the config, the header, the lines above it, or the cells' offsets."""
    above = [
        (row[k], cell)
        for row, below in zip(sheet.preamble, sheet.preamble[1:], strict=False)
        for k, cell in enumerate(below[: len(row)])
    ]
    above += [(row[0], row[1]) for row in sheet.preamble if len(row) > 1]
    for label, cell in above:
        if words(label) == " utc offset seconds " and cell.lstrip("-").isdecimal():
            return sheet.options.timezone or zones.fixed_zone(int(cell) / 3600)
    stated = next(
        (zones.zone_in(cell) for label, cell in above if re.search("time ?zone", words(label)) and zones.zone_in(cell)),
        None,
    )
    return sheet.options.timezone or zones.zone_in(header) or stated or zones.zone_with_offsets(stamps)


def changing_clock(series: Series) -> str | None:
    """A zone with the clock changes that the file shows."""
    wall = np.sort(series.stamps.wall[~np.isnan(series.values)])
    gaps = np.diff(wall)
    if series.repeat or len(gaps) < 3:
        return None
    step = np.sort(gaps)[len(gaps) // 2]
    return zones.zone_with_changes(wall[1:][gaps == 0 * HOUR], wall[:-1][gaps == step + HOUR] + step)


def read_series(sheet: Sheet, kind: str | None) -> Series:
    """`kind` is price, load, pv or ambient, if known."""
    stamps, taken, repeat = _stamps(sheet)
    name = _value_column(sheet, taken, kind)
    values = np.where(sheet.ragged, np.nan, numbers(sheet, name))
    timed = ~np.isnat(stamps.wall)
    unusable = ~timed | np.isnan(values)
    if unusable.all():
        raise sheet.error(
            f"no row has both a time and a number in {name!r}"
            + (", since rows have more cells than the header." if np.any(sheet.ragged) else "."),
            "column",
        )
    skipped = pd.DataFrame(
        {"row": sheet.row, "reason": np.where(timed, "no value that can be read", "no time that can be read")}
    )[unusable]
    if len(skipped):
        sheet.note(f"{len(skipped)} of {len(values)} rows have no time or no value, first row {skipped.row.iloc[0]}.")
    stamps, values, unit = Times(stamps.wall[timed], stamps.offset_h[timed]), values[timed], _unit(sheet, name, kind)
    index = pd.DatetimeIndex(stamps.wall)
    jumps = np.abs(np.diff(stamps.wall)) > 300 * 24 * HOUR
    if (
        jumps.any()
        and not pd.Index(index.month * 10**6 + index.day * 10**4 + index.hour * 100 + index.minute).has_duplicates
        and (index.day[1:][jumps] == 1).all()
    ):
        repeat = "year"
    elif len(index) > 1 and index.max() - index.min() < pd.Timedelta("24h") <= index.max() - index.min() + np.median(
        np.diff(np.sort(stamps.wall))
    ):
        repeat = "day"
    if (
        (kind == "price" or re.search("pri[cs]", words(name)))
        and unit in (None, "per_kWh")
        and (middle := np.nanmedian(np.abs(values))) > 5
    ):
        sheet.note(
            f"the median price of {middle:.4g} looks like one per MWh or in cents, not per kWh. If so, set price.unit "
            "to per_MWh or cents_per_kWh."
        )
    zone = _zone(sheet, " ".join(taken[:1]), stamps)
    return Series(sheet, name, unit, stamps, values, sheet.row[timed], skipped, zone, sheet.options.repeat or repeat)
