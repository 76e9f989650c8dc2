import errno
import json
import signal
import subprocess
import time

import pandas as pd
import pytest

import jaxev
from jaxev.cli.main import main
from jaxev.io.runs import folder
from jaxev.runs import runtime
from tests.tools import COMMAND, SMALL, SMALL_STATION, command

LONG = [
    *SMALL,
    "search.generations=300",
    "search.patience=300",
    "devices.cpus=1",
    "search.checkpoint_s=0",
    "bound.enabled=false",
]


def figures(sweep):
    return pd.read_csv(sweep / "results.csv").drop(columns="seconds")


def signal_once_written(words, path, signal_number):
    """Run the command, send it the signal as soon as it has written `path`, and return its exit status."""
    process = subprocess.Popen([*COMMAND, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while not path.exists():
        assert process.poll() is None
        time.sleep(0.005)
    process.send_signal(signal_number)
    return process.wait()


def fsync_with_room_for(files, real_fsync):
    room = iter(range(files))

    def fsync(file):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        real_fsync(file)

    return fsync


def test_a_killed_sweep_goes_on_to_the_same_results(monkeypatch, tmp_path):
    monkeypatch.setattr(runtime, "start_jax", lambda devices: None)
    alone = tmp_path / "alone"
    killed = tmp_path / "killed"

    def words(target):
        return ["-m", *LONG, "seed=0,1,2", f"hydra.sweep.dir={target}"]

    assert main(words(alone)) == 0
    signal_once_written(words(killed), killed / "1/checkpoint.npz", signal.SIGKILL)
    assert main(["collect", str(killed)]) == 0
    assert pd.read_csv(killed / "jobs.csv").status.tolist() == ["finished", "unfinished", "not started"]

    written = (killed / "0/summary.json").stat().st_mtime_ns
    assert main(words(killed)) == 0
    assert (killed / "0/summary.json").stat().st_mtime_ns == written
    assert "went on from a checkpoint" in (killed / "1/summary.json").read_text()
    assert (killed / "1/ga/schedule.csv").read_text() == (alone / "1/ga/schedule.csv").read_text()
    pd.testing.assert_frame_equal(figures(killed), figures(alone))


def test_ctrl_c_keeps_the_best_so_far(tmp_path):
    words = [*LONG, f"hydra.run.dir={tmp_path}"]
    assert signal_once_written(words, tmp_path / "checkpoint.npz", signal.SIGINT) == 0
    run = jaxev.read_run(tmp_path)
    assert run.summary["interrupted"]
    assert run.summary["results"]["ga"]["feasible"]
    assert len(run.table("ga/convergence")) < 300


@pytest.mark.parametrize("words", [SMALL, [*SMALL_STATION, "strategy=ga", "baselines=[]", "output.report=false"]])
def test_several_devices_give_what_one_gives(words, tmp_path):
    assert jaxev.run(*words, folder=tmp_path / "1").summary["device"]["count"] == 1
    assert command(*words, "devices.cpus=3", f"hydra.run.dir={tmp_path}/3").returncode == 0
    assert jaxev.read_run(tmp_path / "3").summary["device"]["count"] == 3
    assert (tmp_path / "1/ga/schedule.csv").read_text() == (tmp_path / "3/ga/schedule.csv").read_text()


def test_a_failed_job_is_recorded_and_a_changed_input_is_redone(sweep, write, tmp_path):
    good = write("from,price\n00:00,0.1\n12:00,0.2", "good.csv")
    bad = tmp_path / "bad.csv"
    failure = tmp_path / "sweep/0/failure.json"
    assert sweep(f"price.file={bad},{good}") == 1
    assert "bad.csv is not a file" in json.loads(failure.read_text())["error"]
    before = figures(tmp_path / "sweep").energy_cost.item()

    bad.write_text(good.read_text())
    good.write_text("from,price\n00:00,0.2\n12:00,0.4")
    assert sweep(f"price.file={bad},{good}") == 0
    assert not failure.exists()
    assert figures(tmp_path / "sweep").energy_cost.tolist() == pytest.approx([before, 2 * before])


def test_a_full_disk_leaves_no_summary(monkeypatch, tmp_path):
    jaxev.run(*SMALL, "strategy=llf", folder=tmp_path)
    real_fsync = folder.os.fsync
    for files in (0, 3, 7):
        monkeypatch.setattr(folder.os, "fsync", fsync_with_room_for(files, real_fsync))
        with pytest.raises(OSError, match="No space"):
            jaxev.run(*SMALL, "strategy=llf", folder=tmp_path)
        assert not [path for path in tmp_path.rglob("*") if "summary" in path.name or path.suffix == ".part"]


def test_statistics_and_hosting_capacity(sweep, tmp_path):
    assert sweep("seed=0,1,2", "fleet.size=2,6,99", "baselines=[uncontrolled]", "bound.enabled=false") == 0
    results = figures(tmp_path / "sweep")
    assert len(results) == 18
    setting = "strategy == 'llf' and `fleet.size` == 6"
    statistics = pd.read_csv(tmp_path / "sweep/statistics.csv").query(setting).set_index("figure")

    objectives = results.query(setting).objective
    students_t = 4.3027  # at 97.5 %, with two degrees of freedom
    high = objectives.mean() + students_t * objectives.std() / 3**0.5
    assert statistics.loc["objective"].ci_high == pytest.approx(high, rel=1e-4)

    share = statistics.loc["feasible"]
    assert (share["mean"], share.ci_low, share.ci_high) == pytest.approx((1, 0.025 ** (1 / 3), 1))

    hosting = pd.read_csv(tmp_path / "sweep/hosting_capacity.csv").set_index("strategy")
    assert hosting.loc["llf"].to_dict() == {"hosting_capacity": 6, "first_failing": 99, "largest_tried": 99}


def test_the_hosting_capacity_at_a_risk(sweep, tmp_path):
    words = ["fleet.size=2,8,12,99", "baselines=[uncontrolled]", "bound.enabled=false", "risk.days=40"]
    assert sweep(*words, "risk.accepted=0.1") == 0
    runs = [jaxev.read_run(tmp_path / f"sweep/{job}") for job in range(4)]
    risks = pd.read_csv(tmp_path / "sweep/risk_by_size.csv").set_index("strategy")
    hosting = pd.read_csv(tmp_path / "sweep/hosting_capacity.csv").set_index("strategy")

    broken = [1 - run.table("uncontrolled/days").feasible.mean() for run in runs]
    assert risks.failing_share["uncontrolled"].tolist() == pytest.approx(broken)
    assert broken[0] == 0 and 0.05 < broken[1] <= 0.1 and broken[2] > 0.5  # so 8 cars may or may not be too many
    assert hosting.loc["uncontrolled", ["at_least", "capacity_at_risk", "at_most"]].tolist() == [2, 8, 8]

    # A rule that keeps the limit fails by the energy that it holds back.
    largest = risks.loc["llf"].iloc[-1]
    assert largest.broken_share == 0 and largest.failing_share > 0.9
    assert hosting.capacity_at_risk["llf"] == 12
    assert "accepted: 10 %" in (tmp_path / "sweep/report.html").read_text()


def test_the_front_over_weights(sweep, tmp_path):
    assert (
        sweep("strategy=exact", "fleet.discharge=true", "site.limit_kw=60", "objective.weights.peak_cost=0,0.3,5") == 0
    )
    front = pd.read_csv(tmp_path / "sweep/front.csv")
    assert front.on_front.iloc[1:].all()
    assert front["terms.peak_cost"].round(5).is_monotonic_decreasing
    assert front["terms.arbitrage_loss"].iloc[-1] > front["terms.arbitrage_loss"].iloc[0]
