"""Small runs, and what their cars draw in each second at charge points that were sent the export."""

import json
import tempfile
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import jaxev
from jaxev.io.ocpp.equipment import Equipment
from jaxev.runs.profiles import charging_profiles
from tests.chargers.charge_point import second_of, stations_after
from tests.worked_days import overrides_for

QUICK = ("baselines=[]", "bound.enabled=false", "output.report=false", "horizon.timezone=UTC")
DAY = "2026-07-01"


def planned(folder, strategy, cars, *overrides):
    """Eight hours from midnight, with a station for each car unless it names one."""
    with overrides_for(cars, (*QUICK, f"horizon.start={DAY}", f"strategy={strategy}", *overrides)) as words:
        return jaxev.run(*words, folder=tempfile.mkdtemp(dir=folder))


def dated(car):
    """The same car with clock times in place of hours."""
    car = dict(car)
    for name in ("arrival", "departure"):
        car[name] = pd.Timestamp(DAY) + pd.Timedelta(hours=car.pop(f"{name}_h"))
    return car


def exported(run, version="2.0.1", **options):
    entries, warnings = charging_profiles(run, Equipment(version, **options))
    return json.loads(json.dumps(entries)), warnings


def periods_of(entry):
    request = entry["call"][3]
    if "connectorId" in request:
        return request["csChargingProfiles"]["chargingSchedule"]["chargingSchedulePeriod"]
    return request["chargingProfile"]["chargingSchedule"][0]["chargingSchedulePeriod"]


def connector_of(entry):
    request = entry["call"][3]
    return request.get("connectorId", request.get("evseId"))


class Followed(NamedTuple):
    kw: np.ndarray  # by session and second
    warnings: list[str]
    entries: list[dict]
    lacking_kwh: np.ndarray  # against the verified energy

    @property
    def peak_kw(self):
        return self.kw.sum(0).max()

    def assert_sound(self):
        assert not self.warnings
        assert self.lacking_kwh == pytest.approx(0 * self.lacking_kwh, abs=0.012)


def followed(run, version="2.0.1", **options):
    entries, warnings = exported(run, version, **options)
    abilities = {name: value for name, value in options.items() if name.startswith("max_")}
    stations = stations_after(entries, version, **abilities)
    entry_of = {session: entry for entry in entries for session in entry["sessions"]}

    strategy = run.summary["strategy"]
    cars = run.table("scenario/sessions")
    outcome = run.table(f"{strategy}/sessions")
    if "charger" in outcome:
        cars = cars.assign(arrival_h=outcome.start_h, departure_h=outcome.end_h.where(outcome.charger.notna(), 0))
    seconds = np.arange(round(len(run.table("scenario/slots")) * run.summary["step_minutes"] * 60))
    kw = np.zeros((len(cars), len(seconds)))
    for row, car in enumerate(cars.itertuples()):
        there = seconds[round(car.arrival_h * 3600) : round(car.departure_h * 3600)]
        if len(there):
            entry = entry_of[car.session]
            now = there + second_of(run.summary["start"])
            kw[row, there] = stations[entry["station"]].allowed_kw(connector_of(entry), now).clip(None, car.max_kw)

    efficiency = cars.efficiency.to_numpy()
    gained_kwh = (kw.clip(0).sum(1) * efficiency + kw.clip(None, 0).sum(1) / efficiency) / 3600
    return Followed(kw, warnings, entries, outcome.delivered_kwh.to_numpy() - gained_kwh)
