import pytest

import jaxev
from tests.tools import village
from tests.worked_days import car, solved

BATTERY = "battery.capacity_kwh=40"


def test_pv_that_the_building_uses_is_not_stored():
    site = ("load.peak_kw=10", "load.curve=[1]", "pv.kwp=10", "pv.curve=[1]", BATTERY)
    result = solved("llf", [car(energy_kwh=8, max_kw=1)], *site)
    assert result.traces["storage_kw"] == pytest.approx([0] * 8)


@pytest.mark.parametrize("limit_kw", ["null", 50])
def test_pv_that_the_cars_leave_is_stored(limit_kw):
    site = ("pv.kwp=3", "pv.curve=[1]", BATTERY, f"site.limit_kw={limit_kw}")
    result = solved("llf", [car(energy_kwh=4, max_kw=1)], *site)
    assert result.traces["storage_kw"] == pytest.approx([2, 2, 2, 2, 3, 3, 3, 3])


def test_the_cheapest_dispatch_still_gives_the_cars_what_the_limit_does_not():
    """Selling in the second hour would pay more than serving the car in the first."""
    site = ("price.tariff=[[0,0.4],[1,0.5],[2,0.1]]", "site.limit_kw=6", "battery.capacity_kwh=10")
    result = solved("llf", [car(departure_h=1, energy_kwh=10)], *site, "battery.start_soc=0.7")
    assert result.metrics["ev_energy_kwh"] == pytest.approx(10)
    assert result.traces["optimal_storage_kw"][0] <= 6 - 10 + 1e-3


def test_on_a_grid_cars_do_not_count_on_a_discharge_that_is_left_out():
    sunny = (
        "horizon.start_hour=6",
        "horizon.hours=36",
        "horizon.step_minutes=60",
        "pv.kwp=60",
        "fleet.discharge=false",
    )
    limits = ("site.limit_kw=40", "site.export_limit_kw=15")
    scenario = village(*sunny, *limits, "battery.capacity_kwh=40", "battery.power_kw=30")
    assert jaxev.solve(scenario, "llf").excess_kwh == 0
