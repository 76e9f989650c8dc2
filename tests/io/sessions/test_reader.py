import datetime
import gzip
import io
import json

import numpy as np
import pandas as pd
import pytest

from jaxev import InputError
from jaxev.io.sessions.reader import read_sessions
from jaxev.io.sessions.recognition import holds_sessions
from jaxev.io.tables.sheet import read_sheet
from jaxev.io.tables.source import SessionColumns, SessionSource

ARRIVALS = [datetime.datetime(2024, 3, day, hour, 30) for day, hour in ((1, 18), (2, 7), (13, 22))]
DEPARTURES = [moment + datetime.timedelta(hours=hours) for moment, hours in zip(ARRIVALS, (12, 2.5, 9), strict=True)]
KWH = [12.5, 3.25, 40.0]
STATIONS = ["Tromsø 1", "Café", "Süd"]
FRAME = pd.DataFrame({"station": STATIONS, "arrival": ARRIVALS, "departure": DEPARTURES, "energy (kWh)": KWH})
PLAIN = FRAME.to_csv(index=False)


def saved(method, frame=FRAME, **options):
    getattr(frame, method)(buffer := io.BytesIO(), index=False, **options)
    return buffer.getvalue()


def rebuilt(header, row):
    return "\n".join([header, *(row(*cells) for cells in zip(STATIONS, ARRIVALS, DEPARTURES, KWH, strict=True))])


FORMS = {
    "plain": PLAIN,
    "mark and CRLF": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 and tabs": FRAME.to_csv(index=False, sep="\t").encode("utf-16"),
    "Windows, German": FRAME.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M").encode("cp1252"),
    "American": FRAME.to_csv(index=False, date_format="%m/%d/%Y %I:%M %p"),
    "month names": FRAME.to_csv(index=False, date_format="%a, %d %b %Y %H:%M:%S"),
    "German month names": FRAME.to_csv(index=False, date_format="%d. %B %Y %H:%M:%S").replace("March", "März"),
    "quoted commas": FRAME.to_csv(index=False, decimal=","),
    "a unit in pieces": PLAIN.replace("(kWh)", "(K Wh)"),
    "wide digits": PLAIN.replace("12.5", "\uff11\uff12.5"),
    "gzip": gzip.compress(PLAIN.encode()),
    "title, gaps and footer": "sep=,\nExport of 2024-04-01\n\n"
    + PLAIN.replace("\nCaf", "\n\n,,,\nCaf")
    + "Total,,,55.75\n",
    "xlsx": saved("to_excel", startrow=2, startcol=1),
    "parquet": saved("to_parquet"),
    "json": json.dumps({"_meta": {}, "_items": json.loads(FRAME.to_json(orient="records", date_format="iso"))}),
    "split date and time": rebuilt(
        "CP ID,Start Date,Start Time,End Date,End Time,Total kWh",
        lambda s, a, d, e: f"{s},{a:%d/%m/%Y,%H:%M},{d:%d/%m/%Y,%H:%M},{e}",
    ),
    "one date": rebuilt("station,Date,From,To,kWh", lambda s, a, d, e: f"{s},{a:%Y-%m-%d,%H:%M},{d:%H:%M},{e}"),
    "duration": rebuilt(
        "station,start,charging time,Duration (min),Energy Wh",
        lambda s, a, d, e: f"{s},{a},0:10:00,{(d - a).seconds // 60},{e * 1000:.0f}",
    ),
    "meter": rebuilt(
        "station,start,stop,Meter start (Wh),Meter stop (Wh)", lambda s, a, d, e: f"{s},{a},{d},7000,{7000 + e * 1000}"
    ),
    "decoys": rebuilt(
        "station,plug in,estimated departure,charge end,plug out,requested kWh,delivered MWh,CO2 savings kWh",
        lambda s, a, d, e: f"{s},{a},2025-01-01 10:00,{d - datetime.timedelta(hours=1)},{d},99,{e / 1000},1",
    ),
    "semicolons in a field": rebuilt("station,start,end,kWh,group", lambda s, a, d, e: f"{s},{a},{d},{e},a; b; c"),
}


def read(path, **options):
    return read_sessions(read_sheet(SessionSource(str(path), **options), "fleet"))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_sessions(form, write):
    found = read(write(FORMS[form]))
    assert (found.arrival.wall.tolist(), found.departure.wall.tolist()) == (ARRIVALS, DEPARTURES)
    assert found.rows.station.tolist() == STATIONS
    np.testing.assert_allclose(found.rows.energy_kwh, KWH)


@pytest.mark.parametrize("stamp", ["%d.%m.%Y %H:%M", "%Y-%m-%dT%H:%M:%S+01:00", "%m/%d/%Y %I:%M %p"])
def test_a_long_file_is_read_as_a_short_one(stamp, write):
    header, rows = FRAME.to_csv(index=False, date_format=stamp).split("\n", 1)
    found = read(write(f"{header}\n{rows * 7000}x,,,1"))
    assert found.departure.wall.tolist() == DEPARTURES * 7000 and len(found.skipped) == 1
    assert (found.departure.offset_h == 1).all() == ("+" in stamp)


def test_unusable_rows_are_listed_with_row_and_reason(write):
    bad = [
        "a,2024-03-04 10:00,NA,5",
        "",
        "b,2024-03-04 10:00,2024-03-04 10:00,5",
        "c,2024-03-04 10:00,2024-03-04 11:00,-1",
        "d,2024-03-04 10:00,2024-03-04 11:00,1,5",
    ]
    found = read(write(PLAIN + "\n".join(bad)))
    assert found.skipped.row.tolist() == [5, 7, 8, 9] and len(found.rows) == 3
    assert [reason[:9] for reason in found.skipped.reason] == ["no depart", "departure", "energy is", "more cell"]


@pytest.mark.parametrize(
    ("text", "key", "settings"),
    [
        ("start,end,kWh\n03/04/2024 10:00,03/04/2024 12:00,5", "date_order", {"date_order": "dmy"}),
        ("start;end;kWh\n2024-04-03 10:00;2024-04-03 12:00;5,000", "decimal", {"decimal": "comma"}),
        ("start,end,energy\n2024-04-03 10:00,2024-04-03 12:00,5000", "energy_unit", {"energy_unit": "Wh"}),
        ("start,duration,kWh\n2024-04-03 10:00,120,5", "duration_unit", {"duration_unit": "min"}),
        (
            "start,end,AC kWh,DC kWh\n2024-04-03 10:00,2024-04-03 12:00,5,4",
            "columns.energy",
            {"columns": SessionColumns(energy="3")},
        ),
    ],
)
def test_a_doubt_names_the_key_that_settles_it(text, key, settings, write):
    with pytest.raises(InputError, match=f"fleet.{key}"):
        read(write(text))
    found = read(write(text), **settings)
    assert (str(found.departure.wall[0]), found.rows.energy_kwh[0]) == ("2024-04-03T12:00:00", 5)


def test_a_stay_over_a_clock_change_has_its_real_length(write):
    local = read(write("start,end,kWh\n2023-10-28 22:00,2023-10-29 06:00,5"))
    marked = read(write("start,end,kWh\n2023-10-28 22:00+02:00,2023-10-29 06:00+01:00,5"))
    assert np.diff(local.seconds("Europe/Oslo"), axis=0) == np.diff(marked.seconds("UTC"), axis=0) == 9 * 3600
    assert marked.local_zone == "Europe/Berlin"


def test_what_looks_wrong_is_warned_of(write):
    swapped = [f"2024-{day:02}-03 22:00,2024-{day + 1:02}-03 06:00,9" for day in range(4, 9)]
    notes = " ".join(read(write("\n".join(["start,end,kWh", *swapped, "2024-03-20 10:00,2024-03-20 10:01,50"]))).notes)
    assert "swapped" in notes and "impossible power" in notes


@pytest.mark.parametrize(("last_end", "are_sessions"), [("03:00", False), ("04:10", True)])
def test_a_stations_meter_in_equal_intervals_is_no_file_of_sessions(last_end, are_sessions, write):
    spans = [("00:00", "01:00"), ("01:00", "02:00"), ("02:00", last_end)]
    rows = [f"A,2024-03-04 {start},2024-03-04 {end},5" for start, end in spans]
    path = write("\n".join(["station,start,end,kWh", *rows]))
    assert holds_sessions(read_sheet(SessionSource(str(path)), "fleet")) == are_sessions
