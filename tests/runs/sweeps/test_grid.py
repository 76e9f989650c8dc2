import json
import os

import pytest
from hydra.core.plugins import Plugins
from hydra.types import RunMode

from jaxev.config.loading import hydra_session, load
from jaxev.runs.sweeps import grid, slurm
from jaxev.runs.sweeps.space import one_of_each_kind


class Recorder:
    """A launcher that runs nothing, and loses a job of its first batch."""

    def __init__(self):
        self.batches = {}

    def launch(self, jobs, initial_job_idx):
        self.batches[initial_job_idx] = len(jobs)
        if initial_job_idx == 0:
            raise RuntimeError("a job was killed")
        return []


def test_jobs_of_one_kind_differ_only_in_their_numbers():
    jobs = [["study=city", "seed=1"], ["study=city", "seed=22"], ["study=city", "seed=1.5"], ["study=office", "seed=1"]]
    assert one_of_each_kind(jobs) == jobs[1:]


def test_the_basic_sweepers_settings_and_grammar_hold(sweep, launched, tmp_path):
    basic = ["hydra/sweeper=basic", "hydra.sweeper.max_batch_size=3", "sweep=seeds", "hydra.sweeper.params.seed='1,2'"]
    sweep(*basic, "study=glob([cu*,off*])")
    assert [(job.seed, job.study) for job in launched] == [(1, "custom"), (1, "office"), (2, "custom"), (2, "office")]
    assert {path.name for path in (tmp_path / "sweep").iterdir()} >= {"0", "1", "2", "3", "multirun.yaml"}


def test_a_large_sweep_composes_few_jobs_and_outlives_a_lost_batch(sweep, monkeypatch, tmp_path, capsys):
    launcher = Recorder()
    composed = []
    monkeypatch.setattr(Plugins, "instantiate_launcher", lambda *_: launcher)
    monkeypatch.setattr("jaxev.runs.sweeps.launch.load", lambda *given: composed.append(given) or load(*given))
    assert sweep("seed=range(250)", "hydra.sweeper.max_batch_size=100") == 1
    assert len(composed) == 2  # the sweep, and one job
    assert launcher.batches == {0: 100, 100: 100, 200: 50}
    assert len(json.loads((tmp_path / "sweep/sweep.json").read_text())["jobs"]) == 250
    assert "a job was killed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("shown", "asked", "size"),
    [
        ("MaxArraySize            = 40", "null", 40),
        ("MaxArraySize            = 40", 7, 7),
        ("MaxArraySize = 4000\nSchedulerParameters = bf_continue,max_array_tasks=300", "null", 300),
        ("MaxArraySize = 0", "null", 1),
        ("", "null", slurm.DEFAULT_ARRAY_SIZE),
    ],
)
def test_a_batch_fits_in_one_of_slurms_arrays(shown, asked, size, write, monkeypatch, tmp_path):
    write(f"#!/bin/sh\necho '{shown}'", "scontrol").chmod(0o700)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    with hydra_session() as loader:
        config = load(loader, [f"hydra.sweeper.max_batch_size={asked}"], RunMode.MULTIRUN)
    config.hydra.launcher._target_ = "hydra_plugins.hydra_submitit_launcher.submitit_launcher.SlurmLauncher"
    assert grid.batch_size_of(config, jobs=5000) == size
