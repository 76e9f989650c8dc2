import pytest

from jaxev.cli.main import main
from jaxev.runs import runtime
from tests.tools import SMALL


@pytest.fixture
def sweep(monkeypatch, tmp_path):
    """Runs a small sweep in this process, into the folder `sweep` unless the words name another."""
    monkeypatch.setattr(runtime, "start_jax", lambda devices: None)
    return lambda *words: main(["-m", *SMALL, "strategy=llf", f"hydra.sweep.dir={tmp_path}/sweep", *words])


@pytest.fixture
def launched(monkeypatch):
    """The configs of the jobs that were launched. None is run."""
    configs = []
    monkeypatch.setattr("jaxev.runs.sweeps.job.run", lambda composed, **_: configs.append(composed))
    return configs
