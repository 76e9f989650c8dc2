import gzip

import pytest

from jaxev import InputError
from jaxev.io.tables import files
from jaxev.io.tables.sheet import read_sheet
from jaxev.io.tables.source import Source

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
