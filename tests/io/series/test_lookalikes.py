"""Files in which something looks like a unit, a zone, a register or the wanted column, and is or is not."""

import json

import numpy as np
import pandas as pd
import pytest

from jaxev import InputError
from jaxev.cli.inspecting import inspect_file
from jaxev.io.tables.source import LoadSource, SessionSource
from tests.io.series.tools import DAY_KW, HOUR, HOURS, KW, hourly, notes, read, table

COUNTED = np.cumsum(KW) - KW
ROW = np.arange(72)
PAIRS = [[str(time), kw] for time, kw in zip(HOURS, KW, strict=True)]
WATT_PAIRS = [[time.value // 10**6, round(1e3 * kw)] for time, kw in zip(HOURS, KW, strict=True)]


def ahead(header, hours, cell=""):
    return table(header, lambda t, x: f"{t + hours * HOUR},{cell}{x}")


def beside(header):
    return table(header, lambda t, x: f"{t},{2 * x},{x}")


def day_columns(corner, day, step):
    header = ",".join([corner, *(day.format(time) for time in HOURS[::24])])
    return table(header, lambda t, xs: ",".join([step(t), *map(str, xs)]), HOURS[:24], KW.reshape(3, 24).T)


FORMS = {
    "a status of W": table("Zeit;Wert;Status", lambda t, x: f"{t};{x:.4f};W"),
    "a W beside a stated unit": table("Einheit: kW\n\nZeit;Wert;Art", lambda t, x: f"{t};{x:.4f};W"),
    "a W beside the header's unit": table("Zeit;kWh;Art", lambda t, x: f"{t};{x:.4f};W"),
    "one cell in watts": table("time,power", lambda t, x: f"{t},{x * 1e3:.0f} W" if t.hour == 5 else f"{t},{x} kW"),
    "an offset in the header": table("Time (GMT+02:00),Wh", lambda t, x: f"{t + 2 * HOUR},{x * 1e3:.0f}"),
    "an offset without a colon": ahead("Time GMT-0500,kW", -5),
    "a bare offset in the header": ahead("Time [+02:00],kW", 2),
    "an offset under the header": ahead("time,load\nUTC+02:00,kW", 2),
    "prevailing time": ahead("datetime_beginning_ept,kW", -4),
    "a column of abbreviations": ahead("Time Stamp,Time Zone,kW", -4, "EDT,"),
    "a column of offsets": ahead("time,x,kW", 2, "+02:00,"),
    "a column of hours": ahead("time,utc_offset,value", -3, "-3,"),
    "a column of zones": ahead("Zeit,Zeitzone,kW", 2, "Europe/Berlin,"),
    "a market's zone": ahead("time,zone,kW", 0, "WEST,"),
    "a local zone beside UTC": ahead("time (UTC),timezone,kW", 0, "Europe/Berlin,"),
    "ends in a German title": ahead("Zeitstempel = Ende der Messperiode\n\nZeit,kW", 1),
    "ends in a Dutch title": ahead("Tijd is het einde van het uur\n\ntijd,kW", 1),
    "a title that denies them": ahead("Timestamps mark the start, not the end\n\ntime,kW", 0),
    "23:59 closes the day": table("date,time,kW", lambda t, x: f"{t:%F},{t + HOUR:%R},{x}".replace("00:00", "23:59")),
    "apparent power": beside("time,Demand kVA,kWh"),
    "a maximum": beside("time,Max demand (kW),Avg (kW)"),
    "minutes are no minimum": beside("time,other,load 60 min"),
    "own use": beside("Zeit,Eigenverbrauch (kWh),Netz (kWh)"),
    "OBIS codes": table("Zeit,2.8.0,1.8.0", lambda t, x: f"{t},100,{x:.3f}", values=48_000 + COUNTED),
    "a day with both midnights": table("time,kW", lambda h, x: f"{h:02}:00,{x}", range(25), KW[24:49]),
    "spaces": table("", lambda t, x: f"{t.timestamp():.0f} {x}"),
    "spaces and a header": table("# logger 7\nDate Time Load (W)", lambda t, x: f"{t}   {x * 1e3:.0f}"),
    "JSON pairs": json.dumps(PAIRS),
    "JSON pairs under a header": json.dumps([["time", "W"], *WATT_PAIRS]),
    "JSON pairs beside a unit": json.dumps({"meta": {"unit": "W", "ids": [1]}, "series": WATT_PAIRS}),
    "JSON pairs with named columns": json.dumps({"columns": ["time", "load (W)"], "data": WATT_PAIRS}),
    "JSON rows beside their index": pd.DataFrame({"kW": KW}, HOURS).to_json(orient="split", date_format="iso"),
    "a column a day": day_columns("Time (kW)", "{:%F}", lambda t: f"{t:%R}"),
    "a column a day, with hours from 1": day_columns("Hour", "{:%a %d.%m.%Y}", lambda t: str(t.hour + 1)),
}
REFUSED = {
    "watts or a status.*load.unit": table("time,value,x", lambda t, x: f"{t},{x},W"),
    "any of: Max demand .kW., x": beside("time,Max demand (kW),x"),
    "any of: Eigenverbrauch .kWh., PV": beside("time,Eigenverbrauch (kWh),PV (kWh)"),
    r"load.column=A\+B": beside("time,L1 (kW),L2 (kW)"),
    "'kWh' may be a meter's register": table("time,kWh", lambda t, x: f"{t},{x:.2f}", values=np.linspace(100, 130, 72)),
    "'Wh' may be a meter's": table("time,Wh", lambda t, x: f"{t},{x:.2f}", HOURS[24:48], 900 + COUNTED[:24]),
    "register.*jumps back": table(
        "time,reading", lambda t, x: f"{t},{x:.3f}", values=COUNTED + np.where(ROW < 30, 5e4, 30 - COUNTED[30])
    ),
    "most other times.*several series": table("time,load,kW", lambda t, x: f"{t},{x},1\n{t},{x + 1},2"),
    "zone 'XYZ'.*load.timezone": table("time,time zone,kW", lambda t, x: f"{t},{'XYZ' if t.hour else 'EDT'},{x}"),
    "4 words in its header": table("time of the load", lambda t, x: f"{t.timestamp():.0f} {x}"),
    "one list of rows": json.dumps({"load": PAIRS, "pv": PAIRS}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_load(form, write):
    np.testing.assert_allclose(hourly(write(FORMS[form])), DAY_KW)


@pytest.mark.parametrize("cause", REFUSED)
def test_doubt_is_refused_by_name(cause, write):
    with pytest.raises(InputError, match=cause):
        hourly(write(REFUSED[cause]))


@pytest.mark.parametrize("text", [ahead("time (NPT),kW", 0), ahead("time,time zone,kW", 0, "NPT,")])
def test_a_zone_that_is_not_known_is_a_guess(text, write):
    assert "'NPT' is not known" in read(write(text)).sheet.guesses[0]
    assert read(write(text), timezone="Asia/Kathmandu").sheet.notes == []


def test_a_column_of_zones_tells_the_repeated_hours_apart(write):
    times = pd.date_range("2024-11-02", periods=72, freq="h", tz="UTC").tz_convert("America/New_York")
    path = write(table("time,Time Zone,kW", lambda t, x: f"{t:%F %R},{t:%Z},{x}", times))
    np.testing.assert_allclose(hourly(path, start="2024-11-03"), DAY_KW)
    assert read(path).zone == "America/New_York"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time;Cena [gr/kWh]", "{t};{cents:.2f}"),
        ("time;Pris øre", "{t};{cents:.2f}"),
        ("time;Hinta (snt/kWh)", "{t};{cents:.3f}"),
        ("Einheit: EUR/MWh\n\ntime;Wert", "{t};{per_mwh:.3f}"),
        ("time;Sell price (ct/kWh);Buy (ct/kWh)", "{t};8;{cents:.2f}"),
    ],
)
def test_a_price_is_read_by_its_unit(header, row, write):
    cents = KW.round(2) + 1
    text = table(header, lambda t, x: row.format(t=t, cents=x, per_mwh=10 * x).replace(".", ","), values=cents)
    np.testing.assert_allclose(hourly(write(text), "price"), cents[24:48] / 100)


def test_a_price_in_a_small_currency_may_have_thousands(write):
    with pytest.raises(InputError, match="price.decimal"):
        hourly(write(table("time;HUF/MWh", lambda t, x: f"{t};{x + 30:.3f}")), "price")


@pytest.mark.parametrize("code", [-99, -999, -9999, -12345])
def test_a_code_does_not_turn_the_sign_of_pv(code, write):
    path = write(table("time,PV kW", lambda t, x: f"{t},{x}", values=np.where(ROW == 2, code, KW / 100)))
    np.testing.assert_allclose(hourly(path, "pv"), DAY_KW / 100)


def test_pv_without_rows_at_night_is_zero_then(write):
    by_day = (HOURS.hour >= 7) & (HOURS.hour < 18)
    path = write(table("time,PV kW", lambda t, x: f"{t},{x}", HOURS[by_day], KW[by_day]))
    np.testing.assert_allclose(hourly(path, "pv"), (KW * by_day)[24:48], atol=1e-9)
    assert "nights were taken as 0" in notes(path, "pv")
    by_day[36] = False
    with pytest.raises(InputError, match="lacks 1 .* 12:00"):
        hourly(write(table("time,PV kW", lambda t, x: f"{t},{x}", HOURS[by_day], KW[by_day])), "pv")


def test_a_counter_of_the_day_is_known_by_its_name(write):
    pv_kw = KW * ((HOURS.hour >= 7) & (HOURS.hour < 18))
    today = (pv_kw.reshape(3, 24).cumsum(1) - pv_kw.reshape(3, 24)).ravel()
    path = write(table("time,E-Today (kWh)", lambda t, x: f"{t},{x:.3f}", values=today))
    np.testing.assert_allclose(hourly(path, "pv"), pv_kw[24:48], atol=1e-9)


def test_a_reading_that_leaps_up_keeps_the_energy(write):
    readings = np.where(ROW == 30, 999_999, 48_000 + COUNTED)
    found = hourly(write(table("time,reading", lambda t, x: f"{t},{x:.3f}", values=readings)))
    np.testing.assert_allclose(found, np.where(np.isin(ROW[:24], [5, 6]), DAY_KW[5:7].mean(), DAY_KW))


def test_the_columns_of_a_file_are_all_registers_or_refused(write):
    path = write(table("time,a (kWh),b (kWh)", lambda t, x: f"{t},{5e4 + x},{90 + 3 * x}", values=ROW))
    with pytest.raises(InputError, match="may be one too.*load.cumulative"):
        hourly(path, by_bus=True)
    np.testing.assert_allclose(hourly(path, by_bus=True, cumulative=True), 4)


def test_reactive_power_is_no_load_of_a_bus(write):
    path = write(table("time,6 P (kW),6 Q (kvar)", lambda t, x: f"{t},{x},0.2"))
    np.testing.assert_allclose(hourly(path, by_bus=True), DAY_KW)
    assert "6 Q (kvar)" in notes(path, by_bus=True)


def test_the_air_is_found_among_other_temperatures(write):
    np.testing.assert_allclose(hourly(write(beside("time,apparent_temperature,temperature_2m")), "ambient"), DAY_KW)
    path = write(table('time,"Temp, °F (logger 1)"', lambda t, x: f"{t},{x * 1.8 + 32}"))
    np.testing.assert_allclose(hourly(path, "ambient"), DAY_KW)


def test_the_german_weather_service_has_utc_and_a_code_for_gaps(write):
    header = "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor"
    air_c = np.where(ROW == 2, -999, KW.round(1))
    path = write(table(header, lambda t, x: f"  433;{t:%Y%m%d%H};    3;  {x};  80.0;eor", values=air_c))
    np.testing.assert_allclose(hourly(path, "ambient", zone="Europe/Berlin"), air_c[22:46])
    assert np.isnan(read(path, "ambient").values[2])


def test_an_export_of_pvgis_without_power_says_so(write):
    path = write(table("time,G(i),H_sun,T2m,WS10m", lambda t, x: f"{t:%Y%m%d:%H}10,{x},1.5,9.5,2.5"))
    with pytest.raises(InputError, match="lacks 'P'"):
        hourly(path, "pv")


def inspected(path):
    return inspect_file(SessionSource(str(path)), LoadSource(str(path)), None)


def test_inspect_gives_the_power_of_a_register(write):
    found = inspected(write(FORMS["OBIS codes"].replace("2.8.0", "id")))
    assert (found["min_kw"], found["max_kw"]) == (KW[:-1].min(), KW[:-1].max())


def test_inspect_takes_times_without_a_colon_for_a_series(write):
    found = inspected(write(table("Date,Time,kWh", lambda t, x: f"{t:%F},{t:%H%M},{x}")))
    assert (found["kind"], found["last"]) == ("series", "2024-05-15T23:00:00")
