import os
from types import SimpleNamespace

import jax
import pytest

import jaxev
from jaxev.build import granted
from jaxev.build.memory import Size, check_size, crowding_warnings

MIB = 2**20


@pytest.fixture(autouse=True)
def without_limits(monkeypatch, tmp_path):
    monkeypatch.setattr(granted, "OWN_CGROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(granted, "CGROUP_ROOT", tmp_path)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)


@pytest.mark.parametrize(
    "variables",
    [
        {"MEM_PER_NODE": 600},
        {"MEM_PER_CPU": 600, "MEM_PER_NODE": 0},
        {"MEM_PER_CPU": 150, "CPUS_ON_NODE": 4, "CPUS_PER_TASK": 1},
        {"MEM_PER_CPU": 200, "CPUS_PER_TASK": 3},
        {"MEM_PER_GPU": 300, "GPUS_ON_NODE": 2},
    ],
)
def test_each_way_in_which_slurm_grants_memory(variables, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert granted.host_memory().bytes == 600 * MIB
    with pytest.raises(jaxev.InputError, match="its Slurm job has 0.6 GB. No run fits"):
        jaxev.build_scenario("study=office")


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"memory.max": 600 * MIB}),
        ("0::/job/step", {"job/memory.max": 600 * MIB, "job/step/memory.max": "max", "other/memory.max": 1}),
        ("3:cpu:/\n4:memory:/job", {"memory/job/memory.limit_in_bytes": 600 * MIB}),
        ("4:memory:/not/mounted", {"memory/memory.limit_in_bytes": 600 * MIB}),
    ],
)
def test_the_limit_of_a_cgroup_or_of_one_above_it(groups, files, tmp_path):
    for name, text in {"cgroup": groups, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert granted.host_memory().bytes == 600 * MIB


def test_a_search_must_fit_on_a_mock_gpu(monkeypatch):
    gpu = SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": 2e9})
    monkeypatch.setattr(jax, "local_devices", lambda: [gpu])
    monkeypatch.setattr(granted, "host_memory", lambda: granted.Grant(64e9, "this machine"))
    with pytest.raises(jaxev.InputError, match="its GPU has 2.0 GB. Lower search.population"):
        check_size(Size(sessions=100, slots=96, genes=20_000_000))

    half = Size(sessions=100, slots=96, genes=10_000_000)
    assert not crowding_warnings(half, jobs_per_machine=4, jobs_per_gpu=1)
    (warning,) = crowding_warnings(half, jobs_per_machine=4, jobs_per_gpu=2)
    assert "its GPU has 2.0 GB for 2 jobs" in warning


def test_a_batch_of_drawn_days_counts(monkeypatch):
    words = ("study=custom", "strategy=llf", "bound.enabled=false", "fleet.size=20000")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1100")
    jaxev.build_scenario(*words)
    with pytest.raises(jaxev.InputError, match="Lower devices.cpus"):
        jaxev.build_scenario(*words, "risk.days=100")
