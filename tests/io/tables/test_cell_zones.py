"""Names of zones after the times, and those that mean different zones in different places."""

import pytest

from jaxev.io.series.reader import read_series
from jaxev.io.sessions.reader import read_sessions
from jaxev.io.tables.sheet import read_sheet
from jaxev.io.tables.source import LoadSource, SessionSource
from jaxev.io.tables.zones import instants

JULY_NOONS = [  # the name, horizon.timezone, the file's key; then the zone, the hour in UTC, and whether it is a guess
    ("CET", None, None, "Europe/Berlin", 10, True),
    ("MEZ", "Europe/Berlin", None, "Europe/Berlin", 10, True),
    ("EET", "Europe/Helsinki", None, "Europe/Helsinki", 9, True),
    ("CET", None, "Europe/Oslo", "Europe/Oslo", 10, False),
    ("CET", None, "UTC+1", "UTC+1", 11, False),
    ("CEST", None, None, "Europe/Berlin", 10, False),
    ("CEST", None, "UTC", "UTC", 10, False),
    ("+01:00 (CET)", "Europe/Berlin", None, "Europe/London", 11, False),
    ("EST", "America/New_York", None, "UTC-05:00", 17, True),
    ("EST", None, "America/New_York", "America/New_York", 16, False),
    ("CST", None, None, "UTC-06:00", 18, True),
    ("CST", "Asia/Taipei", None, "Asia/Shanghai", 4, True),
    ("CST", None, "Asia/Shanghai", "Asia/Shanghai", 4, False),
    ("PST", "Asia/Manila", None, "Asia/Manila", 4, True),
    ("BST", "Asia/Dhaka", None, "Asia/Dhaka", 6, True),
    ("BST", "Europe/London", None, "Europe/London", 11, False),
    ("BST", None, None, "Europe/London", 11, True),
    ("IST", "Asia/Kolkata", None, "Asia/Kolkata", 6.5, True),
]


@pytest.mark.parametrize(("name", "site", "key", "zone", "utc_h", "is_guess"), JULY_NOONS)
def test_a_zone_in_the_cells_means_the_same_to_sessions_and_series(name, site, key, zone, utc_h, is_guess, write):
    path = str(write(f"start,end,kWh\n2024-07-13 12:00 {name},2024-07-13 14:00 {name},5"))
    sessions = read_sessions(read_sheet(SessionSource(path, timezone=key), "fleet", site))
    assert [seconds[0] / 3600 % 24 for seconds in sessions.seconds("UTC")] == [utc_h, utc_h + 2]
    assert (sessions.local_zone, bool(sessions.guesses)) == (zone, is_guess)

    path = str(write("time,kW\n" + "\n".join(f"2024-07-13 {hour}:00 {name},{hour % 3}" for hour in range(12, 18))))
    series = read_series(read_sheet(LoadSource(path, timezone=key), "load", site), "load")
    assert instants(series.stamps, series.zone, summer=True)[0] / 3600 % 24 == utc_h
    assert (series.zone, bool(series.sheet.guesses)) == (zone, is_guess)


@pytest.mark.parametrize(
    "text",
    [
        "start,end,kWh\nSat Jul 13 12:00:00 CST 2024,Sat Jul 13 14:00:00 CST 2024,5",
        "start (CST),end (CST),kWh\n2024-07-13 12:00,2024-07-13 14:00,5",
        "start,end,time zone,kWh\n2024-07-13 12:00,2024-07-13 14:00,CST,5",
    ],
)
def test_the_site_settles_a_name_wherever_it_stands(text, write):
    sessions = read_sessions(read_sheet(SessionSource(str(write(text))), "fleet", "Asia/Shanghai"))
    assert sessions.seconds("UTC")[0][0] / 3600 % 24 == 4
