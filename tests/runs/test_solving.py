"""A run that is cut off does not do again what it had finished."""

import sys
import threading

import pytest

import jaxev
from jaxev.runs import execute
from jaxev.search.driver import Driver
from jaxev.strategies import exact, station
from jaxev.strategies.strategy import Settings
from tests.tools import SMALL, SMALL_STATION

SAVE_ALL = ("search.checkpoint_s=0", "output.report=false")


def cut_off(*_, **__):
    sys.exit(1)


def not_again(*_, **__):
    raise AssertionError("finished work was done again")


def tables(run):
    return {name: (run.folder / name).read_bytes() for name in run.summary["files"]}


def assert_goes_on(words, tmp_path, cut_at, spared):
    whole = jaxev.run(*words, *SAVE_ALL, folder=tmp_path / "whole")
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(*cut_at, cut_off)
        jaxev.run(*words, *SAVE_ALL, folder=tmp_path / "cut")
    with pytest.MonkeyPatch.context() as patch:
        for work in spared:
            patch.setattr(*work, not_again)
        resumed = jaxev.run(*words, *SAVE_ALL, folder=tmp_path / "cut")
    assert tables(resumed) == tables(whole)
    assert resumed.summary["bound"] == whole.summary["bound"]
    assert resumed.summary["warnings"] == whole.summary["warnings"]


def test_exact_keeps_its_solve(tmp_path):
    assert_goes_on([*SMALL, "strategy=exact"], tmp_path, (exact, "curtailed"), [(exact, "optimum")])


def test_exact_leaves_the_main_thread_free_to_hear_signals(monkeypatch, tmp_path):
    monkeypatch.setattr(exact, "optimum", lambda *_: sys.exit(threading.current_thread().name))
    with pytest.raises(SystemExit, match="jaxev-solver"):
        jaxev.run(*SMALL, "strategy=exact", folder=tmp_path)


def test_finished_strategies_and_the_bound_are_kept(tmp_path):
    spared = [(exact, "optimum"), (Settings, "named")]
    assert_goes_on([*SMALL, "baselines=[uncontrolled,llf]"], tmp_path, (execute, "summary_of"), spared)


def test_a_station_keeps_its_goals_and_its_plan(tmp_path):
    words = [*SMALL_STATION, "strategy=uncontrolled", "baselines=[]", "bound.enabled=false"]
    spared = [(station, "run_day"), ("jaxev.runs.solving.with_booking_goals",)]
    assert_goes_on(words, tmp_path, (execute, "summary_of"), spared)


def test_a_job_that_is_queued_again_saves_before_its_checkpoint_is_due(monkeypatch, tmp_path):
    monkeypatch.setattr("jaxev.strategies.searches.held_at", cut_off)
    with pytest.raises(SystemExit):
        jaxev.run(*SMALL, "search.checkpoint_s=3600", "bound.enabled=false", folder=tmp_path)
    assert (tmp_path / "checkpoint.npz").exists()


def test_a_solve_that_ends_after_ctrl_c_is_kept():
    driver = Driver(saved={})
    driver.stop.set()
    driver.once("search", lambda: 1)
    driver.once("solve", lambda: 2, can_stop=False)
    assert list(driver.saved) == ["solve"] and driver.once("solve", not_again) == 2
