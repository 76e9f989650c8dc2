import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from jaxev.build.notes import Notes
from jaxev.build.period import choose_period
from jaxev.config.schema import HorizonConfig
from jaxev.io.tables import zones
from jaxev.io.tables.cells import cleaned
from jaxev.io.tables.date_order import read_dates
from jaxev.io.tables.dates import ANY_ORDER, readings
from jaxev.io.tables.sheet import read_sheet
from jaxev.io.tables.source import Source
from jaxev.io.tables.stated_zones import zone_meant
from jaxev.io.tables.times import Times

NONE = np.nan


@pytest.mark.parametrize(
    ("cell", "wall", "offset_h"),
    [
        ("Wed Jul 17 2024 18:05:00 GMT+0200 (heure d’été d’Europe centrale)", "2024-07-17T18:05", 2),
        ("Wed Jul 17 2024 18:05:00 GMT-0400 (EDT)", "2024-07-17T18:05", -4),
        ("Wed Jul 17 2024 18:05:00 GMT+0900 (日本標準時)", "2024-07-17T18:05", 9),
        ("Wed Jul 17 2024 18:05:00 GMT+0530 (GMT+05:30)", "2024-07-17T18:05", 5.5),
        ("Wed Jul 17 18:05:00 CEST 2024", "2024-07-17T18:05", 2),
        ("2024-07-17T18:05+02:00[Europe/Paris]", "2024-07-17T18:05", 2),
        ("mercredi 17 juillet 2024 à 18:05:00 UTC+2", "2024-07-17T18:05", 2),
        ("sam. 1er juin 2024, 18 h 05", "2024-06-01T18:05", NONE),
        ("17 févr. 2024, 18:05:00 heure normale d’Europe centrale", "2024-02-17T18:05", 1),
        ("Mittwoch, 17. Juli 2024 um 18:05 Uhr", "2024-07-17T18:05", NONE),
        ("Mi., 17.07.2024, 18:05:00 MESZ", "2024-07-17T18:05", 2),
        ("martes, 17 de diciembre de 2024, 6:05:00\u202fp.\u00a0m.", "2024-12-17T18:05", NONE),
        ("Mi 17.07.24 18:05", "2024-07-17T18:05", NONE),
        ("mar, 17/12/2024, 18:05", "2024-12-17T18:05", NONE),
        ("mar 17 dic 2024 alle ore 18:05", "2024-12-17T18:05", NONE),
        ("March 17, 2024 at 6:05 p. m.", "2024-03-17T18:05", NONE),
        ("17. marraskuuta 2024 klo 18.05", "2024-11-17T18:05", NONE),
        ("onsdag den 17. juli 2024 kl. 18.05.00", "2024-07-17T18:05", NONE),
        ("2024年7月17日 18:05", "2024-07-17T18:05", NONE),
        ("2024-07-17 24:00", "2024-07-18T00:00", NONE),
        ("2024-07-17 18:05 ACST", "2024-07-17T18:05", 9.5),
        ("0015-07-17 18:05", "2015-07-17T18:05", NONE),
        ("0001-01-01 00:00:00", "NaT", NONE),
        ("17 jui 2024 18:05", "NaT", NONE),
    ],
)
def test_a_date_is_read_as_its_writer_meant(cell, wall, offset_h):
    found = readings("time", cleaned(pa.array([cell])))
    times = found.get(ANY_ORDER) or found["dmy"]
    np.testing.assert_equal((times.wall[0], times.offset_h[0]), (np.datetime64(wall, "s"), offset_h))


@pytest.mark.parametrize(("cell", "said"), [("0015-07-17 18:05", "0015"), ("2024-07-17 18:05 IST", "IST")])
def test_a_guess_at_a_date_is_noted(cell, said, write):
    sheet = read_sheet(Source(str(write(f"time,x\n{cell},1"))), "load")
    read_dates(sheet, ["time"], lambda dates: 1)
    assert said in sheet.notes[0]


@pytest.mark.parametrize(
    ("cells", "first"),
    [(["2024031223", "2024031300"], "2024-03-12T23:00"), (["2024031200", "2024034800"], "2034-02-20T06:53:20")],
)
def test_ten_digits_are_a_date_and_an_hour_only_if_they_all_can_be(cells, first):
    assert readings("Datum", pa.array(cells))[ANY_ORDER].wall[0] == np.datetime64(first)


def hours_from(day, zone=None):
    return pd.date_range(day, periods=72, freq="h", tz=zone).tz_localize(None).as_unit("s").to_numpy()


@pytest.mark.parametrize(
    ("header", "wall", "zone", "is_guess"),
    [
        ("Time (EST)", hours_from("2023-07-01"), "UTC-05:00", True),
        ("time_aest", hours_from("2023-01-01"), "UTC+10:00", True),
        ("Time (EST)", hours_from("2023-01-01"), "America/New_York", False),
        ("Time (EST/EDT)", hours_from("2023-07-01"), "America/New_York", False),
        ("Time (PST)", hours_from("2023-03-11", "America/Los_Angeles"), "America/Los_Angeles", False),
        ("Time (PST)", hours_from("2023-11-04", "America/Los_Angeles"), "America/Los_Angeles", False),
        ("MTU (CET)", hours_from("2023-07-01"), "Europe/Berlin", True),
        ("MTU (CET)", hours_from("2023-03-25"), "UTC+01:00", True),
        ("MTU (CET)", hours_from("2023-10-28"), "UTC+01:00", True),
        ("Time west", hours_from("2023-07-01"), None, False),
    ],
)
def test_the_name_of_a_standard_time_holds_all_year_unless_the_clock_changes(header, wall, zone, is_guess, write):
    sheet = read_sheet(Source(str(write("a,b\n1,2"))), "price")
    assert zone_meant(sheet, header, wall) == zone
    assert any("price.timezone" in note for note in sheet.notes) == is_guess


def test_summer_time_goes_on_after_2037():
    wall = np.array(["2030-07-01T12", "2045-07-01T12", "2045-01-01T12", "NaT"], "datetime64[s]")
    seconds = zones.instants(Times.without_offsets(wall), "Europe/Oslo", summer=True)
    np.testing.assert_equal((wall.astype(float) - seconds) / 3600, [2, 2, 1, np.nan])
    assert zones.zone_with_offsets(Times(wall, np.array([2, 2, 1, np.nan]))) == "Europe/Berlin"
    assert zones.clock_oddities(hours_from("2045-03-25"), "Europe/Oslo").skipped.sum() == 1
    spring = HorizonConfig(start="2045-03-26", timezone="Europe/Oslo", hours=None, step_minutes=60)
    assert choose_period(spring, None, {}, Notes()).horizon.slots == 23
