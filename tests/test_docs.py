"""The manual's examples run, its links lead somewhere, and it names every key."""

import re
import shlex
import subprocess
import sys
from dataclasses import fields, is_dataclass

import pandapower as pp
import pytest

from jaxev.cli.main import main
from jaxev.config.compose import compose
from jaxev.config.schema import Config
from jaxev.runs import runtime
from tests.tools import ROOT, fresh_net

PAGES = {path.name: path.read_text() for path in (ROOT / "docs").glob("*.md")}


@pytest.mark.parametrize("page", sorted(name for name, text in PAGES.items() if "```python" in text))
def test_python_examples(page, tmp_path):
    code = "\n".join(re.findall(r"```python\n(.*?)```", PAGES[page], re.S))
    subprocess.run([sys.executable, "-c", code], check=True, cwd=tmp_path)


@pytest.mark.parametrize("page", sorted(name for name, text in PAGES.items() if "```console" in text))
def test_command_examples(page, tmp_path, write, monkeypatch):
    monkeypatch.setattr(runtime, "start_jax", lambda devices: None)
    monkeypatch.chdir(tmp_path)
    write("start,end,kWh\n2024-01-01 10:00,2024-01-01 18:00,12", "sessions.csv")
    write("from,price per kWh\n00:00,0.1\n13:00,0.3", "prices.csv")
    write(pp.to_json(fresh_net("simple_four_bus_system")), "net.json")
    for code in re.findall(r"```python\n(# Example files\n.*?)```", PAGES[page], re.S):
        exec(code, {})
    assert {main(shlex.split(line)) for line in re.findall(r"^\$ jaxev(.*)", PAGES[page], re.M)} == {0}


def test_links_lead_somewhere():
    for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        assert not [link for link in re.findall(r"\]\(([^)#]+)", path.read_text()) if not (path.parent / link).exists()]


def test_every_key_is_explained():
    config, text = compose([]), "\n".join(PAGES.values())
    sections = [getattr(config, f.name) for f in fields(Config) if is_dataclass(getattr(config, f.name))]
    assert not [f.name for section in sections for f in fields(section) if not re.search(rf"[.`]{f.name}\b", text)]


@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "conf/sweep").iterdir()))
def test_a_ready_sweep_plans_its_jobs(name, tmp_path, monkeypatch):
    jobs = []
    monkeypatch.setattr("jaxev.runs.sweeps.job.run", lambda composed, **_: jobs.append(composed.seed))
    assert main(["-m", f"sweep={name}", "seed=4", f"hydra.sweep.dir={tmp_path}"]) == 1  # since none has finished
    assert set(jobs) == {4} and (tmp_path / "jobs.csv").read_text().count("not started") == len(jobs)
