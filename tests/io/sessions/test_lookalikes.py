"""Numbers that would pass for a session's energy: a meter's readings, a battery's size, and totals."""

import numpy as np
import pandas as pd
import pytest

from jaxev import InputError
from jaxev.io.sessions.recognition import holds_sessions
from jaxev.io.tables.sheet import read_sheet
from jaxev.io.tables.source import SessionColumns, SessionSource
from tests.io.sessions.exports import read

KWH = np.array([12.5, 20.5, 7.5, 33, 9.5, 15])
START = pd.Timestamp("2024-03-13") + pd.to_timedelta([7, 8, 13, 17, 19, 21], unit="h")
END = START + pd.to_timedelta([4, 8, 2, 12, 13, 8], unit="h")
METER = np.array([1500.5, 320, 7711, 90, 12000, 455])
REGISTER = 150 + KWH.cumsum()
SOCS = {"SoC start": 20, "SoC eind": 20 + 2 * KWH}


def table(columns):
    return pd.DataFrame({"start": START, "end": END} | columns).to_csv(index=False)


@pytest.mark.parametrize(
    "columns",
    [
        {"Anfangsstand (kWh)": METER, "Endstand (kWh)": METER + KWH},
        {"Eindstand (kWh)": METER + KWH, "Beginstand (kWh)": METER},
        {"Leitura inicial (kWh)": METER, "Leitura final (kWh)": METER + KWH},
        {"Startverdi kWh": METER, "Sluttverdi kWh": METER + KWH},
        {"Energy in kWh": KWH, "Meter stop (kWh)": METER},
        {"Meter (kWh)": KWH},
        {"Energy (kWh)": KWH, **SOCS},
        {"Energy (kWh)": KWH, "Batterie (kWh)": 1, **SOCS},
        {"Accu (kWh)": 50, **SOCS},
        {"Pack kWh": 50, **SOCS},
        {"Usable energy (kWh)": 50, **SOCS},
        {"Batería (kWh)": 50, **SOCS},
        {"Energy": 1000 * KWH, "Unit": "Wh"},
        {"Energy": KWH * [1, 1000, 1, 1, 1000, 1], "Unit": ["kWh", "Wh", "kWh", "kWh", "Wh", "kWh"]},
        {"Energy (kWh)": -KWH},
        {"connectorId": range(6), "meterStart": 5000, "meterStop": (5000 + 1000 * KWH).astype(int)},
    ],
)
def test_the_energy_is_what_each_car_took(columns, write):
    np.testing.assert_allclose(read(write(table(columns))).rows.energy_kwh, KWH)


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ({"Meter reading (kWh)": METER}, "readings of a meter"),
        ({"Meter (kWh)": KWH.cumsum()}, "readings of a meter"),
        ({"Energy (kWh)": REGISTER}, "readings of a meter"),
        ({"station": list("ABABAB"), "kWh": REGISTER + [0, 500] * 3}, "readings of a meter"),
        ({"Start kWh": METER, "Koniec kWh": METER + KWH}, "two readings"),
        ({"Alku kWh": KWH.cumsum() - KWH, "Stop kWh": KWH.cumsum()}, "two readings"),
        ({"Battery (kWh)": KWH, **SOCS}, "may be the energy"),
        ({"Pojemność (kWh)": 50, **SOCS}, "battery's size"),
        ({"Pojemność (kWh)": [77, 52, 64, 40, 58, 82], **SOCS}, "battery's size"),
    ],
)
def test_what_behaves_like_a_reading_or_a_size_is_refused(columns, said, write):
    with pytest.raises(InputError, match=f"{said}.*fleet.columns.energy"):
        read(write(table(columns)))


def test_a_key_settles_what_such_a_column_is(write):
    path = write(table({"X (kWh)": 50, **SOCS}))
    np.testing.assert_allclose(read(path, columns=SessionColumns(capacity_kwh="X (kWh)")).rows.energy_kwh, KWH)
    np.testing.assert_allclose(read(path, columns=SessionColumns(energy="X (kWh)")).rows.energy_kwh, 50)


def row(label, rows):
    return f"{label},{START[rows].min()},{END[rows].max()},{KWH[rows].sum()}"


CARS = [row(f"C{car}", [car]) for car in range(6)]
ALL = slice(None)


@pytest.mark.parametrize(
    "rows",
    [
        [*CARS, row("Total", ALL)],
        [*CARS, row("", ALL)],
        [row("Összesen", ALL), *CARS],
        [*CARS[:2], row("Summe A", [0, 1]), *CARS[2:], row("Summe B", [2, 3, 4, 5]), row("Gesamt", ALL)],
        [*CARS[:5], row("Total Berlin", [5])],  # an operator's station
    ],
)
def test_a_total_is_no_car(rows, write):
    found = read(write("\n".join(["charger,start,end,kWh", *rows])))
    assert found.rows.energy_kwh.tolist() == KWH.tolist()
    assert ["total" in reason for reason in found.skipped.reason] == [True] * (len(rows) - len(KWH))


BUSES = "\n".join(f"Bus {bus},Type 2,2024-03-13 20:00,2024-03-14 05:00,40" for bus in range(4))


@pytest.mark.parametrize(
    ("text", "are_sessions"),
    [
        (f"vehicle,kind,start,end,kWh\n{BUSES}", True),
        (table({"start_battery_level": 20, "end_battery_level": 20 + 2 * KWH, "battery_kwh": 50}), True),
        ("start,end,kWh\n" + "\n".join(f"2024-03-13 0{h}:00,2024-03-13 0{h}:59,4" for h in range(4)), False),
    ],
)
def test_sessions_are_told_from_intervals(text, are_sessions, write):
    assert holds_sessions(read_sheet(SessionSource(str(write(text))), "fleet")) == are_sessions


def test_the_type_of_a_plug_is_no_connector(write):
    found = read(write(f"vehicle,connector,start,end,kWh\n{BUSES}"))
    assert "connector" not in found.columns and not found.notes
