from itertools import count

import pytest
from omegaconf import OmegaConf

from jaxev.config.loading import hydra_session
from jaxev.runs.sweeps.launch import planned


@pytest.fixture
def turn():
    """A resolver that never gives the same twice."""
    numbers = count()
    OmegaConf.register_new_resolver("turn", lambda: next(numbers))
    yield
    OmegaConf.clear_resolver("turn")


@pytest.mark.parametrize("name", ["${now:%H-%M-%S-%f}", "${turn:}", "${seed}"])
def test_jobs_and_summary_share_one_folder(name, sweep, turn, tmp_path, capsys):
    assert sweep("seed=3,4", "bound.enabled=false", f"hydra.sweep.dir={tmp_path}/{name}") == 0
    (folder,) = tmp_path.iterdir()
    assert {path.name for path in folder.iterdir()} >= {"0", "1", "results.csv"}
    assert ("hydra.sweep.subdir" in capsys.readouterr().err) == (name == "${seed}")


def test_a_job_in_another_environment_finds_a_folder_of_any_name(monkeypatch, tmp_path):
    name = "Zoë's ${runs}, (1)"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PLACE", name)
    with hydra_session() as loader:
        plan = planned(loader, ["hydra.sweep.dir=${oc.env:PLACE}"])
        monkeypatch.setenv("PLACE", "elsewhere")
        job = loader.load_sweep_config(plan.sweep, [])
    assert job.hydra.sweep.dir == plan.sweep.hydra.sweep.dir == str(tmp_path / name)


def test_jobs_may_not_share_a_folder(sweep, launched, capsys):
    assert sweep("seed=0,1", "hydra.sweep.subdir=${now:%H-%M-%S}") == 2 and not launched
    sweep("seed=0,1", "fleet.size=3,4", "hydra.sweep.subdir=${seed}")
    assert "lacks fleet.size" in capsys.readouterr().err
