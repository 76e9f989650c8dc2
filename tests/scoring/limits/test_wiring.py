"""Every kind of strategy keeps the wiring, and uses it up."""

from dataclasses import replace

import numpy as np
import pytest

import jaxev
from jaxev.build.settings import for_solving
from jaxev.exact.decomposition import rounds
from jaxev.exact.direct import takes_whole_numbers
from jaxev.exact.switched import switched_schedules
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.limits import LIMITS
from jaxev.search.curtail import curtailed
from jaxev.strategies.verifying import Comparison
from tests.chargers.following import followed, planned
from tests.io.grids.tools import scenario_on, substation
from tests.report.test_charts import charts_of
from tests.tools import forget_afterwards
from tests.wired_sites import IN_LINE, MAIN, POD, wiring_key
from tests.worked_days import ONLY_THE_BILL, car, hourly_prices, seller, worked_day

GREEDY = [car(station=name, departure_h=1, energy_kwh=12, max_kw=12) for name in "AB"]
# The main carries 9.96 A with both at full power. Once the pod cuts B to 2 kW, A must fall to the root of
# a² - 2a + 4 = 100.
UNEVEN = [
    car(station="A", departure_h=1, energy_kwh=11.5, max_kw=11.5),
    car(station="B", departure_h=1, energy_kwh=5.75, max_kw=5.75),
]
UNEVEN_KW = [1 + 97**0.5, 2]
SEARCH = {"ga": ["search.population=20", "search.generations=5"]}


def powers_kw(scenario, strategy):
    result = jaxev.solve(scenario, strategy, *SEARCH.get(strategy, ()))
    assert result.feasible
    return result.schedule.dense(scenario)


def with_bound(scenario):
    solving = for_solving(scenario, "exact", ())
    comparison = Comparison(solving.scenario, solving.settings)
    return comparison.verify("exact"), comparison.propose("exact").bound


@pytest.mark.parametrize(("rows", "delivered_kwh", "method"), [(MAIN, 20, "convex"), (IN_LINE, 10, "linear")])
def test_angles_make_room_and_the_bound_knows_it(rows, delivered_kwh, method, tmp_path):
    result, bound = with_bound(worked_day(GREEDY, wiring_key(tmp_path, rows)))
    assert result.feasible and result.metrics["ev_energy_kwh"] == pytest.approx(delivered_kwh, abs=1e-3)
    assert 0.999 * result.objective < bound.value <= result.objective and method in bound.method


@pytest.mark.parametrize("strategy", ["llf", "flexibility", "ga", "exact"])
def test_a_cut_that_raises_another_current_still_ends_within_both_limits(strategy, tmp_path):
    scenario = worked_day(UNEVEN, wiring_key(tmp_path, MAIN + POD))
    assert powers_kw(scenario, strategy)[:, 0] == pytest.approx(UNEVEN_KW, abs=0.01)


def test_curtailing_follows_such_a_cut_too(tmp_path):
    evaluator = Evaluator(worked_day(UNEVEN, wiring_key(tmp_path, MAIN + POD)))
    result = curtailed(evaluator, jaxev.solve(evaluator.scenario, "uncontrolled"))
    assert result.feasible and result.schedule.power_kw == pytest.approx(UNEVEN_KW, abs=0.01)


def test_the_published_rule_keeps_it_although_it_sees_no_grid(tmp_path):
    cars = [each | {"energy_kwh": 8, "max_kw": 8} for each in GREEDY]
    scenario = worked_day(cars, wiring_key(tmp_path, IN_LINE), "rules.preset=paper")
    assert powers_kw(scenario, "flexibility").sum() == pytest.approx(8)


def test_the_verdict_the_folder_and_the_report_name_the_limit(tmp_path):
    key = wiring_key(tmp_path, [*MAIN, ("<b>pod", 2, "B", 1, 0)])
    run = planned(tmp_path, "uncontrolled", UNEVEN, key, "output.report=true")
    (violation,) = run.summary["results"]["uncontrolled"]["violations"]
    assert violation.startswith("wiring: 5.75 A at <b>pod in slot 0, against a limit of 2")
    table = run.table("uncontrolled/wiring").set_index("limit")
    assert table.loc["main"].tolist() == pytest.approx([10, 5.75 * 3**0.5, 1, 0])
    assert table.loc["<b>pod"].tolist() == pytest.approx([2, 5.75, 1, 1])
    bars = charts_of(run)["Highest current in each part of the wiring"]["uncontrolled"]
    assert bars["x"] == ["main", "&lt;b&gt;pod"] and bars["y"][1] == pytest.approx(287.5)
    assert "site.wiring" in run.summary["inputs"]


@pytest.mark.parametrize("strategy", ["llf", "exact"])
def test_stepped_chargers_take_the_best_levels(strategy, tmp_path):
    """12 and 6 kW would make 10.4 A."""
    scenario = worked_day(GREEDY, wiring_key(tmp_path, MAIN), "fleet.step_kw=3")
    assert powers_kw(scenario, strategy)[:, 0] == pytest.approx([9, 9])


def test_a_day_too_large_for_one_programme_takes_them_too(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxev.exact.direct.MAX_ENTRIES_WITH_CONES", 0)
    scenario = worked_day(GREEDY, wiring_key(tmp_path, MAIN), "fleet.step_kw=3")
    (schedule,) = switched_schedules(Evaluator(scenario), jaxev.Schedule.empty(), 60)
    assert schedule.power_kw == pytest.approx([9, 9]) and not takes_whole_numbers(scenario)


def test_on_off_chargers_that_fit_only_all_together(tmp_path):
    cars = [car(station=name, energy_kwh=12, max_kw=12, departure_h=2 + hour) for hour, name in enumerate("ABC")]
    rows = [*MAIN, ("main", 10, "C", 1, -120)]
    power_kw = powers_kw(worked_day(cars, wiring_key(tmp_path, rows), "fleet.on_off=true"), "exact")
    assert power_kw.sum(0).max() == pytest.approx(36)


@pytest.mark.parametrize(("rows", "sold_kw"), [(MAIN, 20), (IN_LINE, 10)])
def test_discharging_loads_the_wiring_too(rows, sold_kw, tmp_path):
    cars = [seller(station=name, energy_kwh=1) for name in "AB"]
    scenario = worked_day(cars, wiring_key(tmp_path, rows), hourly_prices(5, 0.1), *ONLY_THE_BILL)
    assert -powers_kw(scenario, "exact")[:, 0].sum() == pytest.approx(sold_kw, abs=0.01)


def test_a_decomposed_fleet_keeps_it(tmp_path, monkeypatch):
    monkeypatch.setattr(rounds, "MAX_ENTRIES", 0)
    monkeypatch.setattr(rounds, "THIN_CARS", 0)
    result, bound = with_bound(worked_day(GREEDY, wiring_key(tmp_path, MAIN)))
    assert result.feasible and result.metrics["ev_energy_kwh"] == pytest.approx(20, abs=0.05)
    assert 0.98 * result.objective < bound.value <= result.objective and "Lagrangian" in bound.method


def test_live_cars_are_placed_by_their_stations(tmp_path):
    scenario = worked_day(UNEVEN, wiring_key(tmp_path, MAIN + POD))
    live = jaxev.LiveCharging.start(scenario, "llf")
    cars = jaxev.Fleet.of(arrival_h=0, departure_h=1, energy_kwh=[5.75, 11.5], max_kw=[5.75, 11.5])
    _, power_kw = live.step(replace(cars, bus=scenario.wiring.bus_of(["B", "A"])))
    assert power_kw[::-1] == pytest.approx(UNEVEN_KW, abs=0.01)
    for pass_it_by in (live.step, lambda cars: jaxev.solve(scenario.with_fleet(cars), "llf")):
        with pytest.raises(jaxev.InputError, match="bus_of"):
            pass_it_by(cars)
    with pytest.raises(jaxev.InputError, match="no station 'Z'"):
        scenario.wiring.bus_of("Z")


def test_the_chargers_keep_it_in_every_second(tmp_path):
    """B is there for half of the first hour, and cancels none of A's current in the other half."""
    cars = [car(station="A", departure_h=3, energy_kwh=25, max_kw=22), car(station="B", departure_h=0.5, energy_kwh=3)]
    run = planned(tmp_path, "llf", cars, wiring_key(tmp_path, MAIN))
    assert run.table("llf/schedule").power_kw[0] > 11
    assert run.table("scenario/wiring").values.tolist() == list(map(list, MAIN))
    found = followed(run)
    found.assert_sound()
    assert abs(found.kw[0] + found.kw[1] * np.exp(2j * np.pi / 3)).max() == pytest.approx(10, abs=0.005)


def on_a_grid(folder, *overrides):
    net = substation()
    net.switch["in_ka"] = 1.0
    cars = {name: [each[name] for each in UNEVEN] for name in UNEVEN[0]} | {"bus": 2}
    return scenario_on(net, folder, "limits.bus_kw=65", *overrides, cars=cars)


def test_it_is_kept_on_a_grid(tmp_path):
    scenario = on_a_grid(tmp_path, wiring_key(tmp_path, MAIN + POD))
    assert powers_kw(scenario, "exact")[:, 0] == pytest.approx(UNEVEN_KW, abs=0.01)


def test_and_there_in_whole_steps(tmp_path):
    scenario = on_a_grid(tmp_path, wiring_key(tmp_path, MAIN + POD), "fleet.step_kw=1.5")
    (schedule,) = switched_schedules(Evaluator(scenario), jaxev.Schedule.empty(), 60)
    assert schedule.power_kw == pytest.approx([10.5, 1.5])


def test_a_grid_and_a_users_own_limit_see_the_cars_at_their_bus(tmp_path, monkeypatch):
    forget_afterwards(monkeypatch, LIMITS, "at_bus_2")
    jaxev.add_limit("at_bus_2", lambda scenario, state: state.usage.bus_kw[2], 12, convex=True)
    scenario = on_a_grid(tmp_path, wiring_key(tmp_path, MAIN))
    wired, plain = (jaxev.solve(each, "uncontrolled") for each in (scenario, on_a_grid(tmp_path)))
    assert wired.violations == plain.violations and len(plain.violations) == 2
    assert {name: wired.metrics[name] for name in plain.metrics} == pytest.approx(plain.metrics)
    assert wired.limits["switch current"].value == pytest.approx(plain.limits["switch current"].value)
    for name, column in plain.buses.items():
        assert wired.buses[name] == pytest.approx(column)
    assert powers_kw(scenario, "exact").sum() == pytest.approx(12, abs=0.01)
