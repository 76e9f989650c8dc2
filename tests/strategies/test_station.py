import threading
from dataclasses import replace

import numpy as np
import pytest

import jaxev
from jaxev.build.settings import settings_of
from jaxev.config.compose import compose
from jaxev.exact.bookings import best_plan
from jaxev.io.runs.checkpoint import Checkpoint
from jaxev.scoring.bookings import clusters_of
from jaxev.scoring.cashflow import EXPENSES, INCOME
from jaxev.search.driver import Driver
from jaxev.strategies.station import front_of
from jaxev.strategies.strategy import Settings
from jaxev.strategies.verifying import Comparison
from tests.tools import SMALL_STATION, village


def test_the_highway_study(tmp_path):
    run = jaxev.run("study=highway", folder=tmp_path)
    bookings, front = run.table("scenario/bookings").query("cluster >= 0"), run.table("epso/front")
    assert len(bookings) == 126 and bookings.accepted.all()
    np.testing.assert_allclose(
        bookings.groupby("cluster").estimated_kwh.sum(), [62, 303, 204, 234, 329, 315, 245], atol=1
    )
    by_weight = front.groupby("weight")[["cost", "papr"]].sum()
    assert (
        (np.diff(by_weight.cost) <= 1e-9).all()
        and (np.diff(by_weight.papr) >= -1e-9).all()
        and np.ptp(by_weight.cost) > 10
    )
    assert front.knee.sum() == 7 and run.summary["results"]["epso"]["metrics"]["booked_cost"] == pytest.approx(
        front.cost[front.knee].sum()
    )
    assert 0 <= run.summary["bound"]["difference"] < 7 * 0.005 and "plan" in run.summary["bound"]["method"]


@pytest.mark.parametrize(
    ("seed", "extra"), [(0, []), (1, ["battery.dispatch=optimal"]), (2, ["site.limit_kw=30"]), (3, ["pv.kwp=0"])]
)
def test_the_day_balances(seed, extra):
    scenario = village(*SMALL_STATION, f"seed={seed}", *extra)
    result = jaxev.solve(scenario, "uncontrolled", *SMALL_STATION, *extra)
    traces, cars, metrics, station = result.traces, result.sessions, result.metrics, scenario.station
    power_kw = result.schedule.dense(scenario)
    assert result.feasible
    own_kw = scenario.site.load_kw[0] + scenario.site.pv_kw
    np.testing.assert_allclose(traces["supply_kw"] + scenario.site.pv_kw, own_kw + power_kw.sum(0), atol=1e-9)
    soc = 0.5 + np.where(power_kw[-1] > 0, power_kw[-1] * 0.95, power_kw[-1] / 0.95).cumsum() / 2 / 250
    assert soc.min() > 0.1 - 1e-9 and soc.max() < 1 + 1e-9 and np.abs(power_kw[-1]).max() <= 150 and np.ptp(soc) > 0
    for charger in set(cars["charger"]) - {None}:
        assert (power_kw[:-1][cars["charger"] == charger] > 0).sum(0).max() == 1
    assert "charger 3" not in cars["charger"][cars["booked"]] and metrics["walk_ins_turned_away"] > 0
    served = cars["charger"].astype(bool)
    if "site.limit_kw=30" not in extra:
        assert ((power_kw[:-1] > 0).sum(1) == station.mode_slots[station.mode] * served).all()
    assert metrics["profit"] == pytest.approx(sum(metrics[k] for k in INCOME) - sum(metrics[k] for k in EXPENSES))
    assert cars["bill"].sum() == pytest.approx(metrics["ev_invoice"] + metrics["availability_fees"])
    assert metrics["grid_purchases"] == pytest.approx(traces["supply_kw"].clip(0) @ scenario.site.price / 2)
    for name in (*INCOME, *EXPENSES):
        assert traces[name].sum() == pytest.approx(metrics[name])
    np.testing.assert_allclose(traces["cash_flow"], sum(traces[k] for k in INCOME) - sum(traces[k] for k in EXPENSES))
    plugged = (cars["start_h"][:, None] <= np.arange(48) / 2) & (np.arange(48) / 2 < cars["end_h"][:, None])
    fee = np.where(cars["booked"], 0.1, 0.2) * power_kw[:-1].any(1)
    np.testing.assert_allclose(traces["availability_fees"], fee @ plugged)
    assert ((traces["ev_invoice"] > 0) == (traces["ev_kw"] > 0)).all()
    assert metrics["battery_loss_kwh"] == pytest.approx(power_kw[-1].sum() / 2 - 250 * (soc[-1] - 0.5))
    assert metrics["optimal_dispatch_cost"] <= metrics["dispatch_cost"] + 1e-9


def test_each_cluster_takes_its_own_weight_on_every_day():
    weights = [0.8, 0.4, 0.5, 0.5, 0.55, 0.6, 1]
    scenario = village(*SMALL_STATION, "horizon.hours=48", f"objective.tradeoff={weights}")
    result = jaxev.solve(scenario, "tou")
    clusters = result.tables["clusters"]
    assert clusters["weight"].tolist() == weights * 2
    assert clusters["day"].tolist() == [0] * 7 + [1] * 7
    assert result.objective == pytest.approx(clusters["objective"].sum())
    first_day = jaxev.solve(village(*SMALL_STATION), "tou").traces
    np.testing.assert_allclose(result.traces["cash_flow"][:47], first_day["cash_flow"][:47])


def highway_search(**changes):
    return replace(settings_of(compose(["study=highway"])).search, **changes)


def test_evolution_closes_the_gap_of_its_seeds_and_more_of_it_is_never_worse():
    clusters = clusters_of(village(*SMALL_STATION))

    def objectives(**effort):
        front = front_of("epso", clusters, Settings(highway_search(**effort)))
        rows = zip(clusters, front.weights, front.plans, strict=True)
        return np.array([cluster.at_weight(weights).objective(plans) for cluster, weights, plans in rows])

    seeds = objectives(generations=1)
    short = objectives(patience=1)
    longer = objectives(patience=3)
    assert (short <= seeds + 1e-6).all()
    assert (longer <= short + 1e-6).all()
    bound = sum(best_plan(cluster).bound for cluster in clusters)
    assert longer[:, 5].sum() - bound < (seeds[:, 5].sum() - bound) / 2 > 0.005


def test_own_bookings_that_cannot_fit_are_turned_down_by_name(write, tmp_path):
    path = write(
        "name,time,minutes,estimated kWh,real kWh\n" + "\n".join(f"car {k},08:30,90,20,{20 + 4 * k}" for k in range(5))
    )
    run = jaxev.run(
        *SMALL_STATION,
        f"fleet.file={path}",
        "strategy=exact",
        "station.walk_ins_per_h=0",
        "battery.capacity_kwh=0",
        "station.margin=0",
        folder=tmp_path / "run",
    )
    assert any("turned down: car 4." in text for text in run.summary["warnings"])
    cars = run.table("exact/sessions")
    assert cars.charger.notna().tolist() == [True] * 4 + [False]
    np.testing.assert_allclose(cars.bill[:4], cars.cost[:4] * 0.9 * [1, 1.05, 1.05, 1.05] + 0.3)


def test_a_stations_search_reports_and_goes_on_from_a_checkpoint(tmp_path):
    scenario = village(*SMALL_STATION)
    stop = threading.Event()
    stages = []

    def proposed(**driver):
        search = highway_search(
            patience=3, driver=Driver(saved=Checkpoint(tmp_path / "checkpoint.npz", "key", 0), **driver)
        )
        return Comparison(scenario, Settings(search)).propose("epso").schedule

    whole = Comparison(scenario, Settings(highway_search(patience=3))).propose("epso").schedule
    proposed(stop=stop, report=lambda stage, done, total: stop.set())
    resumed = proposed(report=lambda stage, done, total: stages.append((stage, done)))
    assert stages[0][0] == "epso: bookings" and stages[0][1] > 2
    np.testing.assert_array_equal(resumed.dense(scenario), whole.dense(scenario))
