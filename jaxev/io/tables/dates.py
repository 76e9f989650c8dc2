"""Dates, with or without a time of day, as people write them.

`03/04/05` can be read in three ways, so a column gives a reading for each order. `date_order` picks among them.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxev.io.tables import vocabulary, zones
from jaxev.io.tables.cells import codes, is_filled, matches, mostly, parse_each
from jaxev.io.tables.clocks import CLOCK, hours_of_day
from jaxev.io.tables.date_words import in_plain_form, month_number
from jaxev.io.tables.headers import mentions
from jaxev.io.tables.numbers import floats
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.times import Times, as_span, calendar

Readings = dict[str, Times]  # under dmy, mdy and ymd, or under ANY_ORDER alone; empty if a column holds no dates
ANY_ORDER = "any"

_MONTH_NAME = r"[A-Za-zÀ-ž]{3,12}"  # with every Unicode letter, it is slow to compile, and Arrow does that per call
_ORDINAL = r"(?:st|nd|rd|th)?"
_STAMP = (
    r"^'?"  # a spreadsheet's mark for text
    r"(?:(?i:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
    rf"(?P<first>\d{{1,4}}|{_MONTH_NAME}){_ORDINAL}[-/., ]+"
    rf"(?P<middle>\d{{1,2}}|{_MONTH_NAME}){_ORDINAL}[-/., ]+"
    r"(?P<last>\d{4}|\d{1,2})\.?"
    rf"(?:(?:T|,? +(?:at )?|_){CLOCK})?"
    r" ?\(?(?P<zone>[A-Z]{1,4})?(?P<offset>[-+]\d\d?(?::?\d\d)?)?\)?"  # CET, +01:00 or (UTC+1)
    r"(?:(?: ?[-–] | ?/ ?\d+[-/.:T]\d).*)?$"  # the end of an interval is passed over
)
_CENTURY_TURN = 70  # a year in two digits lies from 1970 to 2069
_NO_YEAR = 1  # programs write 0001-01-01 for a time that is not set
_HAS_YEAR = r"(?:^|\D)(?:19|20)\d\d(?:\D|$)|\d[-/.]\d\d?[-/.]\d\d"

_COMPACT = (
    r"^((?:19|20)\d\d)(\d\d)(\d\d)"  # 20240331
    r"(?:[:T ]?(\d\d):?(\d\d):?(\d\d)?)?(Z?)$"  # T183000Z or :1830
)
# 2024033118, which would pass for a Unix time of 2034 unless all its neighbours were dates too.
_DATE_AND_HOUR = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-4])$"
_COMPACT_SAMPLE_CELLS = 1000

_SERIAL_DAY_ZERO = np.datetime64("1899-12-30", "s")
_UNIX_EPOCH = np.datetime64(0, "s")
# The size of a count tells its unit. Each range is one of plausible dates.
_SERIAL_DAYS = (36_526, 55_000)  # 2000 to 2050
_UNIX_SECONDS = (9e8, 3e9)  # 1998 to 2065
_UNIX_MILLISECONDS = (9e11, 3e12)

_HALVES_FROM_ROWS = 20_000  # a shorter column is read quickly enough whole
_DIGITS_THEN_CLOCK = r"^\d+[-/.]\d+[-/.]\d+[ T]\d"


def looks_dated(sheet: Sheet, name: str) -> bool:
    return any(mostly(times.readable) for times in readings(name, sheet.sample(name)).values())


def readings(name: str, column: pa.Array) -> Readings:
    """The column read in each order of day, month and year that its cells allow."""
    return _read_by_halves(name, column) or _read_whole(name, column)


def _read_by_halves(name: str, column: pa.Array) -> Readings:
    """A long column has few distinct dates and few distinct clock times, so each is read once."""
    if len(column) < _HALVES_FROM_ROWS:
        return {}
    if not pc.all(pc.match_substring_regex(column, _DIGITS_THEN_CLOCK)).as_py():
        return {}
    dates, clocks = _halves(column)
    on_epoch_day = _read_whole(name, pc.binary_join_element_wise("1970-01-01 ", clocks.dictionary, ""))
    if not on_epoch_day:
        return {}
    distinct_clocks = on_epoch_day[ANY_ORDER]
    # The code of an empty cell is -1, which picks the NaT.
    time_of_day = np.append(distinct_clocks.wall - _UNIX_EPOCH, np.timedelta64("NaT"))[codes(clocks)]
    offset_h = distinct_clocks.offset_h[codes(clocks)]
    return {
        order: Times(distinct_dates.wall[codes(dates)] + time_of_day, offset_h)
        for order, distinct_dates in _read_whole(name, dates.dictionary).items()
    }


def _halves(column: pa.Array) -> tuple[pa.DictionaryArray, pa.DictionaryArray]:
    """Each cell's date, and all that follows it."""
    if matches(column, r"\dT").any():
        column = pc.replace_substring_regex(column, r"(\d)T", r"\1 ")
    halves = pc.split_pattern(column, " ", max_splits=1)
    return pc.list_element(halves, 0).dictionary_encode(), pc.list_element(halves, 1).dictionary_encode()


def _read_whole(name: str, column: pa.Array) -> Readings:
    if not mentions(name, vocabulary.IDENTIFIER):
        column = _with_compact_dates_spelt_out(column)
    parts = pc.extract_regex(_with_words_made_plain(column), _STAMP)
    if not is_filled(parts).any():
        counted = _read_counts(name, column)
        return {} if counted is None else {ANY_ORDER: counted}
    time_of_day = as_span(hours_of_day(parts))
    offset_h = _offsets_h(parts)
    return {order: Times(dates + time_of_day, offset_h) for order, dates in _dates_by_order(parts).items()}


def _with_compact_dates_spelt_out(column: pa.Array) -> pa.Array:
    head = column.drop_null()[:_COMPACT_SAMPLE_CELLS]
    are_hours = matches(head, _DATE_AND_HOUR)
    if are_hours.any() and are_hours[matches(head, r"^\d{10}$")].all():
        return pc.replace_substring_regex(column, _DATE_AND_HOUR, r"\1-\2-\3 \4:00")
    if not matches(head, _COMPACT).any():
        return column
    column = pc.replace_substring_regex(column, _COMPACT, r"\1-\2-\3 \4:\5:\6\7")
    return pc.replace_substring_regex(column, r" ?:+(Z?)$", r"\1")  # the colons of parts that were not there


def _with_words_made_plain(column: pa.Array) -> pa.Array:
    wordy = ~matches(column, _STAMP)
    if wordy.any():
        wordy &= matches(column, _HAS_YEAR) & matches(column, r"[^-+.,\d]")
    if not wordy.any():
        return column
    return pc.replace_with_mask(column, pa.array(wordy), in_plain_form(column.filter(wordy)))


def _dates_by_order(parts: pa.StructArray) -> dict[str, np.ndarray]:
    """From the groups of `_STAMP`. A cell that starts with a full year or names its month shows its own order."""
    matched = is_filled(parts)
    first, middle, last = (
        np.where(matched, parse_each(parts.field(group), _number_or_month), np.nan)
        for group in ("first", "middle", "last")
    )
    year = _full_year(last, parts.field("last"))
    dmy = calendar(year, month=middle, day=first)
    mdy = calendar(year, month=first, day=middle)

    year_first = _has_four_digits(parts.field("first"))
    name_first = _is_name(parts.field("first"))
    shows_order = year_first | name_first | _is_name(parts.field("middle"))
    from_year = calendar(_full_year(first, parts.field("first")), month=middle, day=last)
    as_shown = np.select([year_first, name_first], [from_year, mdy], default=dmy)
    if shows_order[matched].all():
        return {ANY_ORDER: as_shown}
    ymd = calendar(2000 + first, month=middle, day=last)
    by_order = {"dmy": dmy, "mdy": mdy, "ymd": ymd}
    return {order: np.where(shows_order, as_shown, dates) for order, dates in by_order.items()}


def _number_or_month(text: str) -> float:
    if text[:1].isdigit():
        return float(text)
    return month_number(text) if text else np.nan


def _is_name(part: pa.Array) -> np.ndarray:
    return parse_each(part, lambda text: text[:1].isalpha()) == 1


def _has_four_digits(part: pa.Array) -> np.ndarray:
    return parse_each(part, lambda text: len(text) == 4 and text.isdigit()) == 1


def _full_year(year: np.ndarray, written: pa.Array) -> np.ndarray:
    """14 is 2014, and so is 0014, which a program makes of it."""
    century = np.where(year < _CENTURY_TURN, 2000, 1900)
    is_unset = (year <= _NO_YEAR) & _has_four_digits(written)
    return np.select([is_unset, year < 100], [np.nan, century + year], default=year)


def _offsets_h(parts: pa.StructArray) -> np.ndarray:
    """From the groups of `_STAMP`. Digits win over an abbreviation, as they must in `UTC+1`."""
    written_h = parse_each(parts.field("offset"), zones.written_offset_h)
    abbreviated_h = parse_each(parts.field("zone"), zones.abbreviated_offset_h)
    return np.where(np.isnan(written_h), abbreviated_h, written_h)


def _read_counts(name: str, column: pa.Array) -> Times | None:
    """Spreadsheet serial days, or seconds or milliseconds since 1970."""
    if not mentions(name, vocabulary.TIME) or mentions(name, vocabulary.NOT_TIME):
        return None
    counts = floats(pc.replace_substring(column, ",", "."))
    if np.isnan(counts).all():
        return None
    median = np.nanmedian(counts)

    def lie_within(bounds: tuple[float, float]) -> bool:
        low, high = bounds
        return low < median < high

    has_fractions = (counts % 1 > 0).any()
    if lie_within(_SERIAL_DAYS) and (has_fractions or mentions(name, vocabulary.DATE)):
        return Times.without_offsets(_SERIAL_DAY_ZERO + as_span(24 * counts))
    if lie_within(_UNIX_SECONDS):
        return _since_1970(counts / 3600)
    if lie_within(_UNIX_MILLISECONDS):
        return _since_1970(counts / 3_600_000)
    return None


def _since_1970(hours: np.ndarray) -> Times:
    return Times(_UNIX_EPOCH + as_span(hours), offset_h=np.where(np.isnan(hours), np.nan, 0.0))
