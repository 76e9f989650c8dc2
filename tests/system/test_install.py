import shutil
import subprocess
import sys

import pytest

import jaxev
from tests.tools import ROOT

pytestmark = pytest.mark.system


def test_a_wheel_and_a_git_url_run_from_another_folder(tmp_path):
    def run(*words, cwd=tmp_path):
        subprocess.run(list(map(str, words)), check=True, cwd=cwd)

    source = tmp_path / "source"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "outputs", "multirun"))
    for words in (
        ["init", "-q"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-qm", "test"],
    ):
        run("git", *words, cwd=source)
    run(sys.executable, "-m", "venv", "venv")
    run("venv/bin/pip", "wheel", "-q", "--no-deps", source)
    for k, origin in enumerate(
        [[next(tmp_path.glob("*.whl"))], ["--force-reinstall", "--no-deps", f"git+{source.as_uri()}"]]
    ):
        run("venv/bin/pip", "install", "-q", *origin)
        run("venv/bin/jaxev", "strategy=exact", f"hydra.run.dir=run{k}")
        assert jaxev.read_run(tmp_path / f"run{k}").summary["results"]["exact"]["feasible"]
