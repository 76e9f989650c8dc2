import numpy as np
import pytest

from tests.chargers.following import dated, exported, followed, periods_of, planned
from tests.worked_days import car, hourly_prices, seller

WHOLE_AMPERES = "fleet.min_kw=4.14", "fleet.step_kw=0.69"  # from 6 A, on three phases


def rates_of(entries, name="limit"):
    return {period[name] for entry in entries for period in periods_of(entry) if name in period}


@pytest.mark.parametrize("seed", range(4))
def test_a_car_park_gets_whole_amperes_within_its_limit(seed, tmp_path):
    random = np.random.default_rng(seed)
    cars = [
        car(arrival_h=hour, departure_h=hour + random.uniform(3, 5), energy_kwh=random.uniform(3, 14), max_kw=11.04)
        for hour in random.uniform(0, 3, 8)
    ]
    run = planned(tmp_path, ("llf", "flexibility")[seed % 2], cars, "site.limit_kw=19", *WHOLE_AMPERES)
    found = followed(run, "1.6", unit="A")
    found.assert_sound()
    assert found.peak_kw < 19.004
    assert {0} < rates_of(found.entries) <= {0, *range(6, 17)} and len(rates_of(found.entries)) > 3


def test_full_power_is_a_level_and_discharging_has_none(tmp_path):
    words = hourly_prices(1, 0.1, 0.2, 0.5), "site.export_limit_kw=5.5", "fleet.min_kw=2", "fleet.step_kw=4"
    found = followed(planned(tmp_path, "exact", [seller(energy_kwh=9)], *words), "2.1")
    found.assert_sound()
    assert {-5500, 11000} <= rates_of(found.entries, "setpoint") <= {-5500, -2000, 0, 2000, 6000, 10000, 11000}


def test_averaged_periods_and_the_time_after_the_horizon_keep_to_the_levels(tmp_path):

    cars = [dated(car(arrival_h=0.5, departure_h=14, energy_kwh=110, max_kw=11.04))]
    run = planned(tmp_path, "tou", cars, hourly_prices(1, 2, 1, 3, 1, 1), "horizon.hours=6", *WHOLE_AMPERES)
    entries, warnings = exported(run, "1.6", unit="A", max_periods=2, max_stack_level=1)
    assert any("averaged" in warning for warning in warnings)
    assert len(entries) == 2 and rates_of(entries) <= {0, *range(6, 17)}
