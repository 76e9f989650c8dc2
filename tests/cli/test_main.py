import json
import subprocess
import sys

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from omegaconf import OmegaConf

import jaxev
from jaxev.cli.main import main
from jaxev.runs import runtime
from tests.tools import SMALL, assert_folder_matches_pandapower, fresh_net

SESSIONS = """id,station,start,end,kWh
=A1,<b>x</b>,2023-10-28 22:00,2023-10-29 06:00,18
b,north,2023-10-29 01:00,2023-10-29 09:10,20
b,south,2023-10-29 16:00,2023-10-29 23:00,30
d,north,2023-10-29 12:00,2023-10-29 11:00,5
e,south,2023-10-31 12:00,2023-10-31 15:00,5
"""


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch, tmp_path):
    monkeypatch.setattr(runtime, "start_jax", lambda devices: None)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("fleet.sise=3", "Did you mean fleet.size"),
        ("fleet.size=many", "fleet.size"),
        ("fleet.size=0", "fleet.size=0"),
        ("seed=-1", "seed=-1"),
        ("study=town", "village"),
        ("season=spring", "summer"),
        ("strategy=gaa", "epso"),
        ("baselines=[nope]", "baselines=nope"),
        ("objective.weights.ageing_cost=nan", "finite"),
        ("objective.weights.aging_cost=2", "ageing_cost"),
        ("+objective.weights.comfort=2", "no term comfort"),
        ("+search.tuned.colour=2", "search.tuned.colour"),
        ("search.load_flow=fast", "linear"),
        ("site.limit_kw=-4", "site.limit_kw"),
        ("horizon.step_minutes=7", "whole number"),
        ("horizon.timezone=Mars/Olympus", "Europe/Oslo"),
        ("horizon.start=31.01.2024", "2024-03-31"),
        ("fleet.min_kw=5", "fleet.min_kw"),
        ("fleet.buses=[99]", "bus 99"),
        ("fleet.file=missing.csv", "missing.csv"),
        ("fleet.file=a(1).csv", "quotes"),
        ("seed=1,2", "-m"),
        ("grid.name=case_33", "case33bw"),
        ("output.ocpp=1.6", "discharging"),
        ("study=stress fleet.size=90000000", "fleet.size"),
        ("search.population=900000000", "search.population"),
        ("study=highway strategy=llf", "station"),
        ("station.booked_chargers=3", "station is empty in this study"),
        ("load.curve.noon=1", "load.curve.noon cannot be set"),
        ("+site.limit_kw.day=1", "site.limit_kw="),
        ("fleet.commuters.models=[40,7]", "fleet.commuters.models cannot be used"),
        ("grid.tables.slack.bus=3", "grid.tables.slack.bus cannot be used"),
        ("study=highway station.mode_price=[1]", "station.mode_price cannot be used"),
        ("study=highway station.booked_chargers=2.5", "whole number"),
        ("output.returns=[peak_load_kw]", "hydra/sweeper=optuna"),
        ("-m seed=0,1 output.returns=[peak_load_kw]", "hydra/sweeper=optuna"),
        ("-m seed=0,1,2.5,3", "seed=2.5"),
        ("-m +hydra.sweeper.params={seed:1}", "as a word"),
        ("-m seed=range(0)", "holds no value"),
        ("-m site.limit_kw=interval(10,20)", "range()"),
        ("-m seed=0,1 hydra.sweeper.max_batch_size=0", "at least 1"),
        ("-m study=highway,office station.booked_chargers=3", "station is empty in this study"),
        ("-m hydra/sweeper=optuna seed=interval(0,5)", "seed=0.0"),
        ("-m hydra/sweeper=optuna seed=0,1 hydra.sweeper.direction=[minimize,minimize]", "output.returns"),
        ("collect nowhere", "no runs"),
    ],
)
def test_bad_input_exits_2_by_name_before_any_compiling(words, said, capsys, tmp_path):
    before = runtime.compiling().programs
    assert main(words.split()) == 2
    assert said in capsys.readouterr().err
    assert runtime.compiling().programs == before and not list(tmp_path.iterdir())


def test_cfg_shows_a_sweeps_first_job_and_runs_nothing(capsys, tmp_path):
    assert main(["-m", "--cfg", "job", "sweep=fleet_sizes", "seed=7,8"]) == 0
    shown = OmegaConf.create(capsys.readouterr().out)
    assert (shown.fleet.size, shown.seed) == (4, 7)
    assert not list(tmp_path.iterdir())


def test_help_and_import_leave_jax_alone():
    code = "import sys, jaxev.cli.main as c; c.main(['--help']); assert 'jax' not in sys.modules; import jax, jaxev;"
    code += "a = dict(jax.config.values); [getattr(jaxev, x) for x in jaxev.__all__]; assert a == jax.config.values"
    assert (
        "jaxev inspect"
        in subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout
    )


def test_your_own_files_on_a_day_of_25_hours(write, tmp_path, capsys):
    net = fresh_net("landnetz_freileitung_1")
    net.bus.index += 100
    for table, columns in {
        "line": ["from_bus", "to_bus"],
        "trafo": ["hv_bus", "lv_bus"],
        "load": ["bus"],
        "ext_grid": ["bus"],
    }.items():
        net[table][columns] += 100
    hours = pd.date_range("2023-10-28", periods=72, freq="h", tz="Europe/Oslo")
    write("time;EUR/MWh\n" + "\n".join(f"{t:%d.%m.%Y %H:%M};{40 + k % 7},5" for k, t in enumerate(hours)), "prices.csv")
    files = [write(SESSIONS, "my sessions (1).csv"), write(pp.to_json(net), "net.json"), write("mine", "notes.txt")]
    words = [
        "study=custom",
        f"fleet.file='{files[0]}'",
        "grid.file=net.json",
        "price.file=prices.csv",
        "strategy=exact",
        "hydra.run.dir=.",
    ]
    assert main([*words, "pv.kwp=20", "battery.capacity_kwh=10"]) == 0
    run, said = jaxev.read_run(tmp_path), capsys.readouterr().out
    assert "busiest day, 2023-10-29" in said and "spread over" in said and "household" in said
    cars = run.table("scenario/sessions")
    assert len(run.table("scenario/slots")) == 100 and cars.session.tolist() == ["=A1", "b (row 3)", "b (row 4)"]
    np.testing.assert_allclose(cars[["departure_h", "energy_kwh"]], [[7, 14], [10 + 1 / 6, 20], [24, 30]])
    assert run.table("scenario/skipped").row.tolist() == [5] and run.summary["bound"]["gap"] < 2e-3
    assert_folder_matches_pandapower(run)
    page = (tmp_path / "report.html").read_text()
    assert "Feasible" in page and "<b>x</b>" not in page

    assert main([*SMALL, "strategy=llf", "hydra.run.dir=."]) == 0
    assert not (tmp_path / "scenario/grid.json").exists() and not (tmp_path / "exact").exists()
    assert all(file.exists() for file in files)


def test_inspect_tells_the_kinds_apart(write, capsys):
    series = "from,to,load (kWh)\n" + "\n".join(
        f"2024-01-01 {h:02}:00,2024-01-01 {h + 1:02}:00,{h + 1}" for h in range(9)
    )
    expected = [
        {"kind": "sessions", "rows_used": 4, "energy_kwh": 73},
        {"kind": "series", "values": 9, "mean": 5},
        {"kind": "grid", "buses": 5},
    ]
    for text, wanted in zip([SESSIONS, series, pp.to_json(fresh_net("case5"))], expected, strict=True):
        assert main(["inspect", str(write(text)), "--json"]) == 0
        found = json.loads(capsys.readouterr().out)
        assert found | wanted == found and isinstance(found["warnings"], list)
    assert main(["inspect", str(write(SESSIONS))]) == 0 and "row 5: departure is not after" in capsys.readouterr().out
