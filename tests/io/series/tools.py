import numpy as np
import pandas as pd

from jaxev.io.series.reader import read_series
from jaxev.io.series.resample import resampled
from jaxev.io.tables.sheet import read_sheet
from jaxev.io.tables.source import LoadSource

DAY = "2024-05-14"
HOURS = pd.date_range("2024-05-13", periods=72, freq="h")
HOUR = pd.Timedelta(hours=1)
KW = np.random.default_rng(0).integers(500, 9000, 72) / 1000
DAY_KW = KW[24:48]


def table(header, row, times=HOURS, values=KW):
    return "\n".join([*header.splitlines(), *(row(time, value) for time, value in zip(times, values, strict=True))])


def read(path, kind="load", **options):
    return read_series(read_sheet(LoadSource(str(path), **options), kind), kind)


def hourly(path, kind="load", start=DAY, hours=24, zone="UTC", minutes=60, **options):
    series = read(path, kind, **options)
    starts = pd.date_range(start, periods=hours * 60 // minutes, freq=f"{minutes}min", tz=zone)
    return sum(resampled(part, kind, starts, 60 * minutes, zone) for part in series.parts.values() or [series])


def notes(path, kind="load", **options):
    return " ".join(read(path, kind, **options).sheet.notes)
