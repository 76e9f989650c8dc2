import pytest

import jaxev
from tests.worked_days import car, hourly_prices, solved, worked_day

DEAR_THEN_CHEAP = hourly_prices(0.3, 0.3, 0.3, 0.3, 0.1)


@pytest.mark.parametrize("strategy", ["llf", "flexibility"])
def test_a_car_that_wants_more_than_the_limit_gets_the_limit(strategy):
    result = solved(strategy, [car(energy_kwh=60)], "site.limit_kw=7")
    assert result.metrics["ev_energy_kwh"] == pytest.approx(8 * 7, abs=1e-3)


def test_cars_wait_for_cheap_hours_that_have_room_for_them():
    result = solved("flexibility", [car(energy_kwh=8)] * 2, DEAR_THEN_CHEAP, "site.limit_kw=11")
    assert result.metrics["energy_cost"] == pytest.approx(0.1 * 16)


def test_a_car_does_not_wait_for_cheap_hours_that_another_car_needs():
    """The large car needs full power throughout, which is all that the cheap hours have."""
    limit = "site.limit_kw=[[0,22],[4,11]]"
    scenario = worked_day([car(energy_kwh=8), car(energy_kwh=88)], DEAR_THEN_CHEAP, limit)
    result = jaxev.solve(scenario, "flexibility")
    assert result.sessions["delivered_kwh"] == pytest.approx([8, 88], abs=1e-3)
