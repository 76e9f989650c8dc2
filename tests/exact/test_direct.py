import pytest

import jaxev
from tests.worked_days import FREE_PEAK, ONLY_THE_BILL, car, hourly_prices, seller, solved, worked_day

NIGHTS = {"spring": ("2026-03-28", "2026-03-29", 3), "autumn": ("2026-10-24", "2026-10-25", 5)}


def test_three_cars_take_turns_at_one_charger_in_its_cheapest_hours():
    cars = [car(arrival_h=2, energy_kwh=energy_kwh, efficiency=0.9) for energy_kwh in (6, 6, 10)]
    prices = hourly_prices(0.2, 0.3, 0.4, 0.3, 0.4, 0.2, 0.2, 0.1)
    result = solved("exact", cars, prices, *ONLY_THE_BILL, "site.max_charging=1", "site.limit_kw=100")
    small_car = 0.2 * 6 / 0.9
    large_car = 0.1 * 11 + 0.3 * (10 / 0.9 - 11)
    assert result.sessions["delivered_kwh"] == pytest.approx([6, 6, 10], abs=1e-3)
    assert result.metrics["energy_cost"] == pytest.approx(2 * small_car + large_car, abs=1e-3)


@pytest.mark.parametrize("chargers", ["null", 5])
def test_a_car_sells_all_that_it_may_where_chargers_are_plenty(chargers):
    prices = hourly_prices(0.5, 0.5, 0.1)
    result = solved("exact", [seller(energy_kwh=1)], prices, *ONLY_THE_BILL, f"site.max_charging={chargers}")
    assert result.metrics["energy_cost"] == pytest.approx(0.1 * 19 - 0.5 * 18, abs=1e-3)


@pytest.mark.parametrize("strategy", ["tou", "exact"])
def test_a_car_under_min_soc_buys_nothing_for_a_sale_that_it_may_not_make(strategy):
    low = seller(energy_kwh=30, arrival_soc=0.05, min_soc=0.3)
    result = solved(strategy, [low], hourly_prices(0.3, 0.5, 0.1), *ONLY_THE_BILL)
    assert result.metrics["energy_cost"] == pytest.approx(0.1 * 30, abs=1e-3)


@pytest.mark.parametrize("strategy", ["tou", "exact"])
def test_a_car_above_max_soc_sells_nothing_since_it_could_not_buy_it_back(strategy):
    high = seller(energy_kwh=3, arrival_soc=0.9, max_soc=0.8)
    result = solved(strategy, [high], hourly_prices(0.5, 0.5, 0.1), *ONLY_THE_BILL)
    assert result.feasible
    assert not len(result.schedule.power_kw)


@pytest.mark.parametrize("season", NIGHTS)
def test_the_cheap_hours_are_those_of_the_clock_when_it_changes(season):
    evening, morning, cheap_h = NIGHTS[season]
    stay = {"arrival": f"{evening} 22:00", "departure": f"{morning} 07:00", "energy_kwh": 60, "max_kw": 11}
    night = ("horizon.timezone=Europe/Berlin", f"horizon.start={evening}T22:00", "horizon.hours=12")
    result = solved("exact", [stay], *night, hourly_prices(0.3, 0.1, 0.1, 0.1, 0.1, 0.3), FREE_PEAK)
    cheap_kwh = 11 * cheap_h
    assert result.metrics["energy_cost"] == pytest.approx(0.1 * cheap_kwh + 0.3 * (60 - cheap_kwh), abs=0.01)


@pytest.mark.parametrize("scale", [1e-4, 1e6])
def test_the_currency_does_not_matter(scale):
    scenario = worked_day([car()], hourly_prices(0.3, 0.3, 0.2, 0.1, 0.1, 0.2), FREE_PEAK, f"price.scale={scale}")
    power_kw = jaxev.solve(scenario, "exact").schedule.dense(scenario)
    assert power_kw[0, 3:5].sum() == pytest.approx(20, abs=0.01)
