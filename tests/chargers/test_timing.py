"""Limits hold in every second, and the cars still get the verified energy."""

import numpy as np
import pandapower as pp
import pytest

import jaxev
from jaxev.scoring.limits import LIMITS
from jaxev.strategies.own import OWN
from tests.chargers.following import exported, followed, periods_of, planned
from tests.tools import forget_afterwards
from tests.worked_days import car, hourly_prices, seller, worked_day

LATE = car(arrival_h=0.75, departure_h=4, energy_kwh=30, max_kw=22)


def test_a_car_that_comes_within_a_slot_keeps_the_limit_and_catches_up(tmp_path):
    found = followed(planned(tmp_path, "llf", [LATE], "site.limit_kw=10"))
    found.assert_sound()
    assert found.kw[0, [2700, 3600, 7200, 10800]].tolist() == [10, 10, 10, 7.5]


def test_energy_that_only_slot_means_had_room_for_is_named(tmp_path):
    found = followed(planned(tmp_path, "llf", [LATE | {"energy_kwh": 35}], "site.limit_kw=10"))
    assert found.peak_kw == 10
    assert found.lacking_kwh == pytest.approx([35 - 3.25 * 10])
    (warning,) = found.warnings
    assert "2.50 kWh less" in warning and "site.limit_kw" in warning and "horizon.step_minutes" in warning


def test_a_neighbour_makes_room_within_the_slot(tmp_path):
    cars = [car(departure_h=1, energy_kwh=5.5), car(departure_h=0.5, energy_kwh=5.5)]
    found = followed(planned(tmp_path, "edf", cars, "site.limit_kw=11"))
    found.assert_sound()
    assert found.kw[:, [0, 1800]].tolist() == [[0, 11], [11, 0]]


def test_a_car_finishes_at_its_minimum_power(tmp_path):
    found = followed(planned(tmp_path, "llf", [car(energy_kwh=1, min_kw=4.1)]))
    found.assert_sound()
    assert set(found.kw[0]) == {0, 4.1}


def test_an_on_off_car_does_not_finish_beside_another_that_fills_the_limit(tmp_path):
    cars = [car(departure_h=2, energy_kwh=22), car(energy_kwh=3)]
    found = followed(planned(tmp_path, "llf", cars, "site.limit_kw=15", "fleet.on_off=true"))
    found.assert_sound()
    assert set(found.kw.sum(0)) == {0, 11}


def test_a_trickle_is_warned_of_and_a_last_remainder_is_not(tmp_path):
    (warning,) = followed(planned(tmp_path, "llf", [car(energy_kwh=7)], "site.limit_kw=1")).warnings
    assert "min_kw" in warning and "1.38" in warning
    found = followed(planned(tmp_path, "uncontrolled", [car(energy_kwh=11.2)]))
    found.assert_sound()
    assert set(found.kw[0]) == {0, 4.14, 11}


def test_a_seller_that_leaves_within_a_slot_keeps_the_export_limit_and_its_battery(tmp_path):
    cars = [seller(arrival_h=0.5, energy_kwh=1, min_kw=1.4, efficiency=0.9)]
    run = planned(tmp_path, "exact", cars, hourly_prices(1, 0.9, 0.8, 0.7, 0.1), "site.export_limit_kw=5")
    for unit in ("W", "A"):
        found = followed(run, "2.1", unit=unit)
        found.assert_sound()
        level_kwh = np.where(found.kw > 0, found.kw * 0.9, found.kw / 0.9).cumsum() / 3600
        assert -5.003 < found.kw.min() < -4.8 and level_kwh.min() > -18.02


@pytest.mark.parametrize("seed", range(6))
def test_drawn_car_parks(seed, tmp_path):
    random = np.random.default_rng(seed)
    arrival_h = random.uniform(0, 3, 8)
    cars = [
        car(arrival_h=hour, departure_h=hour + random.uniform(3, 5), energy_kwh=random.uniform(3, 14), min_kw=4.2)
        for hour in arrival_h
    ]
    limits = "site.limit_kw=25", "site.max_charging=3", "horizon.step_minutes=30", f"fleet.on_off={seed == 5}"
    found = followed(planned(tmp_path, ("llf", "edf")[seed % 2], cars, *limits), "1.6", unit="WA"[seed % 3 == 2])
    found.assert_sound()
    assert found.peak_kw < 25.004 and (found.kw > 0).sum(0).max() <= 3 and found.kw[found.kw > 0].min() >= 4.2


def weak_grid():
    net = pp.create_empty_network()
    high, low, end = (pp.create_bus(net, kv) for kv in (20, 0.4, 0.4))
    pp.create_ext_grid(net, high)
    pp.create_transformer_from_parameters(net, high, low, 0.03, 20, 0.4, 1.5, 4, 0.1, 0.3)
    pp.create_line(net, low, end, 0.5, "NAYY 4x50 SE")
    pp.create_load(net, end, 0.002)
    return net


@pytest.mark.parametrize("limit", ["min_vm_pu=0.95", "trafo_percent=50"])
def test_a_grids_limits_hold_in_pandapower_at_the_highest_instant(limit, tmp_path, write):
    net = weak_grid()
    grid = f"grid.file={write(pp.to_json(net), 'net.json')}", "load.curve=[1]", f"limits.{limit}"
    found = followed(planned(tmp_path, "llf", [LATE], *grid))
    found.assert_sound()
    pp.create_load(net, 2, found.peak_kw / 1e3)
    pp.runpp(net, numba=False)
    if limit.startswith("min_vm_pu"):
        assert net.res_bus.vm_pu.min() == pytest.approx(0.95, abs=2e-5)
    else:
        assert net.res_trafo.loading_percent.max() == pytest.approx(50, abs=0.02)


def test_the_winding_stays_under_its_limit_in_every_minute(tmp_path, write):
    cars = [car(arrival_h=0.75, energy_kwh=100, max_kw=150)]
    grid = f"grid.file={write(pp.to_json(weak_grid()), 'net.json')}", "load.curve=[1]", "ambient.curve=[30]"
    grid += "limits.min_vm_pu=0.5", "limits.trafo_percent=900", "limits.line_percent=900", "limits.hot_spot_c=75"
    grid += "thermal.start_oil_c=40", "thermal.start_hot_spot_c=40", "fleet.buses=[1]"
    run = planned(tmp_path, "llf", cars, *grid)
    found = followed(run)
    found.assert_sound()

    by_minute = worked_day(cars, *grid, "horizon.step_minutes=1")
    schedule = jaxev.Schedule.from_dense(found.kw.reshape(1, -1, 60).mean(2))
    assert jaxev.evaluate(by_minute, schedule).traces["hot_spot_c"].max() == pytest.approx(75, abs=0.05)


def test_a_schedule_that_breaks_a_limit_is_sent_as_it_is_with_a_warning(tmp_path):
    found = followed(planned(tmp_path, "uncontrolled", [LATE], "site.limit_kw=10"))
    assert found.peak_kw == 22 and "itself breaks a limit" in found.warnings[0]


def test_an_own_limit_is_kept_where_it_is_known_and_named_where_not(tmp_path, monkeypatch):
    forget_afterwards(monkeypatch, LIMITS, "contract")
    jaxev.add_limit("contract", lambda scenario, state: state.ev_kw, 10)
    run = planned(tmp_path, "llf", [LATE])
    assert max(period["limit"] for period in periods_of(exported(run)[0][0])) == 10_000
    jaxev.add_limit("contract", lambda scenario, state: state.ev_kw, None)
    assert "contract" in exported(run)[1][0]


def test_a_fleet_too_large_to_solve_still_keeps_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxev.chargers.cells.MOST_CELLS", 0)
    monkeypatch.setattr("jaxev.chargers.timing.MOST_CELLS", 0)
    found = followed(planned(tmp_path, "llf", [LATE], "site.limit_kw=10"))
    found.assert_sound()
    assert found.peak_kw == 10


@pytest.mark.parametrize("unit", ["W", "A"])
def test_a_car_that_finishes_early_does_not_leave_a_sellers_power_to_the_grid(unit, tmp_path):
    cars = [seller(energy_kwh=0.5, min_kw=4.2), car(departure_h=1, energy_kwh=2, min_kw=4.2)]
    run = planned(tmp_path, "exact", cars, hourly_prices(1, 0.1), "site.export_limit_kw=0")
    assert run.table("exact/schedule").power_kw.min() == pytest.approx(-2, abs=0.01)
    found = followed(run, "2.1", unit=unit)
    found.assert_sound()
    assert found.kw.sum(0).min() > -0.004


def test_what_a_solver_left_over_switches_no_charger_on(tmp_path, monkeypatch):
    forget_afterwards(monkeypatch, OWN, "dusty")
    jaxev.add_strategy("dusty", lambda scenario: np.array([[0.002] * 4 + [9.992] + [0] * 3]))
    found = followed(planned(tmp_path, "dusty", [car(energy_kwh=10)]))
    found.assert_sound()
    assert not found.kw[0, : 4 * 3600].any()
