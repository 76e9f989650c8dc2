import asyncio
import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ocpp.messages import Call, validate_payload

import jaxev
from jaxev.io.ocpp.profiles import charging_profiles
from jaxev.io.runs import folder
from jaxev.io.runs.plans import read_places
from jaxev.io.tables.sheet import read_sheet
from jaxev.io.tables.source import Source
from tests.tools import SMALL

STORED = Path(__file__).with_name("format_1")  # written by the first release; never regenerate it


def test_a_folder_and_a_plan_of_format_1_open():
    run = jaxev.read_run(STORED)
    tables = {name: run.table(name.removesuffix(".csv")) for name in run.summary["files"] if name.endswith(".csv")}
    schedule = tables["least_charged/schedule.csv"]
    assert schedule.power_kw.sum() * 4 == pytest.approx(
        run.summary["results"]["least_charged"]["metrics"]["ev_energy_kwh"]
    )
    plan = read_places(read_sheet(Source(str(STORED / "least_charged/places.csv")), "plan"), np.zeros(1), 6)
    assert plan[0].tolist() == tables["least_charged/places.csv"].places.tolist()


def test_a_newer_or_unfinished_folder_is_refused(tmp_path):
    with pytest.raises(jaxev.InputError, match="did not finish"):
        jaxev.read_run(tmp_path)
    folder.write_json(tmp_path / "summary.json", {"format": 99})
    with pytest.raises(jaxev.InputError, match="Upgrade"):
        jaxev.read_run(tmp_path)


def test_names_stay_text_in_a_spreadsheet_and_come_back_whole(tmp_path):
    names = ["=1+1", "+SUM(A1)", "@cmd", "-2+3", " =A1", "'quoted", "007", "NA", 'a,"b"\nc', "x\r=1"]
    folder.write_table(tmp_path / "t.csv", {"session": names, "=x": -np.arange(10.0)})
    with (tmp_path / "t.csv").open(newline="") as file:
        rows = list(csv.reader(file))
    assert len(rows) == 11 and not [
        cell for cell in [rows[0][1], *(row[0] for row in rows)] if cell.lstrip()[0] in "=+-@"
    ]
    assert folder.read_table(tmp_path / "t.csv").session.tolist() == names and rows[2][1] == "-1.0"


@pytest.mark.parametrize("version", ["1.6", "2.0.1", "2.1"])
def test_ocpp_profiles_fit_the_schemas_and_carry_the_energy(version, tmp_path):
    run = jaxev.run(
        *SMALL,
        "strategy=tou",
        f"fleet.discharge={version == '2.1'}",
        f"output.ocpp={version}",
        "bound.enabled=false",
        folder=tmp_path,
    )
    expected, cars = (
        run.table("tou/schedule").groupby("session").power_kw.sum(),
        run.table("scenario/sessions").set_index("session"),
    )
    messages = json.loads((tmp_path / "tou/ocpp.json").read_text())
    assert len(messages) == 12
    for message in messages:
        _, number, action, request = message["call"]
        asyncio.run(validate_payload(Call(number, action, request), version))
        schedule = (
            request["csChargingProfiles"]["chargingSchedule"]
            if version == "1.6"
            else request["chargingProfile"]["chargingSchedule"][0]
        )
        starts, watts = np.array(
            [(p["startPeriod"], p.get("limit", p.get("setpoint"))) for p in schedule["chargingSchedulePeriod"]]
        ).T
        assert watts @ np.diff(starts, append=schedule["duration"]) / 3.6e6 == pytest.approx(
            expected[message["session"]], abs=0.01
        )
        hours = (pd.Timestamp(schedule["startSchedule"]) - pd.Timestamp(run.summary["start"])).total_seconds() / 3600
        assert hours == pytest.approx(cars.arrival_h[message["session"]], abs=1e-3)
    if version == "2.1":
        with pytest.raises(jaxev.InputError, match="discharges"):
            charging_profiles(run, "2.0.1")
