import os
from contextlib import suppress
from types import SimpleNamespace

import pytest
from omegaconf import OmegaConf

import jaxev
from jaxev.runs.sweeps import turns

HOUR_S = 3600


@pytest.fixture
def cut_off(monkeypatch, tmp_path):
    """Give a job one turn, on a clock of the test's own, and end it as submitit does."""
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(turns, "time", clock)

    def take_turn(seconds, saves=False, job_id="7_0"):
        hydra = OmegaConf.create({"launcher": {"timeout_min": 60, "signal_delay_s": 120}, "job": {"id": job_id}})
        with suppress(SystemExit), turns.one_turn(tmp_path, hydra):
            clock.now += seconds
            if saves:
                (tmp_path / "checkpoint.npz").touch()
                os.utime(tmp_path / "checkpoint.npz", (clock.now, clock.now))
            raise SystemExit

    return take_turn


def test_a_job_fails_after_two_whole_turns_in_a_row_that_saved_nothing(cut_off):
    cut_off(HOUR_S)
    cut_off(HOUR_S, saves=True)
    cut_off(HOUR_S)
    for _ in range(3):  # pre-empted
        cut_off(60)
    cut_off(HOUR_S)
    with pytest.raises(jaxev.InputError, match="timeout_min"):
        cut_off(HOUR_S)


def test_a_new_sweep_gives_a_job_new_turns(cut_off, tmp_path):
    cut_off(HOUR_S)
    cut_off(HOUR_S)
    cut_off(HOUR_S, job_id="8_0")
    assert '"wasted": 1' in (tmp_path / turns.TURNS).read_text()
