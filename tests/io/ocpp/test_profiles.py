import asyncio
import json

import numpy as np
import pandas as pd
import pytest
from ocpp.messages import Call, validate_payload

import jaxev
from jaxev.io.ocpp.profiles import charging_profiles
from tests.tools import SMALL


def schedule_in(request, version):
    if version == "1.6":
        return request["csChargingProfiles"]["chargingSchedule"]
    return request["chargingProfile"]["chargingSchedule"][0]


def energy_kwh(schedule):
    periods = schedule["chargingSchedulePeriod"]
    watts = [period.get("limit", period.get("setpoint")) for period in periods]
    seconds = np.diff([period["startPeriod"] for period in periods], append=schedule["duration"])
    return np.dot(watts, seconds) / 3.6e6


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
    expected_kwh = run.table("tou/schedule").groupby("session").power_kw.sum()
    cars = run.table("scenario/sessions").set_index("session")
    messages = json.loads((tmp_path / "tou/ocpp.json").read_text())
    assert len(messages) == 12
    for message in messages:
        _, number, action, request = message["call"]
        asyncio.run(validate_payload(Call(number, action, request), version))
        schedule = schedule_in(request, version)
        assert energy_kwh(schedule) == pytest.approx(expected_kwh[message["session"]], abs=0.01)
        delay = pd.Timestamp(schedule["startSchedule"]) - pd.Timestamp(run.summary["start"])
        assert delay.total_seconds() / 3600 == pytest.approx(cars.arrival_h[message["session"]], abs=1e-3)
    if version == "2.1":
        with pytest.raises(jaxev.InputError, match="discharges"):
            charging_profiles(run, "2.0.1")
