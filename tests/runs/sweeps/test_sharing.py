"""The GPUs here are mocks."""

import os
from collections import Counter

import pytest
from omegaconf import OmegaConf

import jaxev
from jaxev.build import granted
from jaxev.config.compose import compose
from jaxev.runs.execute import execute
from jaxev.runs.sweeps.sharing import VISIBLE_GPUS, Sharing, shared_machine, take_one_gpu
from tests.tools import SMALL


def joblib(n_jobs):
    return OmegaConf.create({"_target_": "joblib_launcher.JoblibLauncher", "n_jobs": n_jobs})


@pytest.fixture
def two_gpus(write, monkeypatch, tmp_path):
    write("#!/bin/sh\necho GPU-a\necho GPU-b", "nvidia-smi").chmod(0o700)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv(VISIBLE_GPUS, "")  # so that it is put back afterwards
    monkeypatch.delenv(VISIBLE_GPUS)


def gpu_of_a_new_worker(sharing):
    take_one_gpu.cache_clear()
    take_one_gpu(sharing)
    return os.environ.get(VISIBLE_GPUS)


def test_workers_are_dealt_evenly_over_the_gpus_and_keep_theirs(two_gpus):
    with shared_machine(joblib(4), batch_size=100) as sharing:
        assert sharing.jobs_per_gpu == 2
        assert Counter(gpu_of_a_new_worker(sharing) for _ in range(4)) == {"GPU-a": 2, "GPU-b": 2}
        take_one_gpu(sharing)
        assert os.environ[VISIBLE_GPUS] == "GPU-b"


def test_only_the_gpus_that_the_user_allows_are_dealt(two_gpus, monkeypatch):
    monkeypatch.setenv(VISIBLE_GPUS, "5,3")
    with shared_machine(joblib(2), batch_size=100) as sharing:
        assert [gpu_of_a_new_worker(sharing) for _ in range(2)] == ["5", "3"]


def test_a_job_that_runs_alone_keeps_every_gpu(two_gpus):
    with shared_machine(joblib(4), batch_size=1) as sharing:
        assert gpu_of_a_new_worker(sharing) is None


@pytest.mark.parametrize(("jobs", "warned"), [(2, False), (8, True)])
def test_jobs_that_would_not_fit_side_by_side_say_so(jobs, warned, monkeypatch, tmp_path):
    monkeypatch.setattr(granted, "host_memory", lambda: granted.Grant(4e9, "this machine"))
    execute(compose([*SMALL, "strategy=llf", "bound.enabled=false"]), tmp_path, sharing=Sharing(jobs))
    assert any("n_jobs" in text for text in jaxev.read_run(tmp_path).summary["warnings"]) == warned
