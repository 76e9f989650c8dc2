"""Where no limit is in the way a car gets its energy, and no more."""

import pytest

import jaxev
from tests.tools import village
from tests.worked_days import FREE_PEAK, car, hourly_prices, solved

COSTS = ("arbitrage_loss", "peak_cost", "loss_cost", "ageing_cost", "storage_cost", "export_loss")


@pytest.mark.parametrize("hours", [24, 30 * 24])
def test_delivery_outbids_a_peak_price_that_grows_with_the_horizon(hours):
    fast = car(arrival_h=10, departure_h=10.25, energy_kwh=30, max_kw=150)
    result = solved("exact", [fast], f"horizon.hours={hours}", "horizon.step_minutes=15")
    assert result.sessions["delivered_kwh"] == pytest.approx([30], abs=1e-3)


def test_unmet_energy_has_a_price_where_nothing_else_has():
    result = solved("exact", [car()], *(f"objective.weights.{term}=0" for term in COSTS))
    assert result.sessions["delivered_kwh"] == pytest.approx([20], abs=1e-3)


def test_a_price_of_unmet_energy_that_is_given_is_weighed_against_the_costs():
    prices = hourly_prices(0.1, 0.3)
    result = solved("exact", [car(min_kw=11)], prices, FREE_PEAK, "objective.unmet_price=0.2")
    assert result.sessions["delivered_kwh"] == pytest.approx([11], abs=1e-3)


@pytest.mark.parametrize("strategy", ["llf", "exact"])
def test_fairness_shares_a_tight_limit_and_uses_all_of_it(strategy):
    cars = [car(energy_kwh=40, min_kw=4.2)] * 3
    prices = hourly_prices(0.3, 0.3, 0.2, 0.1, 0.1, 0.2, 0.3, 0.4)
    result = solved(strategy, cars, prices, "site.limit_kw=8", "objective.weights.fairness_index=1")
    assert result.metrics["ev_energy_kwh"] == pytest.approx(8 * 8, abs=0.01)
    assert result.sessions["delivered_kwh"].min() > 15


@pytest.mark.parametrize("strategy", ["tou", "exact", "ga"])
def test_a_car_that_is_paid_to_charge_takes_only_what_it_asked_for(strategy):
    result = solved(strategy, [car(efficiency=0.9)], hourly_prices(0.1, -0.1, -0.2, -0.3, -0.1, 0.1), FREE_PEAK)
    rest_kwh = 20 / 0.9 - 2 * 11
    assert result.sessions["delivered_kwh"] == pytest.approx([20], abs=0.01)
    assert result.metrics["energy_cost"] == pytest.approx(-0.3 * 11 - 0.2 * 11 - 0.1 * rest_kwh, abs=0.01)


@pytest.mark.parametrize("strategy", ["llf", "exact", "ga"])
def test_behind_a_closed_connection_a_car_gets_all_the_pv(strategy):
    result = solved(strategy, [car()], "site.limit_kw=0", "pv.kwp=2", "pv.curve=[1]")
    assert result.feasible
    assert result.metrics["ev_energy_kwh"] == pytest.approx(8 * 2, abs=0.01)


def test_exact_serves_the_whole_village_with_on_off_chargers_by_rounding_alone(monkeypatch):
    monkeypatch.setattr("jaxev.exact.switched.MOST_ENTRIES", 0)
    result = jaxev.solve(village("fleet.on_off=true"), "exact")
    assert result.feasible
    assert result.metrics["unmet_kwh"] < 1e-3
