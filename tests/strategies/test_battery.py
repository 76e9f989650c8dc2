import pytest

from tests.worked_days import car, hourly_prices, solved

NEARLY_FULL = ("battery.capacity_kwh=40", "battery.start_soc=0.9")


def test_at_a_flat_price_the_first_charge_is_kept():
    result = solved("exact", [car(energy_kwh=8)], *NEARLY_FULL, "objective.weights.peak_cost=0")
    assert result.traces["battery_soc"][-1] == pytest.approx(0.9, abs=1e-4)


def test_a_first_charge_that_is_spent_is_paid_for_and_noted():
    result = solved("llf", [car(energy_kwh=8)], *NEARLY_FULL, hourly_prices(0.3, 0.1))
    assert result.metrics["battery_refill_cost"] == pytest.approx(0.3 * 8 / 0.95**2)
    assert any("battery ends emptier" in note for note in result.notes)
