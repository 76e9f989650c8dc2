"""Dates and clock times, as people write them. Day or month first is decided over whole columns."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jaxev.io.tables.numbers import floats, matches
from jaxev.io.tables.sheet import Sheet, words
from jaxev.io.tables.zones import ABBREVIATIONS

_MONTHS = "jan|feb|mar mär mrz|apr|may mai mei|jun|jul|aug|sep|oct okt|nov|dec dez des"
_MONTH = {name: k + 1 for k, names in enumerate(_MONTHS.split("|")) for name in names.split()}
_CLOCK = r"(?P<h>\d{1,2})[:.h](?P<m>\d\d)(?:[:.](?P<s>\d\d(?:[.,]\d+)?))? ?(?P<half>[AaPp]\.?[Mm]\.?)?"
_NAME = r"[A-Za-zÀ-ž]{3,9}"  # with every Unicode letter, the pattern is slow to compile, and Arrow does that per call
_STAMP = (
    rf"^'?(?:(?i:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?(?P<a>\d{{1,4}}|{_NAME})(?:st|nd|rd|th)?(?P<mark>[-/., ]+)"
    rf"(?P<b>\d{{1,2}}|{_NAME})(?:st|nd|rd|th)?[-/., ]+(?P<c>\d{{4}}|\d{{1,2}})\.?"
    rf"(?:(?:T|,? +(?:at )?|_){_CLOCK})? ?\(?(?P<zone>[A-Z]{{1,4}})?(?P<offset>[-+]\d\d?(?::?\d\d)?)?\)?(?:(?: ?[-–] |"
    rf" ?/ ?\d).*)?$"
)
_COMPACT = r"^((?:19|20)\d\d)(\d\d)(\d\d)(?:[:T ]?(\d\d):?(\d\d):?(\d\d)?)?(Z?)$"
HALVES_FROM_ROWS = 20_000
TIME_WORDS = r"date|time|start|end|stop|arriv|depart|stamp|zeit|datum|plug|connect"
HOUR = np.timedelta64(3600, "s")


class Times(NamedTuple):
    wall: np.ndarray  # datetime64[s] as written; NaT where it is no time
    offset_h: np.ndarray  # from UTC; NaN where the cell has none

    @property
    def ordered(self) -> np.ndarray:
        """UTC where the offset is known."""
        return self.wall - as_span(np.nan_to_num(self.offset_h))


def as_span(hours: np.ndarray) -> np.ndarray:
    return np.round(np.where(np.abs(hours) < 2e6, hours, np.nan) * 3600).astype("timedelta64[s]")


def _each(column: pa.Array, parse: Callable[[str], float]) -> np.ndarray:
    """Parse each distinct text once."""
    coded = column.dictionary_encode()
    return np.array([*map(parse, coded.dictionary.to_pylist()), np.nan])[coded.indices.fill_null(-1).to_numpy()]


def _number(text: str) -> float:
    return float(text.replace(",", ".")) if text[:1].isdigit() else _MONTH.get(text[:3].lower(), np.nan)


def _offset_h(text: str) -> float:
    found = re.fullmatch(r"([-+])(\d\d?):?(\d\d)?", text)
    return int(found[1] + "1") * (int(found[2]) + int(found[3] or 0) / 60) if found else np.nan


def _hours(parts: pa.StructArray) -> np.ndarray:
    hour, minute, second = (np.nan_to_num(_each(parts.field(k), _number)) for k in "hms")
    half = _each(parts.field("half"), lambda text: {"a": 0, "p": 12}.get(text[:1].lower(), np.nan))
    hours = np.where(np.isnan(half), hour, hour % 12 + half) + minute / 60 + second / 3600
    return np.where(
        (hours <= 24) & (minute < 60) & (second < 61) & parts.is_valid().to_numpy(zero_copy_only=False), hours, np.nan
    )


def clock_hours(column: pa.Array) -> np.ndarray:
    """Times of day, or the starts of ranges such as `00 - 01`."""
    column = pc.replace_substring_regex(column, r"^(\d\d?) ?[-–] ?\d\d?$", r"\1:00")
    column = pc.replace_substring_regex(column, r"^(1899-12-3.|1900-01-01)[T ]", "")
    return _hours(pc.extract_regex(column, rf"^{_CLOCK}(?: ?[-–] ?\d\d?:\d\d.*| Uhr)?$"))


def span_hours(column: pa.Array) -> np.ndarray:
    """Durations such as `26:30`, `1:48:55`, `2 days 03:00:00` or `1h 30m`."""
    spelt = r"(?:(?P<H>\d+) ?h[a-z]*)? ?(?:(?P<M>\d+) ?m[a-z]*)? ?(?:(?P<S>\d+) ?s[a-z]*)?"
    parts = pc.extract_regex(
        column,
        rf"(?i)^(?:PT?)?(?:(?P<d>\d+) ?d[a-z]*,? ?)?(?:(?P<h>\d+):(?P<m>\d\d)(?::(?P<s>\d\d(?:\.\d+)?))?|{spelt})$",
    )
    hours = sum(
        np.nan_to_num(_each(parts.field(k), _number)) * size
        for k, size in zip("dhmsHMS", [24] + [1, 1 / 60, 1 / 3600] * 2, strict=True)
    )
    return np.where(parts.is_valid().to_numpy(zero_copy_only=False), hours, np.nan)


def calendar(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    valid = (year >= 1900) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    first = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype("datetime64[M]")
    date = first.astype("datetime64[D]") + np.where(valid, day - 1, 0).astype("timedelta64[D]")
    return np.where(
        valid & (date.astype("datetime64[M]") == first), date.astype("datetime64[s]"), np.datetime64("NaT", "s")
    )


def _counted(name: str, column: pa.Array) -> Times | None:
    """Spreadsheet serial days, or seconds or milliseconds since 1970."""
    if not re.search(TIME_WORDS, words(name)) or re.search(r"wh |meter|dura| id |second", words(name)):
        return None
    values = floats(pc.replace_substring(column, ",", "."))
    middle = np.nanmedian(values) if np.isfinite(values).any() else 0
    if 36_526 < middle < 55_000 and (values % 1 > 0).any() | bool(re.search("dat", words(name))):
        return Times(np.datetime64("1899-12-30", "s") + as_span(24 * values), np.full(len(values), np.nan))
    per_hour = 3600 if 9e8 < middle < 3e9 else 3.6e6 if 9e11 < middle < 3e12 else None
    return Times(np.datetime64(0, "s") + as_span(values / per_hour), 0 * values) if per_hour else None


def _by_halves(name: str, column: pa.Array) -> dict[str, Times] | None:
    """A long column has few distinct dates and few distinct clock times, so each is read once."""
    if (
        len(column) < HALVES_FROM_ROWS
        or not pc.all(pc.match_substring_regex(column, r"^\d+[-/.]\d+[-/.]\d+[ T]\d")).as_py()
    ):
        return None
    halves = pc.split_pattern(
        pc.replace_substring_regex(column, r"(\d)T", r"\1 ") if matches(column, r"\dT").any() else column,
        " ",
        max_splits=1,
    )
    dates, clocks = (pc.list_element(halves, k).dictionary_encode() for k in (0, 1))
    epoch = _read(name, pc.binary_join_element_wise("1970-01-01 ", clocks.dictionary, ""))
    if not epoch:
        return None
    (wall, offset_h), at = epoch[""], [x.indices.fill_null(-1).to_numpy() for x in (dates, clocks)]
    since = np.append(wall - np.datetime64(0, "s"), np.timedelta64("NaT"))[at[1]]
    return {
        order: Times(days.wall[at[0]] + since, offset_h[at[1]]) for order, days in _read(name, dates.dictionary).items()
    }


def readings(name: str, column: pa.Array) -> dict[str, Times]:
    """The column read in each order of day, month and year that its cells allow. `""` stands for the only one."""
    return _by_halves(name, column) or _read(name, column)


def _read(name: str, column: pa.Array) -> dict[str, Times]:
    if matches(column.drop_null()[:1000], _COMPACT).any() and not re.search(" id ", words(name)):
        column = pc.replace_substring_regex(column, _COMPACT, r"\1-\2-\3 \4:\5:\6\7")
        column = pc.replace_substring_regex(column, r" ?:+(Z?)$", r"\1")
    parts = pc.extract_regex(column, _STAMP)
    valid = parts.is_valid().to_numpy(zero_copy_only=False)
    if not valid.any():
        return {"": found} if (found := _counted(name, column)) else {}
    a, b, c = (np.where(valid, _each(parts.field(k), _number), np.nan) for k in "abc")
    offset_h, zone_h = (
        _each(parts.field("offset"), _offset_h),
        _each(parts.field("zone"), lambda x: ABBREVIATIONS.get(x, (np.nan,))[0]),
    )
    clock, offset_h = as_span(_hours(parts)), np.where(np.isnan(offset_h), zone_h, offset_h)
    year = np.where(c < 100, c + np.where(c < 70, 2000, 1900), c)
    named = [_each(parts.field(k), lambda text: text[:1].isalpha()) == 1 for k in "ab"]
    fixed = (a > 999) | named[0] | named[1]
    certain = np.where(a > 999, calendar(a, b, c), np.where(named[0], calendar(year, a, b), calendar(year, b, a)))
    if fixed[valid].all():
        return {"": Times(certain + clock, offset_h)}
    orders = {"dmy": calendar(year, b, a), "mdy": calendar(year, a, b), "ymd": calendar(a + 2000, b, c)}
    return {order: Times(np.where(fixed, certain, dates) + clock, offset_h) for order, dates in orders.items()}


def looks_dated(sheet: Sheet, name: str) -> bool:
    sample = sheet.sample(name)
    return len(sample) > 0 and any((~np.isnat(times.wall)).mean() >= 0.5 for times in readings(name, sample).values())


def looks_like_clock(sheet: Sheet, name: str) -> bool:
    sample = sheet.sample(name)
    marked = matches(sample, r"[:\-–]").any() or re.search("klo|uhr|clock|start time|end time", words(name))
    return len(sample) > 0 and bool(marked) and np.isfinite(clock_hours(sample)).mean() >= 0.5


def read_dates(sheet: Sheet, names: list[str], oddness: Callable[[list[Times]], float]) -> list[Times]:
    """Read columns in one order. Where two orders fit every cell, `oddness` must tell them clearly apart."""
    found = [readings(name, sheet.columns[name]) for name in names]
    if not all(found):
        raise sheet.error(
            f"{names[[*map(bool, found)].index(False)]!r} holds no dates that can be read. Write them as 2024-03-31 "
            "18:30."
        )
    orders = {order: [each.get(order) or each[""] for each in found] for order in ("dmy", "mdy", "ymd")}
    if sheet.options.date_order or all("" in each for each in found):
        return orders[sheet.options.date_order or "dmy"]
    fits = {order: np.concatenate([~np.isnat(times.wall) for times in orders[order]]) for order in ("dmy", "mdy")}
    only = {order: (fits[order] & ~fits[other]).sum() for order, other in (("dmy", "mdy"), ("mdy", "dmy"))}
    example = sheet.sample(names[0])[0].as_py()
    if min(only.values()) > 0.02 * max(only.values()):
        raise sheet.error(
            f"{names[0]!r} has dates with the day first and dates with the month first. Write them one way."
        )
    order = max(only, key=lambda k: only[k])
    if not only[order] and any(
        (x.wall != y.wall)[~np.isnat(x.wall)].any() for x, y in zip(orders["dmy"], orders["mdy"], strict=True)
    ):
        odd = {order: oddness(orders[order]) for order in only}
        order = min(odd, key=lambda k: odd[k])
        if 5 * odd[order] >= max(odd.values()):
            if not re.match(r"\d\d?\.\d\d?\.", example):
                raise sheet.error(
                    f"dates such as {example!r} can be read with the day or the month first.",
                    "date_order",
                    " to dmy or mdy",
                )
            order = "dmy"
        sheet.note(
            f"no day is above 12; dates such as {example!r} were read as {order}. {sheet.key}.date_order changes that."
        )
    if re.match(r"\d\d\W\d\d\W\d\d\b", example):
        sheet.note(
            f"dates such as {example!r} were read with the year last. Set {sheet.key}.date_order=ymd if it is first."
        )
    return orders[order]


def swapped(wall: np.ndarray) -> np.ndarray:
    """Day and month exchanged, wherever that gives a date."""
    index = pd.DatetimeIndex(wall)
    other = calendar(*(np.asarray(x, float) for x in (index.year, index.day, index.month))) + (
        wall - wall.astype("datetime64[D]")
    )
    return np.where(np.isnat(other), wall, other)
