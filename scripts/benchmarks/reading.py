"""The time to read long files, and how it grows with their rows. The peer is pandas, which is told the file's form."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import agree, heading, row
from jaxev.io.series.reader import read_series
from jaxev.io.series.resample import resampled
from jaxev.io.sessions.reader import read_sessions
from jaxev.io.tables.sheet import read_sheet
from jaxev.io.tables.source import MeterSource, SessionSource

MINUTES_A_YEAR = 525_600
SESSIONS = 1_000_000
ROUNDS = 3
NEW_YEAR = pd.Timestamp("2023-01-01", tz="UTC")
LOAD_KW = 3.0
SESSION_KWH = 12.5


def minutes(rows: int) -> pd.DatetimeIndex:
    return pd.date_range(NEW_YEAR, periods=rows, freq="min").tz_localize(None)


def powers(rows: int) -> pd.DataFrame:
    return pd.DataFrame({"time": minutes(rows), "load (kW)": np.random.default_rng(0).uniform(0, 2 * LOAD_KW, rows)})


def register(rows: int) -> pd.DataFrame:
    return pd.DataFrame({"time": minutes(rows), "reading (kWh)": 48_000 + powers(rows)["load (kW)"].cumsum() / 60})


def sessions(rows: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    arrival = minutes(1)[0] + pd.to_timedelta(np.sort(random.integers(0, 60 * MINUTES_A_YEAR, rows)), "s")
    return pd.DataFrame(
        {
            "station": np.char.add("S", (np.arange(rows) % (rows // 200)).astype(str)),
            "arrival": arrival,
            "departure": arrival + pd.to_timedelta(random.integers(7200, 36_000, rows), "s"),
            "energy (kWh)": random.uniform(1, 2 * SESSION_KWH - 1, rows),
        }
    )


def read_load(path: Path, rows: int) -> None:
    series = read_series(read_sheet(MeterSource(str(path)), "load"), "load")
    starts = pd.date_range(NEW_YEAR, periods=(rows - 1) // 15, freq="15min")
    agree("the mean load", abs(resampled(series, "load", starts, 900, "UTC").mean() - LOAD_KW), 0.1)


def read_fleet(path: Path, rows: int) -> None:
    fleet = read_sessions(read_sheet(SessionSource(str(path)), "fleet"))
    agree("the mean energy", abs(fleet.rows.energy_kwh.sum() / rows - SESSION_KWH), 0.1)


def cpu_s(work: Callable[[], object]) -> float:
    def once() -> float:
        started = time.process_time()
        work()
        return time.process_time() - started

    return min(once() for _ in range(ROUNDS))


FILES = {
    "a year of minutes": (powers, read_load, MINUTES_A_YEAR),
    "the same as a register": (register, read_load, MINUTES_A_YEAR),
    "sessions": (sessions, read_fleet, SESSIONS),
}

if __name__ == "__main__":
    heading("CPU seconds to read", "File", "Rows", "jaxev", "pandas", "A tenth of the rows", "Growth")
    for name, (make, read, most_rows) in FILES.items():
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch) / "data.csv"
            taken_s = []
            for rows in (most_rows // 10, most_rows):
                frame = make(rows)
                frame.round(3).to_csv(path, index=False)
                taken_s.append(cpu_s(partial(read, path, rows)))
            dates = list(frame.select_dtypes("datetime"))
            pandas_s = cpu_s(partial(pd.read_csv, path, parse_dates=dates))
        tenth_s, whole_s = taken_s
        row(name, f"{most_rows:,}", whole_s, pandas_s, tenth_s, whole_s / tenth_s)
