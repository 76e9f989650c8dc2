"""scripts/test-system runs these in a network namespace that has nothing but loopback."""

import os
import socket
import subprocess
import tempfile
from pathlib import Path

import pandas as pd
import pytest
from omegaconf import OmegaConf

import jaxev
from tests.system.slurm import slurm
from tests.tools import COMMAND, SMALL, command

pytestmark = pytest.mark.system


@pytest.fixture(scope="module", autouse=True)
def loopback_only():
    assert [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en", "wl"))] == [], (
        "use scripts/test-system"
    )


def swept(folder, *words, **options):
    done = command(
        "-m", *SMALL, "seed=0,1", "strategy=ga,llf", f"hydra.sweep.dir={folder}", *words, timeout=900, **options
    )
    assert done.returncode == 0, done.stderr
    return pd.read_csv(folder / "results.csv").drop(columns="seconds")


@pytest.fixture(scope="module")
def basic(tmp_path_factory):
    found = swept(tmp_path_factory.mktemp("basic"))
    assert found.objective.nunique() == 4
    return found


def test_joblib(basic, tmp_path):
    pd.testing.assert_frame_equal(swept(tmp_path, "hydra/launcher=joblib"), basic)
    assert jaxev.read_run(tmp_path / "0").summary["device"]["count"] == 1


def test_slurm_with_more_jobs_than_an_array_holds(basic, tmp_path):
    with tempfile.TemporaryDirectory() as folder, slurm(Path(folder)) as env:
        pd.testing.assert_frame_equal(swept(tmp_path, "hydra/launcher=submitit_slurm", env=env), basic)
        assert (Path(folder) / "slurmctld.log").read_text().count("WEXITSTATUS 0") == 4


def test_optuna_over_joblib_in_a_folder_named_by_the_clock(tmp_path):
    tuning = ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=4", "search.paper.mutation=interval(0.01,0.3)"]
    done = command("-m", *SMALL, *tuning, "hydra/launcher=joblib", "hydra.sweep.dir=${now:%S-%f}", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    (folder,) = tmp_path.iterdir()
    best = OmegaConf.load(folder / "optimization_results.yaml")
    assert best.best_value == pytest.approx(pd.read_csv(folder / "results.csv").objective.min())


def test_ray(basic, tmp_path):
    env = os.environ | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}  # which keeps Ray to 127.0.0.1
    pd.testing.assert_frame_equal(swept(tmp_path, "hydra/launcher=ray", env=env), basic)


def test_two_processes_share_one_search(basic, tmp_path):
    shared = [
        *COMMAND,
        *SMALL,
        "devices.cpus=1",
        "devices.processes=2",
        "devices.coordinator=127.0.0.1:29517",
        f"hydra.run.dir={tmp_path}",
    ]
    processes = [subprocess.Popen([*shared, f"devices.process_id={k}"]) for k in range(2)]
    try:
        assert [process.wait(300) for process in processes] == [0, 0]
    finally:
        for process in processes:
            process.kill()
    summary = jaxev.read_run(tmp_path).summary
    assert summary["device"]["processes"] == summary["device"]["count"] == 2
    assert summary["results"]["ga"]["objective"] == pytest.approx(basic.objective[0], rel=1e-12)


def test_two_processes_share_the_drawn_days(tmp_path):
    words = [*SMALL, "strategy=llf", "fleet.size=20", "bound.enabled=false", "risk.days=37"]
    shared = [*COMMAND, *words, "devices.cpus=1", "devices.processes=2", "devices.coordinator=127.0.0.1:29518"]
    processes = [subprocess.Popen([*shared, f"devices.process_id={k}", f"hydra.run.dir={tmp_path}"]) for k in range(2)]
    try:
        assert [process.wait(300) for process in processes] == [0, 0]
    finally:
        for process in processes:
            process.kill()
    alone = jaxev.run(*words, folder=tmp_path / "alone")
    pd.testing.assert_frame_equal(jaxev.read_run(tmp_path).table("llf/days"), alone.table("llf/days"))
