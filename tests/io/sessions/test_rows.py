"""Rows and columns that mislead: repeats, overlaps, lost meter readings, midnights and zones."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from jaxev import InputError
from jaxev.io.tables.source import SessionColumns
from tests.io.sessions.exports import read

MORNING = "2024-07-01 08:00,2024-07-01 11:00"
NOON = "2024-07-01 10:00,2024-07-01 14:00"
EVENING = "2024-07-01 18:00,2024-07-01 22:00"


def lines(*rows):
    return "\n".join(rows)


@pytest.mark.parametrize(
    ("header", "rows", "settings", "kept"),
    [
        ("session,start,end,kWh", [f"a,{MORNING},5"] * 3, {}, [2]),
        ("session,start,end,kWh", [f"a,{MORNING},5"] * 2, {"repeats": "keep"}, [2, 3]),
        ("session,start,end,kWh", [f"a,{MORNING},5", f"b,{MORNING},5"], {}, [2, 3]),
        ("session,start,end,kWh", [f"a,{MORNING},5", f"a,{EVENING},5"], {}, [2, 3]),
        ("session,start,end,kWh", ["a,2024-07-01 08:00,2024-07-01 09:00,2", f"a,{MORNING},5"], {}, [3]),
        (",station,port,start,end,kWh", [f"0,A,1,{MORNING},5", f"1,A,2,{MORNING},5", f"2,A,1,{MORNING},5"], {}, [2, 3]),
        ("name,start,end,kWh", [f"van,{MORNING},5"] * 2, {}, [2, 3]),
        ("station,start,end,kWh", [f"depot,{MORNING},5"] * 2, {"repeats": "skip"}, [2]),
    ],
)
def test_a_session_that_was_exported_twice_counts_once(header, rows, settings, kept, write):
    found = read(write(lines(header, *rows)), **settings)
    assert found.rows.row.tolist() == kept and len(found.skipped) == len(rows) - len(kept)


def test_rows_alike_that_may_be_two_cars_are_kept_with_a_warning(write):
    found = read(write(lines("station,start,end,kWh", *[f"depot,{MORNING},5"] * 2)))
    assert len(found.rows) == 2 and "fleet.repeats=skip" in found.notes[0]


@pytest.mark.parametrize(
    ("header", "places", "overlaps"),
    [
        ("station,connector", ["A,1", "B,1", "A,1"], True),
        ("station,connector", ["A,1", "A,1", "A,2"], False),
        ("station,connector", ["A,", "A,1", "A,"], False),
        ("station,note", ["A,x", "A,x", "A,x"], False),
        ("evse id,note", ["E7,x", "E7,x", "E7,x"], True),
        ("station,evse id,connector", ["A,E7,1", "A,E7,1", "A,E8,1"], False),
    ],
)
def test_stays_that_overlap_on_one_connector_are_named(header, places, overlaps, write):
    rows = [f"{place},{stay},5" for place, stay in zip(places, (NOON, EVENING, MORNING), strict=True)]
    found = read(write(lines(f"{header},start,end,kWh", *rows)))
    assert len(found.rows) == 3
    assert ["overlap" in note and "rows 4 and 2" in note for note in found.notes] == [True] * overlaps


@pytest.mark.parametrize(
    ("readings", "kwh"),
    [
        (["40,50", "0,58", "58,65"], [10, 7]),  # the meter runs on, though 58 kWh would be possible
        (["0,500", "500,508", "508,515"], [8, 7]),
        (["0,10", "10,18", "18,25"], [10, 8, 7]),  # a new meter
        (["900,910", "0,8", "8,15"], [10, 8, 7]),  # a meter that was exchanged
        (["0,7", "0,8", "0,10"], [7, 8, 10]),  # one that starts anew in each session
    ],
)
def test_a_meter_start_of_0_is_skipped_where_it_is_no_reading(readings, kwh, write):
    rows = [f"A,{stay},{pair}" for stay, pair in zip((MORNING, NOON, EVENING), readings, strict=True)]
    found = read(write(lines("station,start,end,meter start kWh,meter stop kWh", *rows)))
    assert found.rows.energy_kwh.tolist() == kwh
    assert all("meter start" in reason for reason in found.skipped.reason)


def test_an_energy_that_was_worked_out_from_a_lost_reading_is_skipped(write):
    rows = [f"{MORNING},4000,4010,10", f"{NOON},0,4018,4018", f"{EVENING},0,4025,7"]
    found = read(write(lines("start,end,meter start kWh,meter stop kWh,energy kWh", *rows)))
    assert found.rows.energy_kwh.tolist() == [10, 7]


def test_two_meters_are_not_one_meters_readings_unless_the_key_says_so(write):
    path = write(lines("start,end,meter A kWh,meter B kWh", f"{MORNING},10,17"))
    with pytest.raises(InputError, match="fleet.columns.energy"):
        read(path)
    assert read(path, columns=SessionColumns(energy="meter B kWh-meter A kWh")).rows.energy_kwh.tolist() == [7]


def test_states_of_charge_alone_need_a_capacity(write):
    path = write(lines("start,end,SoC start (%),SoC end (%)", f"{MORNING},1,51"))
    with pytest.raises(InputError, match="fleet.capacity_kwh"):
        read(path)
    assert read(path, capacity_kwh=60).rows[["energy_kwh", "arrival_soc"]].values.tolist() == [[30, 0.01]]


@pytest.mark.parametrize(
    ("header", "row", "stay_h", "is_guess"),
    [
        ("arrival,departure", "2024-07-01 00:00,2024-07-01 06:30", 6.5, False),
        ("arrival,departure", "2024-07-01,2024-07-01 06:30", 6.5, True),
        ("time,departure", "2024-07-01T00:00:00Z,2024-07-01T06:30:00Z", 6.5, False),
        ("arrival,departure", "2024-07-01 18:00,2024-07-02", 6, True),
        ("arrival,departure", "2024-07-01 18:00,2024-07-01 24:00", 6, False),
        ("start date,start time,end date", "2024-07-01,18:00,2024-07-02", 6, True),
        ("arrival,end date,duration", "2024-07-01 18:00,2024-07-02,14:00", 14, False),
        ("arrival,departure,flow", "2024-07-01 00:00,2024-07-01 06:30,02:10", 6.5, False),
        ("date,arrival,departure", "2024-07-01 00:00,2024-07-01 18:00,2024-07-01 19:00", 1, False),
    ],
)
def test_midnight_is_a_time_like_any_other(header, row, stay_h, is_guess, write):
    found = read(write(f"{header},kWh\n{row},5"))
    assert found.departure.hours_since(found.arrival).tolist() == [stay_h]
    assert ["00:00" in note for note in found.guesses] == [True] * is_guess


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("arrival,departure,kWh\n2024-07-01 08:00,2024-07-01,5", "without a time of day.*fleet.columns.departure"),
        ("arrival,departure,kWh\n00:00,07:00,10", "'00:00', but no dates"),
        ("arrival,departure,kWh\nday 3 at 7,2024,10", "'day 3 at 7'"),
        ("park_start_timesteps,park_end_timesteps,kWh\n3,40,5", "time steps.*arrival_h"),
        (f"start,end,meter start kWh,meter stop kWh\n{MORNING},,90", "one reading.*fleet.columns.energy"),
        (f"start,end,kWh,start soc\n{MORNING},5,0.2\n{NOON},5,0.3\n{EVENING},5,40", "row 4 needs a share"),
    ],
)
def test_what_cannot_be_known_is_refused(text, said, write):
    with pytest.raises(InputError, match=said):
        read(write(text))


@pytest.mark.parametrize(
    ("cells", "station", "connector"),
    [
        ({"station": "AB", "evse": "12", "connector": "11"}, "station", "evse"),
        ({"station name": "AB", "EVSE ID": ["4711", "4712"], "port": "12"}, "station name", "port"),
        ({"station name": "AB", "station id": ["101", "102"]}, "station id", None),
        ({"station": "AA", "charge box": "XY", "connector": "11"}, "charge box", "connector"),
        ({"station": "12", "garage": "GG"}, "station", None),
        ({"evse": "XY", "plug": ["CCS", "CCS"], "connector": "12"}, "evse", "connector"),
    ],
)
def test_the_order_of_columns_does_not_choose_station_and_connector(cells, station, connector, write):
    stays = {"start": "2024-07-01 08:00", "end": "2024-07-01 09:00", "kWh": [5, 6]}
    for order in permutations(cells):
        table = pd.DataFrame({name: list(cells[name]) for name in order} | stays)
        found = read(write(table.to_csv(index=False))).columns
        assert (found["station"], found.get("connector")) == (station, connector)


@pytest.mark.parametrize(
    ("zones", "utc_h"),
    [
        (("MST", "MST"), [15, 15]),
        (("MDT", "MST"), [14, 15]),
        (("Europe/Oslo", "Europe/London"), [6, 7]),
        (("+02:00", "+02:00"), [6, 6]),
    ],
)
def test_a_column_of_zones_holds_for_each_row(zones, utc_h, write):
    rows = [f"{MORNING},{zone},{kwh}" for zone, kwh in zip(zones, (5, 6), strict=True)]
    arrival_s, departure_s = read(write(lines("start,end,time zone,kWh", *rows))).seconds("UTC")
    assert (arrival_s / 3600 % 24).tolist() == utc_h
    np.testing.assert_equal(departure_s - arrival_s, 3 * 3600)


def test_a_zone_may_stand_in_the_title_and_one_that_is_not_known_is_noted(write):
    assert read(write(f"All times are AWST\n\nstart,end,kWh\n{MORNING},5")).zone == "Australia/Perth"
    assert "fleet.timezone" in read(write(f"start,end,kWh,time zone\n{MORNING},5,Mountain")).notes[0]


def test_a_row_of_totals_does_not_make_shares_per_cent(write):
    rows = [f"{MORNING},0.7,0.9,50", f"{EVENING},0.6,0.8,50", "Total,,1.3,1.7,100"]
    found = read(write(lines("start,end,start soc,end soc,capacity", *rows)))
    np.testing.assert_allclose(found.rows.energy_kwh, [10, 10])


@pytest.mark.parametrize(
    ("text", "stay_h"),
    [
        ("start,duration (h),kWh\n2024-03-30 22:00,8,10", 8),
        ("start,duration (h),kWh\n2024-10-26 22:00,8,10", 8),
        ("start,end,kWh\n2024-10-26 22:00,2024-10-27 06:00,10", 9),
        ("start,end,kWh\n2024-10-27 02:45,2024-10-27 02:15,2", 0.5),
    ],
)
def test_a_stay_across_a_clock_change_keeps_its_real_length(text, stay_h, write):
    arrival_s, departure_s = read(write(text), timezone="Europe/Berlin").seconds("UTC")
    assert (departure_s - arrival_s).tolist() == [3600 * stay_h]


@pytest.mark.parametrize(
    ("header", "cells", "arrival"),
    [
        ("start date,start hour", "2024-03-13,7", "2024-03-13T07:00"),
        ("date,hour", "2024-03-13,7.5", "2024-03-13T07:30"),
        ("start date,start hour,start minute", "2024-03-13,7,45", "2024-03-13T07:45"),
        ("start", "2024. 3. 13. 오후 7:15:00", "2024-03-13T19:15"),
        ("start", "2024/3/13 上午12:15:00", "2024-03-13T00:15"),
        ("start", "13/3/2024 7:15:00 μ.μ.", "2024-03-13T19:15"),
    ],
)
def test_the_time_of_day_may_be_an_hour_or_have_a_word_for_its_half(header, cells, arrival, write):
    found = read(write(f"{header},duration (h),kWh\n{cells},2,5"))
    assert found.arrival.wall[0] == np.datetime64(arrival)
