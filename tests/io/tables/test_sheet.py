import gzip

import pandas as pd
import pytest

from jaxev import InputError
from jaxev.io.tables import files
from jaxev.io.tables.sheet import read_sheet
from jaxev.io.tables.source import Source
from tests.tools import command

OPEN_QUOTE = """station,arrival,departure,energy (kWh)
Tromsø 1,2024-03-01 18:30:00,2024-03-02 06:30:00,12.5
"Café,2024-03-02 07:30:00,2024-03-02 10:00:00,3.25
Süd,2024-03-13 22:30:00,2024-03-14 07:30:00,40.0
"""
BROKEN = {
    "empty": b"",
    "cannot be read": gzip.compress(b"x" * 9000)[:30],
    "no rows": "start,end,kWh\n",
    "quote": OPEN_QUOTE,
    "looks like data": "a,b,c,d\n1,,,\n,2,,\n1,,,\n,2,,\n",
}


def read(path):
    return read_sheet(Source(str(path)), "fleet")


def test_broken_files_are_refused(write):
    for cause, content in BROKEN.items():
        with pytest.raises(InputError, match=cause):
            read(write(content))


def test_a_file_that_unpacks_beyond_the_limit_is_refused(write, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="more than"):
        read(write(gzip.compress(b"0" * 10**6)))


def test_a_process_that_has_written_no_parquet_reads_it(tmp_path):
    pd.DataFrame({"start": ["2024-01-01 10:00"], "end": ["2024-01-01 12:00"], "kWh": 5}).to_parquet(tmp_path / "a")
    assert command("inspect", tmp_path / "a").returncode == 0
