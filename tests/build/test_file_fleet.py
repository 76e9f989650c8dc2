import numpy as np
import pytest

import jaxev
from jaxev.build.file_fleet import cars_from_file
from jaxev.build.notes import Notes
from jaxev.build.period import choose_period
from jaxev.config.schema import FleetConfig, HorizonConfig
from jaxev.io.sessions.reader import read_sessions
from jaxev.io.tables.sheet import read_sheet
from jaxev.io.tables.source import SessionSource


def test_an_unknown_bus_is_refused_by_row(write):
    path = write("start,end,kWh,bus\n2024-01-01 10:00,2024-01-01 12:00,5,20\n2024-01-01 10:00,2024-01-01 12:00,5,77")
    with pytest.raises(jaxev.InputError, match="row 3, names bus 77"):
        jaxev.build_scenario(f"fleet.file={path}", "fleet.discharge=false")


def test_a_column_gives_each_chargers_step(write):
    stay = "2024-01-01 10:00,2024-01-01 12:00"
    path = write(f"start,end,kWh,min_kw,step_kw\n{stay},5,1.38,0.23\n{stay},6,1.38,")
    assert jaxev.build_scenario(f"fleet.file={path}", "fleet.discharge=false").fleet.step_kw.tolist() == pytest.approx(
        [0.23, 0]
    )


def test_a_guess_is_among_the_runs_assumptions(write):
    path = write("start (EST),end,energy\n2024-07-01 10:00,2024-07-01 12:00,5")
    notes = Notes()
    sessions = read_sessions(read_sheet(SessionSource(str(path)), "fleet"))
    period = choose_period(HorizonConfig(hours=24, step_minutes=60), sessions, {}, notes)
    cars_from_file(FleetConfig(commuters={"min_soc": 0}), sessions, period, None, np.zeros(1, int), notes)
    said = " ".join(notes.assumptions)
    assert "fleet.timezone=America/New_York" in said and "fleet.energy_unit" in said


def test_a_key_that_takes_a_columns_place_says_so(write):
    path = write("start,end,kWh,max_kw,step_kw\n2024-01-01 10:00,2024-01-01 12:00,5,11,0.23")
    words = [f"fleet.file={path}", "study=custom", "strategy=uncontrolled", "baselines=[]", "bound.enabled=false"]
    run = jaxev.run(*words, "fleet.step_kw=1", "output.report=false", folder=path.parent / "run")
    said = [each for each in run.summary["assumptions"] if "in place of the file's column" in each]
    assert said == ["fleet.step_kw holds for every car, in place of the file's column 'step_kw'."]
