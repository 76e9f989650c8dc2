"""From 2 to 4 h the other loads draw 6 kW through a limit of 4."""

import pytest

from tests.worked_days import car, seller, solved

TIGHT_HOURS = ("load.peak_kw=6", "load.curve=[1]", "site.limit_kw=[[0,20],[2,4],[4,20]]")


def assert_kept(result):
    assert result.feasible
    assert result.traces["supply_kw"][2:4].max() < 4.001
    assert result.sessions["delivered_kwh"] == pytest.approx([5], abs=0.01)


@pytest.mark.parametrize("strategy", ["llf", "exact", "ga"])
def test_the_battery_charges_beforehand_and_keeps_the_limit(strategy):
    assert_kept(solved(strategy, [car(energy_kwh=5)], *TIGHT_HOURS, "battery.capacity_kwh=40"))


@pytest.mark.parametrize("strategy", ["exact", "ga"])
def test_a_car_discharges_to_keep_the_limit(strategy):
    assert_kept(solved(strategy, [seller(energy_kwh=5, efficiency=0.9)], *TIGHT_HOURS))
