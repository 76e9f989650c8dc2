import pytest

import jaxev
from tests.worked_days import FREE_PEAK, car, hourly_prices, overrides_for, seller, solved


def test_at_a_flat_price_a_car_sells_nothing():
    assert solved("exact", [seller(energy_kwh=2)], FREE_PEAK).metrics["discharged_kwh"] < 1e-3


def test_at_a_flat_price_an_on_off_charger_starts_once():
    result = solved("exact", [car(energy_kwh=33)], "fleet.on_off=true", "horizon.step_minutes=15")
    slots = result.schedule.slot
    assert result.schedule.power_kw == pytest.approx([11] * 12)
    assert slots[-1] - slots[0] == 11


def test_the_gap_of_an_optimum_near_zero_is_small(tmp_path):
    """Without a peak price the owners' own cheapest charging is optimal, and so no arbitrage is lost."""
    cars = [seller(energy_kwh=energy_kwh) for energy_kwh in (20, 5, 2)]
    day = (hourly_prices(0.3, 0.3, 0.1), FREE_PEAK, "horizon.step_minutes=15")
    with overrides_for(cars, (*day, "strategy=exact", "baselines=[]", "output.report=false")) as words:
        bound = jaxev.run(*words, folder=tmp_path).summary["bound"]
    assert bound["value"] == pytest.approx(0, abs=1e-3)
    assert bound["difference"] == pytest.approx(0, abs=1e-3)
    assert bound["gap"] == pytest.approx(0, abs=0.01)
