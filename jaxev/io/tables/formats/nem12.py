"""NEM12, the interval meter data of Australia's electricity market.

A 200 record opens a channel of a meter, and each 300 record holds one day of it. A 400 record gives the quality of some
of that day's intervals. The clock is the market's, UTC+10 all year.
"""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from jaxev.errors import InputError
from jaxev.io.tables.formats import delimited
from jaxev.io.tables.formats.raw import RawTable, TableFile

_HEAD_CHARACTERS = 5000
# Retailers' portals often leave out the 100 record, so a file is known by a 200 record and the 300 after it.
_OPENING = re.compile(r'(?:^|[\r\n])[" ]*200[" ]*([,;\t|]).*[\r\n][\s,;|"]*300[" ]*\1[" ]*\d{8}[" ]*\1')
_NEM13 = re.compile(r'[" ]*100\W+NEM13')
_DAY_MINUTES = 24 * 60
_INTERVAL_MINUTES = ("1", "5", "10", "15", "30", "60")
_NO_DATA = "N"  # the quality of intervals that are written as 0, but were not measured
_UPDATED_AFTER_VALUES = 3  # the quality, a reason and its description come first


class _Channel(NamedTuple):
    meter: str  # its NMI
    suffix: str  # E1 is drawn from the grid, B1 is fed into it, and Q1 and K1 are reactive
    unit: str
    minutes: int


class _Day(NamedTuple):
    channel: _Channel
    date: str
    values: list[str]
    updated: str
    row: int


def recognises(file: TableFile) -> bool:
    head = file.text[:_HEAD_CHARACTERS]
    return bool(_OPENING.search(head) or _NEM13.match(head))


def read(file: TableFile) -> RawTable:
    opening = _OPENING.search(file.text[:_HEAD_CHARACTERS])
    if opening is None:
        raise InputError(f"{file.path} is NEM13, with readings that lie months apart. Ask for NEM12 interval data.")
    days = _latest(_days(file, separator=opening[1]))
    has_one_meter = len({day.channel.meter for day in days}) == 1
    labels = [day.channel.suffix if has_one_meter else f"{day.channel.meter} {day.channel.suffix}" for day in days]
    day_of_row = np.repeat(np.arange(len(days)), [len(day.values) for day in days])
    minutes = np.concatenate([np.arange(0, _DAY_MINUTES, day.channel.minutes) for day in days])
    clocks = pa.array([f"{minute // 60:02}:{minute % 60:02}" for minute in range(_DAY_MINUTES)])
    columns = {
        "date (UTC+10:00)": pa.array([day.date for day in days]).take(day_of_row),
        "start time": clocks.take(minutes),
        "channel": pa.array(labels).take(day_of_row),
        "value": pa.array([value for day in days for value in day.values]),
        "unit": pa.array([day.channel.unit for day in days]).take(day_of_row),
    }
    rows = np.array([day.row for day in days])[day_of_row]
    return RawTable(list(columns.values()), header=list(columns), rows=rows)


def _days(file: TableFile, separator: str) -> list[_Day]:
    days: list[_Day] = []
    channel = None
    for row, cells in enumerate(delimited.records(file, separator), start=1):
        try:
            if cells[:1] == ["200"]:
                channel = _channel(cells)
            elif cells[:1] == ["300"] and channel:
                days.append(_day(channel, cells, row))
            elif cells[:1] == ["400"] and cells[3].startswith(_NO_DATA):
                for interval in range(int(cells[1]), int(cells[2]) + 1):
                    days[-1].values[interval - 1] = ""
        except (ValueError, IndexError) as error:
            raise InputError(f"{file.path}: row {row} is no NEM12 record: {error}. Export the file again.") from error
    return days


def _channel(cells: list[str]) -> _Channel:
    _, meter, _, _, suffix, _, _, unit, minutes, *_ = cells
    if minutes.lstrip("0") not in _INTERVAL_MINUTES:
        raise ValueError(f"an interval cannot last {minutes!r} minutes")
    return _Channel(meter, suffix, unit, int(minutes))


def _day(channel: _Channel, cells: list[str], row: int) -> _Day:
    count = _DAY_MINUTES // channel.minutes
    _, date, *rest = cells
    values = rest[:count]
    trailer = rest[count:] + [""] * (_UPDATED_AFTER_VALUES + 1)
    quality = trailer[0]
    if len(values) < count or values[-1][:1].isalpha() or not quality[:1].isalpha():
        raise ValueError(f"a day of {channel.minutes}-minute intervals has {count} values, and then their quality")
    if quality.startswith(_NO_DATA):
        values = [""] * count
    return _Day(channel, date, values, trailer[_UPDATED_AFTER_VALUES], row)


def _latest(days: list[_Day]) -> list[_Day]:
    """A day that is sent again replaces the earlier one."""
    by_update = sorted(days, key=lambda day: day.updated)
    latest = {(day.channel.meter, day.channel.suffix, day.date): day for day in by_update}
    return sorted(latest.values(), key=lambda day: day.row)
