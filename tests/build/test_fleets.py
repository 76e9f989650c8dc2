import pytest

from jaxev.build.case import build_case
from jaxev.config.compose import compose
from tests.worked_days import car, overrides_for

BATTERY = {"capacity_kwh": 40, "max_soc": 0.8}
CAUSES = {
    "20.0 kWh but arrive at or above their max_soc": car(**BATTERY, arrival_soc=0.9),
    "8.0 kWh more than their batteries take": car(**BATTERY, arrival_soc=0.5),
    "9.0 kWh more than fits in their stays": car(**BATTERY, arrival_soc=0.1, departure_h=1),
}


def warnings_of_unmet_energy(cars):
    with overrides_for(cars, ()) as words:
        warnings = build_case(compose(words)).notes.warnings
    return [warning for warning in warnings if "reported as unmet" in warning]


@pytest.mark.parametrize("cause", CAUSES)
def test_energy_that_no_schedule_can_deliver_is_blamed_on_its_cause(cause):
    (warning,) = warnings_of_unmet_energy([CAUSES[cause]])
    assert cause in warning


def test_a_small_battery_and_a_short_stay_each_get_their_part():
    battery, stay = warnings_of_unmet_energy([car(**BATTERY, arrival_soc=0.5, departure_h=1)])
    assert "8.0 kWh more than their batteries take" in battery
    assert "1.0 kWh more than fits in their stays" in stay
