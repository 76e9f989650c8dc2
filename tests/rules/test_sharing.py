import pytest

from tests.worked_days import car, solved


@pytest.mark.parametrize("strategy", ["edf", "llf", "exact"])
def test_room_that_is_too_little_for_the_first_car_goes_to_the_next(strategy):
    first = car(energy_kwh=40, min_kw=4.2)
    second = car(energy_kwh=16, max_kw=3.7, min_kw=1.4)
    result = solved(strategy, [first, second], "site.limit_kw=4")
    assert result.sessions["delivered_kwh"] == pytest.approx([0, 16], abs=1e-3)


@pytest.mark.parametrize("strategy", ["edf", "exact"])
def test_room_that_is_less_than_the_first_cars_step_goes_to_the_next(strategy):
    first = car(departure_h=4, energy_kwh=44)
    second = car(energy_kwh=88, min_kw=1)
    result = solved(strategy, [first, second], "site.limit_kw=10", "fleet.step_kw=3")
    assert result.feasible and result.traces["ev_kw"] == pytest.approx([10] * 8)
