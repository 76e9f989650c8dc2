"""Many days in one batch, held against single runs with those seeds."""

import json
import os
import signal
import weakref
from functools import partial
from statistics import median_high

import jax
import numpy as np
import pandapower as pp
import pytest
from scipy.stats import binomtest

import jaxev
from jaxev.build.days import DrawnDays
from jaxev.physics.kernels import as_on_a_gpu
from jaxev.scoring.limits import LIMITS
from tests.tools import SMALL_STATION, command, forget_afterwards, fresh_net, village

QUIET = ["baselines=[]", "bound.enabled=false", "output.report=false"]
SITE = ["study=custom", "horizon.step_minutes=60", "site.limit_kw=25", "fleet.size=14"]
FIGURES = ("unmet_kwh", "ev_energy_kwh", "peak_load_kw", "min_voltage_pu", "unreachable_kwh")
FIRST_SEED = 7
SESSIONS = "start,end,kWh\n" + "\n".join(
    f"2024-01-0{day} {hour}:00,2024-01-0{day} {hour + 5}:00,{hour}" for day in (1, 2, 3) for hour in range(10, 18)
)


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    """So that a few days make several batches, of which the last is not full."""
    monkeypatch.setattr("jaxev.strategies.days.MOST_DAYS_PER_DEVICE", 3)


def on_days(folder, strategy, *words, days=5):
    run = [f"strategy={strategy}", f"fleet.seed={FIRST_SEED}", f"risk.days={days}"]
    return jaxev.run(*QUIET, *words, *run, folder=folder)


def single(strategy, words, day):
    return jaxev.solve(jaxev.build_scenario(*words, f"strategy={strategy}", f"fleet.seed={FIRST_SEED + day}"), strategy)


def assert_day_is(row, result):
    assert row.feasible == result.feasible
    assert row.excess_kwh == pytest.approx(result.excess_kwh, abs=1e-7)
    expected = {name: result.metrics[name] for name in FIGURES if name in result.metrics}
    assert row[list(expected)].to_dict() == pytest.approx(expected, abs=1e-7, nan_ok=True)


def assert_days_are_single_runs(run, words, days=(1, 4)):
    strategy = run.summary["strategy"]
    table = run.table(f"{strategy}/days")
    assert len(table[["ev_energy_kwh", "peak_load_kw"]].round(3).drop_duplicates()) > 1
    for day in days:
        assert_day_is(table.iloc[day], single(strategy, words, day))


@pytest.mark.parametrize(
    ("strategy", "words"),
    [
        ("uncontrolled", [*SITE, "site.max_charging=5"]),
        ("tou", ["study=village", "fleet.discharge=true"]),
        ("llf", ["study=village", "limits.hot_spot_c=112"]),
        ("edf", [*SITE, "fleet.source=residents", "horizon.hours=300"]),
        ("fcfs", [*SITE, "fleet.source=trips"]),
        ("flexibility", ["study=feeder", "horizon.step_minutes=60"]),
        ("llf", [*SITE, "battery.capacity_kwh=30", "battery.start_soc=1"]),
        ("uncontrolled", ["study=village", "battery.capacity_kwh=30", "battery.start_soc=1"]),
        ("tou", [*SITE, "price.noise=0.3", "pv.kwp=40", "pv.noise=0.3"]),
    ],
    ids=["chargers", "v2g", "heat", "long", "trips", "switching", "battery", "battery on a grid", "noise"],
)
def test_a_day_is_the_single_run_with_its_seed(strategy, words, tmp_path):
    assert_days_are_single_runs(on_days(tmp_path, strategy, *words), words)


def test_days_drawn_like_a_file(tmp_path, write):
    words = [*SITE, f"fleet.file={write(SESSIONS)}", "fleet.source=events", "horizon.start='2024-01-02 12:00'"]
    assert_days_are_single_runs(on_days(tmp_path / "run", "uncontrolled", *words), words)


def test_a_day_without_cars_counts(tmp_path):
    words = ["study=custom", "fleet.size=1", "horizon.start_hour=16", "horizon.hours=2", "horizon.step_minutes=60"]
    seed = next(seed for seed in range(50) if has_cars(words, seed))
    run = jaxev.run(*QUIET, *words, "strategy=uncontrolled", f"fleet.seed={seed}", "risk.days=6", folder=tmp_path)
    is_empty = [not has_cars(words, seed + day) for day in range(6)]
    assert any(is_empty)
    assert (run.table("uncontrolled/days").ev_energy_kwh == 0).tolist() == is_empty


def has_cars(words, seed):
    try:
        jaxev.build_scenario(*words, f"fleet.seed={seed}")
    except jaxev.InputError:
        return False
    return True


@pytest.mark.parametrize("most", [6, lambda scenario: scenario.fleet.energy_kwh.sum() / 6], ids=["fixed", "by fleet"])
def test_a_limit_of_your_own(most, tmp_path, monkeypatch):
    forget_afterwards(monkeypatch, LIMITS, "contract")
    jaxev.add_limit("contract", lambda scenario, state: state.ev_kw, most)
    words = ["study=custom", "horizon.step_minutes=60"]
    run = on_days(tmp_path, "llf", *words, "baselines=[uncontrolled]")
    assert_days_are_single_runs(run, words)
    assert_day_is(run.table("uncontrolled/days").iloc[3], single("uncontrolled", words, 3))
    assert list(run.summary["results"]["uncontrolled"]["risk"]["limits"]) == ["contract"]


def saved_plan(write, places, buses=None, slots=96):
    buses = village().grid.bus_id if buses is None else buses
    rows = [f"1,{slot},{bus},{places}" for bus in buses for slot in range(slots)]
    path = write("\n".join(["format,slot,bus,places", *rows]))
    return ["strategy=least_charged", f"plan.file={path}"]


def test_a_saved_plan_is_the_single_run_where_that_needs_no_cut(tmp_path, write):
    words = [*saved_plan(write, 1), "fleet.size=24", "limits.trafo_percent=400", "limits.hot_spot_c=400"]
    words += ["limits.line_percent=400", "limits.min_vm_pu=0.5"]
    days = on_days(tmp_path / "days", "least_charged", *words).table("least_charged/days")
    alone = jaxev.run(*QUIET, *words, f"fleet.seed={FIRST_SEED + 4}", folder=tmp_path / "one")
    metrics = alone.summary["results"]["least_charged"]["metrics"]
    assert days.iloc[4][list(FIGURES)].to_dict() == pytest.approx({name: metrics[name] for name in FIGURES}, abs=1e-7)


def test_a_plan_is_not_cut_in_hindsight(tmp_path, write):
    """With a place for every car it is uncontrolled charging, and the single run has to cut it."""
    words = [*saved_plan(write, 99), "limits.hot_spot_c=112", "baselines=[uncontrolled]"]
    run = on_days(tmp_path / "days", "least_charged", *words)
    days = run.table("least_charged/days")
    assert run.summary["results"]["least_charged"]["feasible"] and not days.feasible[0]
    np.testing.assert_allclose(days.astype(float), run.table("uncontrolled/days").astype(float), atol=1e-7)


def test_a_plan_holds_its_capacitors(tmp_path, write):
    net = fresh_net("simple_four_bus_system")
    pp.create_shunt(net, 3, q_mvar=-0.04, step=0, max_step=1)
    words = ["study=custom", f"grid.file={write(pp.to_json(net), 'net.json')}", "grid.controls=true"]
    words += ["horizon.step_minutes=60", "fleet.max_kw=1", "limits.min_vm_pu=0.92"]
    run = on_days(tmp_path / "run", "least_charged", *words, *saved_plan(write, 1, net.bus.index, 24))
    assert (run.table("least_charged/controls").query("table == 'shunt'").value == 1).all()
    metrics = run.summary["results"]["least_charged"]["metrics"]
    first_day = run.table("least_charged/days").iloc[0]
    assert first_day[list(FIGURES)].to_dict() == pytest.approx({name: metrics[name] for name in FIGURES}, abs=1e-7)


def test_a_searched_plan_is_tried_as_it_is_saved(tmp_path):
    words = [*SITE, "fleet.source=trips", "fleet.size=30"]
    searched = on_days(tmp_path / "ga", "ga", *words, "search.population=8", "search.generations=2")
    saved = on_days(tmp_path / "saved", "least_charged", *words, f"plan.file={tmp_path}/ga/ga/places.csv")
    assert searched.table("ga/days").equals(saved.table("least_charged/days"))


@pytest.fixture(scope="module")
def weak_grid(tmp_path_factory):
    """A line is overloaded on some days."""
    folder = tmp_path_factory.mktemp("weak")
    net = fresh_net("simple_four_bus_system")
    net.line["name"] = ["=first", "<b>second</b>"]
    pp.to_json(net, str(folder / "net.json"))
    words = ["study=custom", f"grid.file={folder}/net.json", "horizon.step_minutes=60"]
    words += ["limits.line_percent=60", "limits.min_vm_pu=0.5"]
    return words, on_days(folder / "run", "uncontrolled", *words, "output.report=true", days=8)


def test_where_and_when_agree_with_the_single_runs(weak_grid):
    words, run = weak_grid
    results = [single("uncontrolled", words, day) for day in range(8)]
    broken = sum(not result.feasible for result in results)
    risk = run.summary["results"]["uncontrolled"]["risk"]
    assert 0 < broken < 8
    assert (risk["days"], risk["broken_share"], risk["alone_share"]) == (8, broken / 8, 0)
    assert risk["interval"] == pytest.approx(binomtest(broken, 8).proportion_ci())

    by_slot = sum(result.traces["max_line_loading_percent"] > 60 for result in results)
    slots = run.table("uncontrolled/broken_slots")
    assert dict(zip(slots.slot, slots.days, strict=True)) == {slot: days for slot, days in enumerate(by_slot) if days}

    first_line = np.array([result.branches["max_loading_percent"][0] for result in results])
    place = run.table("uncontrolled/broken_places").iloc[0]
    hours = 12 + np.flatnonzero(by_slot)
    assert place.to_dict() == {
        "limit": "loading",
        "place": "line 0",
        "name": "=first",
        "days": (first_line > 60).sum(),
        "days_alone": 0,
        "worst": pytest.approx(first_line.max()),
        "allowed": pytest.approx(60),
        "unit": "%",
        "first": f"{hours[0]}:00",
        "until": f"{hours[-1] + 1}:00",
        "most_often": f"{12 + median_high(np.flatnonzero(by_slot == by_slot.max()))}:00",
    }
    assert risk["limits"]["loading"]["places"][0]["name"] == "=first"


def test_the_report_shows_them(weak_grid):
    _, run = weak_grid
    page = (run.folder / "report.html").read_text()
    assert "of 8 drawn days a limit breaks under uncontrolled" in page
    assert "line 0 (=first)" in page and "When limits break" in page
    assert run.summary["results"]["uncontrolled"]["feasible"] and 'class="verdict good"' not in page


def test_the_other_loads_alone_are_told_apart(tmp_path):
    run = on_days(tmp_path, "llf", *SITE, "load.peak_kw=27", "baselines=[uncontrolled]")
    risks = {name: result["risk"] for name, result in run.summary["results"].items()}
    shares = {name: (risk["broken_share"], risk["alone_share"], risk["worsened_share"]) for name, risk in risks.items()}
    assert shares == {"llf": (1, 1, 0), "uncontrolled": (1, 1, 1)}
    assert risks["llf"]["limits"]["supply"]["days_alone"] == 5


def test_a_collapse_is_a_broken_day(weak_grid, tmp_path):
    words = [*weak_grid[0], "fleet.max_kw=3000", "fleet.commuters.models=[[20000,3000,200]]"]
    run = on_days(tmp_path, "uncontrolled", *words)
    assert_days_are_single_runs(run, words, days=[1])
    assert run.table("uncontrolled/days").min_voltage_pu.isna().all()
    assert run.summary["results"]["uncontrolled"]["risk"]["limits"]["load flow"]["days"] == 5


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["strategy=exact", "baselines=[]"], "cannot try exact on other days.*Use a rule"),
        (["strategy=ga", "baselines=[]"], "cannot try ga on other days.*search.encoding=places"),
        (["study=stress", "fleet.size=4000", "fleet.discharge=true", "baselines=[]"], "cannot try ga on other days"),
        (["fleet.file=sessions.csv"], "fleet.source=events"),
        (SMALL_STATION, "booked station"),
        (["risk.days=-1"], "from 0 to 1,000,000"),
        (["risk.accepted=5"], "from 0 to 1"),
    ],
)
def test_what_cannot_be_tried_is_refused(words, message):
    with pytest.raises(jaxev.InputError, match=message):
        jaxev.build_scenario("risk.days=5", *words)


def test_a_strategy_that_cannot_be_tried_is_named(tmp_path):
    summary = on_days(tmp_path, "exact", *SITE, "baselines=[llf]").summary
    assert [name for name, result in summary["results"].items() if "risk" in result] == ["llf"]
    assert any("cannot try exact" in warning for warning in summary["warnings"])


def test_ctrl_c_keeps_the_days_so_far_and_the_run_goes_on_from_them(tmp_path, monkeypatch):
    whole = on_days(tmp_path / "whole", "uncontrolled", *SITE, days=3 * jax.device_count() + 2)
    again = partial(on_days, tmp_path / "cut", "uncontrolled", *SITE, days=3 * jax.device_count() + 2)
    draw = DrawnDays.__call__
    drawn = []

    def interrupted_once(days, numbers):
        if not drawn:
            os.kill(os.getpid(), signal.SIGINT)
        drawn.extend(numbers)
        return draw(days, numbers)

    monkeypatch.setattr(DrawnDays, "__call__", interrupted_once)
    cut = again().summary
    assert cut["interrupted"] and cut["results"]["uncontrolled"]["risk"]["days"] == len(drawn)
    assert any(f"Only {len(drawn)} of the" in warning for warning in cut["warnings"])

    resumed = again()
    assert drawn == list(range(3 * jax.device_count() + 2))
    assert resumed.summary["results"]["uncontrolled"]["risk"] == whole.summary["results"]["uncontrolled"]["risk"]
    assert resumed.table("uncontrolled/days").equals(whole.table("uncontrolled/days"))


def test_the_command_on_three_devices(tmp_path):
    words = [*QUIET, *SITE, "strategy=uncontrolled", f"fleet.seed={FIRST_SEED}", "risk.days=5"]
    done = command(*words, "devices.cpus=3", f"hydra.run.dir={tmp_path}/three")
    here = jaxev.run(*words, folder=tmp_path / "here")
    risk = json.loads((tmp_path / "three/summary.json").read_text())["results"]["uncontrolled"]["risk"]
    assert risk == here.summary["results"]["uncontrolled"]["risk"]
    assert "of 5 drawn days" in done.stdout and risk["limits"]["supply"]["most_often"] in done.stdout


def test_days_side_by_side_as_on_a_gpu(weak_grid, tmp_path):
    words, _ = weak_grid
    with as_on_a_gpu():
        run = on_days(tmp_path, "llf", *words)
    assert_days_are_single_runs(run, words)


def test_a_batch_is_freed_before_the_next_is_drawn(tmp_path, write, monkeypatch):
    draw = DrawnDays.__call__
    fleets = []
    alive = []

    def watched(days, numbers):
        alive.append(sum(fleet() is not None for fleet in fleets))
        batch = draw(days, numbers)
        fleets.extend(weakref.ref(day.fleet) for day in batch)
        return batch

    monkeypatch.setattr(DrawnDays, "__call__", watched)
    on_days(tmp_path / "run", "least_charged", *SITE, *saved_plan(write, 3, [0], 24), days=9 * jax.device_count())
    assert len(alive) == 3 and max(alive) <= 1  # one may have grown old while the first batch compiled
