import json

import numpy as np
import pytest

import jaxev
from jaxev.cli.main import main
from jaxev.io.ocpp.equipment import VERSIONS
from jaxev.runs import runtime
from jaxev.runs.profiles import stored_plan
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.usage import usage_of
from tests.chargers.following import QUICK, dated, exported, followed, periods_of, planned
from tests.tools import ROOT, SMALL_STATION
from tests.worked_days import car, hourly_prices, seller

STUDIES = {
    "village": ("strategy=llf", "fleet.discharge=false", "fleet.min_kw=1.4"),
    "office": ("study=office",),
    "station": (*SMALL_STATION, "strategy=uncontrolled"),
}


@pytest.mark.parametrize("study", STUDIES)
def test_a_studys_chargers_deliver_what_was_verified_in_every_version(study, tmp_path):
    run = jaxev.run(*STUDIES[study], *QUICK, folder=tmp_path)
    slots = run.table("scenario/slots")
    for version in VERSIONS:
        found = followed(run, version)
        found.assert_sound()
        if "max_charging" in slots:
            assert ((found.kw > 0).sum(0).reshape(len(slots), -1).max(1) <= slots.max_charging).all()


def test_the_folder_gives_back_the_grid_with_its_switching_and_battery(tmp_path):
    words = "study=feeder", "fleet.size=200", "battery.capacity_kwh=500", "limits.min_vm_pu=0.97"
    run = jaxev.run(*words, *QUICK, folder=tmp_path)
    plan, _ = stored_plan(run, "flexibility")
    assert len(plan.scenario.grids) > 1 and plan.storage_kw.any()
    usage = usage_of(plan.scenario, plan.schedule).with_storage(plan.storage_bus, plan.storage_kw)
    state = Evaluator(plan.scenario).check(usage, plan.schedule.setting).state
    traces = run.table("flexibility/slots")
    np.testing.assert_allclose(state.supply_kw[0], traces.supply_kw, rtol=1e-7)
    np.testing.assert_allclose(state.hot_spot_c.max(0)[0], traces.hot_spot_c, rtol=1e-7)


def test_only_a_car_that_sells_gets_setpoints_and_only_in_2_1(tmp_path):
    run = planned(tmp_path, "exact", [seller(energy_kwh=1), car()], hourly_prices(1, 0.1), "fleet.min_kw=1.4")
    found = followed(run, "2.1")
    found.assert_sound()
    selling, charging = map(periods_of, found.entries)
    assert selling[0] == {"startPeriod": 0, "setpoint": -11000, "operationMode": "CentralSetpoint"}
    assert all(set(period) == {"startPeriod", "limit"} for period in charging)
    with pytest.raises(jaxev.InputError, match="discharges"):
        exported(run, "2.0.1")


@pytest.mark.parametrize(
    ("max_kw", "options", "first"),
    [(11, {}, (3, 15.9)), (7.36, {}, (1, 32)), (6.656, {"volts": 208}, (1, 32)), (7.36, {"phases": 2}, (2, 16))],
)
def test_amperes(max_kw, options, first, tmp_path):
    run = planned(tmp_path, "uncontrolled", [car(max_kw=max_kw)])
    entries, warnings = exported(run, "1.6", unit="A", **options)
    period = periods_of(entries[0])[0]
    assert (period["numberPhases"], period["limit"]) == first and not warnings


def test_a_car_that_needs_all_its_stay_gets_the_tenth_above_its_power(tmp_path):
    found = followed(planned(tmp_path, "uncontrolled", [car(energy_kwh=88)]), "1.6", unit="A")
    found.assert_sound()
    assert periods_of(found.entries[0])[-1]["limit"] == 16


def test_local_times_become_utc_and_an_unknown_zone_is_named(tmp_path):
    entries, warnings = exported(planned(tmp_path, "llf", [dated(car(arrival_h=1))], "horizon.timezone=Europe/Berlin"))
    assert entries[0]["call"][3]["chargingProfile"]["validFrom"] == "2026-06-30T23:00:00Z" and not warnings
    (warning,) = exported(planned(tmp_path, "llf", [dated(car(arrival_h=1))], "horizon.timezone=null"))[1]
    assert "horizon.timezone" in warning


def test_the_command_prints_what_a_run_saves_and_warns_apart(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(runtime, "start_jax", lambda devices: None)
    run = planned(tmp_path, "llf", [car()], "site.limit_kw=1", "output.ocpp=1.6")
    assert main(["ocpp", str(run.folder), "--version", "1.6"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out) == json.loads((run.folder / "llf/ocpp.json").read_text())
    assert "min_kw" in printed.err and "min_kw" in run.summary["warnings"][-1]
    assert main(["ocpp", str(run.folder), "--phases", "4"]) == 2


def test_a_folder_of_format_1_is_exported():
    run = jaxev.read_run(ROOT / "tests/io/runs/format_1")
    assert followed(run).lacking_kwh == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("name", ["llf/schedule.csv", "scenario/slots.csv", "scenario/sessions.csv", "config.yaml"])
def test_a_damaged_folder_is_refused(name, tmp_path):
    run = planned(tmp_path, "llf", [car(), car()])
    path = run.folder / name
    if path.suffix == ".csv":
        path.write_text("\n".join(path.read_text().splitlines()[:-1]))
        with pytest.raises(jaxev.InputError, match="Run it again"):
            exported(run)
    path.unlink()
    with pytest.raises(jaxev.InputError, match="Run it again"):
        exported(run)
