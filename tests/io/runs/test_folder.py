from pathlib import Path

import numpy as np
import pytest

import jaxev
from jaxev.io.runs import folder
from jaxev.io.runs.plans import read_places
from jaxev.io.tables.sheet import read_sheet
from jaxev.io.tables.source import Source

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
