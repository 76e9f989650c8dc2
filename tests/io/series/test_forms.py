"""One known load, in the forms that meters, utilities and spreadsheets give it."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from jaxev import InputError
from tests.io.series.tools import DAY_KW, HOUR, HOURS, KW, hourly, notes, read, table

DAYS = HOURS[::24]
BY_DAY = KW.reshape(3, 24)


def day_rows(header, labels, before="{:%Y-%m-%d}", after="", separator=","):
    def row(day, values):
        return separator.join([before.format(day), *map(str, values)]) + after

    return table(header.format(separator.join(labels)), row, DAYS, BY_DAY)


def quoted_whole(text, after=""):
    return "\n".join('"' + line.replace('"', '""') + '"' + after for line in text.splitlines())


PLAIN = table("time,load (kW)", lambda t, x: f"{t},{x}")
WATT_RECORDS = [{"time": str(time), "value": round(1e3 * kw)} for time, kw in zip(HOURS, KW, strict=True)]
FORMS = {
    # The column
    "ids first": table("Kunde,Zählpunkt,Zeit,Wert (kW)", lambda t, x: f"4711,123456789012,{t},{x}"),
    "an id without a telling name": table("abc,time,xyz", lambda t, x: f"4711,{t},{x}"),
    "a count of rows": table(",time,xyz", lambda t, x: f"{HOURS.get_loc(t)},{t},{x}"),
    "other quantities": table("time,load (kvar),Voltage,cost (EUR),P (kW)", lambda t, x: f"{t},1.5,230.1,{x / 3},{x}"),
    "a time of export first": table("updated,time,kW", lambda t, x: f"{t + 50 * HOUR},{t},{x}"),
    # Ends
    "end before start": table("Bis;Von;kWh", lambda t, x: f"{t + HOUR};{t};{x}"),
    "end clock before start": table("Date,End,Start,kWh", lambda t, x: f"{t:%F},{t + HOUR:%R},{t:%R},{x}"),
    "French ends": table("Date de fin;Puissance (kW)", lambda t, x: f"{t + HOUR};{x}"),
    "ends in a title": table("Times are the end of each interval\ntime,kW", lambda t, x: f"{t + HOUR},{x}"),
    "a bill's end in a title": table("Period end: 2024-05-31\ntime,kW", lambda t, x: f"{t},{x}"),
    "24:00 in one cell": table("time,kW", lambda t, x: f"{t:%d.%m.%Y} {t.hour + 1:02}:00,{x}"),
    "00:00 closes its date": table("date,time,kW", lambda t, x: f"{t:%F},{t + HOUR:%R},{x}"),
    "the same, newest first": table("date,time,kW", lambda t, x: f"{t:%F},{t + HOUR:%R},{x}", HOURS[::-1], KW[::-1]),
    "ends at :59": table("time,kW", lambda t, x: f"{t:%F %H}:59:59,{x}"),
    "a range under `from - to`": table("From - To,kW", lambda t, x: f"{t:%F %R} - {t + HOUR:%F %R},{x}"),
    "ranges to 24:00": table("Date,Time to,kW", lambda t, x: f"{t:%F},{t:%R}-{t.hour + 1:02}:00,{x}"),
    "hours from 1": table("Fecha;Hora;Consumo_kWh", lambda t, x: f"{t:%d/%m/%Y};{t.hour + 1};{x}"),
    "periods from 1": table(
        "Settlement Date,Settlement Period,kWh",
        lambda t, x: f"{t:%F},{2 * t.hour + 1},{x / 2}\n{t:%F},{2 * t.hour + 2},{x / 2}",
    ),
    "clocks without a colon": table("Date,Time,kWh", lambda t, x: f"{t:%Y%m%d},{t.hour + 1:02}00,{x}"),
    "a `to` that is no end": table("Time to the minute,kW", lambda t, x: f"{t},{x}"),
    # Units
    "a unit among other words": table("Meter 4711, unit W (60 min)\n\ntime;x", lambda t, x: f"{t};{x * 1e3:.0f}"),
    "a unit without a header": table("Unit: W", lambda t, x: f"{t};{x * 1e3:.0f}"),
    "a unit before JSON records": json.dumps({"unit": "W", "values": WATT_RECORDS}),
    "a unit after JSON records": json.dumps({"data": WATT_RECORDS, "meta": {"unitOfMeasure": "W"}}),
    "a unit in a footer": table("time;x", lambda t, x: f"{t};{x * 1e3:.0f}") + "\n\nUnit: W",
    "a unit before the value": table("Einheit;Zeit;Wert", lambda t, x: f"MW;{t};{x / 1e3:.6f}"),
    "units without a telling name": table("time,a,value", lambda t, x: f"{t},Wh,{x * 1e3:.0f}"),
    "units by row": table("time,value,uom", lambda t, x: f"{t},{x},kW" if t.hour % 2 else f"{t},{x * 1e3:.0f},W"),
    "two columns of units": table("time,temp,unit,load,unit", lambda t, x: f"{t},9.5,°C,{x * 1e3:.0f},W"),
    "a unit beside its label": table("Size (kW);30\nUnité;W\n\ntime;valeur", lambda t, x: f"{t};{x * 1e3:.0f}"),
    "a unit below its label": table("PRM;Unite;Pas\nabc;W;\n\nHorodate;Valeur", lambda t, x: f"{t};{x * 1e3:.0f}"),
    "a unit in running text": table("Lastgang in W, Anschluss 30 kW\n\ntime;x", lambda t, x: f"{t};{x * 1e3:.0f}"),
    "a unit above its column": table(",MW,Wh\ntime,plan,load", lambda t, x: f"{t},1.5,{x * 1e3:.0f}"),
    "a unit below its column": table("time,load\n[yyyy-MM-dd HH:mm],[Wh]", lambda t, x: f"{t},{x * 1e3:.0f}"),
    "a unit split up": table("time,Load (K W)", lambda t, x: f"{t},{x}"),
    "a unit spelt out": table("time,Power in watts", lambda t, x: f"{t},{x * 1e3:.0f}"),
    "a size in a title is no unit": table("Contract: 2 MW\nPeak (MW),0.009\n\ntime,load", lambda t, x: f"{t},{x}"),
    # Shapes
    "every row twice": table("time,kW", lambda t, x: f"{t},{x}\n{t},{x}"),
    "seconds without a header": table("", lambda t, x: f"{t.timestamp():.0f},{x}"),
    "milliseconds last": table("", lambda t, x: f"{x};{t.timestamp() * 1e3:.0f}"),
    "nanoseconds": table("ts,kW", lambda t, x: f"{t.value},{x}"),
    "rows quoted whole": quoted_whole(PLAIN),
    "with empty cells after": quoted_whole(table('time,"load, kW"', lambda t, x: f'{t},"{x}"'), ";;"),
    "only rows with quotes": "time,kW\n" + quoted_whole(table("", lambda t, x: f'"{t}",{x}')),
    "a long table": table("time,type,value", lambda t, x: f"{t},solar,1.5\n{t},consumption,{x}"),
    "a new meter": table("meter,time,kW", lambda t, x: f"{'AB'[t.day > 13]},{t},{x}"),
    "tariffs by row": table("time,register,kWh", lambda t, x: f"{t},{'day' if t.hour > 6 else 'night'},{x}"),
    "tariffs and directions": table(
        "Van;Register;Volume;Eenheid",
        lambda t, x: "{0};Afname {1};{2};kWh\n{0};Injectie {1};0.5;kWh".format(t, "Dag" if t.hour > 6 else "Nacht", x),
    ),
    "a unit in a label": table(
        "Read Value,Read Type,Read Date and End Time",
        lambda t, x: f"{x * 1e3:.0f},Active Import (W),{t + HOUR}\n5,Active Export (W),{t + HOUR}",
    ),
    # A row a day
    "no header": day_rows("{}", []),
    "numbered hours": day_rows("Date,{},Sum", [str(hour + 1) for hour in range(24)], after=",99"),
    "hours from 0": day_rows("Datum;{}", [f"Stunde {hour}" for hour in range(24)], separator=";"),
    "a spare hour": day_rows("Date,{}", [f"HE{hour + 1:02}" for hour in range(25)], after=","),
    "starts": day_rows("Meter,Date,{}", [f"{hour}:00" for hour in range(24)], before="12345678901,{:%Y%m%d}"),
    "ends": day_rows("Date,{}", [f"{(hour + 1) % 24:02}:00 kWh" for hour in range(24)]),
    "ends without a colon": day_rows("Date,{}", [f"V{hour + 1:02}00" for hour in range(24)]),
    "ranges": day_rows("Date,{}", [f"{hour:02}-{hour + 1:02}" for hour in range(24)]),
    "French ranges": day_rows("Date,{}", [f"{hour}h-{hour + 1}h" for hour in range(24)]),
    "quarters of hours": table(
        "Fecha," + ",".join(f"H{hour + 1}Q{quarter + 1}" for hour in range(24) for quarter in range(4)),
        lambda t, values: f"{t:%F}," + ",".join(map(str, values.repeat(4))),
        DAYS,
        BY_DAY,
    ),
    "halves of the day": day_rows("Date,{}", [f"{time:%I %p}" for time in HOURS[:24]]),
    "a date in parts": day_rows("Year,Month,Day,{}", [str(hour + 1) for hour in range(24)], before="{:%Y,%m,%d}"),
    "last hour first": table(
        "date," + ",".join(f"{hour}:00" for hour in range(23, -1, -1)),
        lambda t, values: f"{t:%F}," + ",".join(map(str, values[::-1])),
        DAYS,
        BY_DAY,
    ),
    "no name above the dates": day_rows(",{}", [str(hour) for hour in range(24)]),
}
REFUSED = {
    "load.stamps": table("time,kW", lambda t, x: f"{t + HOUR},{x}"),
    "Hall A, Hall B": table("time,Hall A,Hall B", lambda t, x: f"{t},{x},1.5"),
    "counts up as a meter's register": table("time,kW", lambda t, x: f"{t},{x}", values=48_000 + KW.cumsum()),
    "load.unit": table("Unit: W\nUnit: kWh\n\ntime,load", lambda t, x: f"{t},{x}"),
    "different units": table("time,load (kW),unit", lambda t, x: f"{t},{x},W"),
    "in GW": table("time,load (GW)", lambda t, x: f"{t},{x}"),
    "'MAW' is not known": table("time,value,unit", lambda t, x: f"{t},{x},MAW"),
    "reactive": table("time,value,unit", lambda t, x: f"{t},{x},kvarh"),
    "2 series: 7, 8.*by_bus": table("time,bus,kW", lambda t, x: f"{t},7,{x}\n{t},8,1"),
    "any of: 7, 8.*by_bus": table("time,7,8", lambda t, x: f"{t},{x},1"),
    "past midnight": day_rows("Date,{}", [f"{(hour + 6) % 24:02}:00" for hour in range(24)]),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_load(form, write):
    np.testing.assert_allclose(hourly(write(FORMS[form])), DAY_KW)


@pytest.mark.parametrize("cause", REFUSED)
def test_doubt_is_refused_by_name(cause, write):
    with pytest.raises(InputError, match=cause):
        hourly(write(REFUSED[cause]))


def test_the_key_says_which_edge_a_time_names(write):
    path = write(REFUSED["load.stamps"])
    np.testing.assert_allclose(hourly(path, stamps="end"), DAY_KW)
    np.testing.assert_allclose(hourly(path, stamps="start"), KW[23:47])
    assert "stamps=end is not used" in notes(write(FORMS["end before start"]), stamps="end")


def test_columns_and_channels_are_picked_and_added(write):
    np.testing.assert_allclose(hourly(write(REFUSED["any of: 7, 8.*by_bus"]), column="7+8"), DAY_KW + 1)
    path = write(table("time,meter,in,out", lambda t, x: f"{t},a,2,3\n{t},b,{x},4"))
    np.testing.assert_allclose(hourly(path, column="b:in"), DAY_KW)


def test_one_column_of_decimal_commas_keeps_its_quotes(write):
    path = write(table('"load (kW)"', lambda t, x: f'"{x:.4f}"'.replace(".", ","), HOURS[:24], DAY_KW))
    np.testing.assert_allclose(hourly(path), DAY_KW)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,price (ct/kWh),volume (MWh)", "{t},{cents:.2f},2400.5"),
        ("time,price,currency,unit", "{t},{cents:.2f},ct,kWh"),
        ("time,price,volume,unit", "{t},{per_kwh:.4f},5.5,MWh"),
        ("time,Preis (Cent),Einheit", "{t},{cents:.2f},kWh"),
        ("Day-ahead, EUR/MWh\n\ntime,North", "{t},{per_mwh:.1f}"),
    ],
)
def test_prices_may_be_negative_and_have_their_unit_anywhere(header, row, write):
    cents = np.where(np.arange(72) == 30, -0.42, KW.round(1) + 0.1)
    path = write(table(header, lambda t, x: row.format(t=t, cents=x, per_mwh=10 * x, per_kwh=x / 100), values=cents))
    np.testing.assert_allclose(hourly(path, "price"), cents[24:48] / 100)


def test_pv_that_is_logged_as_negative_is_generation(write):
    path = write(table("time,PV (kW)", lambda t, x: f"{t},{-x if t.hour else 0.01}"))
    np.testing.assert_allclose(hourly(path, "pv"), [-0.01, *DAY_KW[1:]])
    assert "sign was turned" in notes(path, "pv")


def test_a_log_of_changes_holds_each_value_until_the_next(write):
    changes = [("13T23:10:00.0", 400), ("14T00:30:00.1", 9), ("14T00:30:00.2", 1000), ("14T05:15:00.0", 3000)]
    changes += [("14T07:00:00.0", "unavailable"), ("14T07:20:00.0", 500), ("14T09:00:00.0", 0)]
    rows = [f"sensor.house_load,{state},2024-05-{time}Z" for time, state in changes]
    others = [f"sensor.porch,5,2024-05-14T0{hour}:11:00Z" for hour in range(4)]
    text = "\n".join(["entity_id,state,last_changed", *rows, *others])
    wanted_kw = [0.7, 1, 1, 1, 1, 2.5, 3]
    np.testing.assert_allclose(hourly(write(text), hours=7, unit="W"), wanted_kw)
    with pytest.raises(InputError, match="07:00.*fill_gaps"):
        hourly(write(text), hours=8, unit="W")
    with pytest.raises(InputError, match="sensor.house_fan, sensor.porch.*load.column"):
        hourly(write(text.replace("house_load", "house_fan")))

    states = [{"state": str(state), "last_changed": f"2024-05-{time}+00:00"} for time, state in changes]
    states[0] |= {"entity_id": "sensor.house", "attributes": {"unit_of_measurement": "W"}}
    np.testing.assert_allclose(hourly(write(json.dumps([states])), hours=7), wanted_kw)


def test_a_logger_may_be_a_little_late(write):
    late = pd.to_timedelta(np.random.default_rng(1).integers(0, 4, 72), "s")
    path = write(table("time,kW", lambda t, x: f"{t},{x}", HOURS + late))
    np.testing.assert_allclose(hourly(path), DAY_KW, atol=0.01)


@pytest.mark.parametrize(
    ("kind", "header", "values", "cause"),
    [
        ("price", "price (EUR/MWh)", KW / 30, "per_kWh"),
        ("ambient", "air", KW + 280, "ambient.unit=K"),
        ("ambient", "air", KW + 70, "ambient.unit=F"),
        ("load", "load", KW * 1e3, "load.unit=W"),
        ("load", "kW", -KW, "load.scale=-1"),
        ("load", "kW", np.where(KW[5] == KW, -9999, KW), "code for no value"),
        ("pv", "kW", KW - 5, "net power"),
    ],
)
def test_absurd_values_get_their_likely_cause(kind, header, values, cause, write):
    assert re.search(cause, notes(write(table(f"time,{header}", lambda t, x: f"{t},{x}", values=values)), kind))


def test_a_plain_file_gets_no_note(write):
    assert read(write(PLAIN)).sheet.notes == []
