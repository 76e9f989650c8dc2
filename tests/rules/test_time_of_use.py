import pytest

import jaxev
from tests.worked_days import car, hourly_prices, seller, solved, worked_day


@pytest.mark.parametrize("neighbours_efficiency", [0.98, 0.7])
def test_an_owner_sells_by_the_own_cars_efficiency(neighbours_efficiency):
    cars = [seller(energy_kwh=1, efficiency=efficiency) for efficiency in (0.98, neighbours_efficiency)]
    result = solved("tou", cars, hourly_prices(0.3, 0.3, 0.2))
    assert result.sessions["cost"][0] == pytest.approx(0.2 * 19 / 0.98 - 0.3 * 18 * 0.98)


def test_an_on_off_charger_spends_the_cheapest_hour_at_full_power():
    scenario = worked_day([car(energy_kwh=13)], hourly_prices(0.3, 0.15, 0.1, 0.2, 0.3), "fleet.on_off=true")
    power_kw = jaxev.solve(scenario, "tou").schedule.dense(scenario)
    assert power_kw[0] == pytest.approx([0, 0, 11, 2, 0, 0, 0, 0])
