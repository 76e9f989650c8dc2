"""Every strategy against a plain model, on days drawn from seeds 0, 1, 2 ...

For a long run: DRAWN_DAYS=2000 scripts/test tests/drawn_days
"""

import os

import pytest

from tests.drawn_days.drawing import drawn_day
from tests.drawn_days.plain_verdict import idle_breaches
from tests.drawn_days.promises import broken_promises
from tests.drawn_days.trial import Trial

QUICK_DAYS = 20
DAYS = int(os.environ.get("DRAWN_DAYS", QUICK_DAYS))
CAR_FEATURES = {
    "discharging": lambda car: car.discharge_kw,
    "a minimum power": lambda car: 0 < car.min_kw < car.max_kw,
    "on/off": lambda car: car.min_kw == car.max_kw,
    "steps from a minimum": lambda car: car.step_kw and 0 < car.min_kw < car.max_kw,
    "steps from 0": lambda car: car.step_kw and not car.min_kw,
    "losses": lambda car: car.efficiency < 1,
    "part slots": lambda car: car.arrival_h % 0.5,
    "above max_soc": lambda car: car.full_kwh < 0,
    "under min_soc": lambda car: car.empty_kwh > 0,
}
DAY_FEATURES = {
    "too few chargers": lambda day: min(day.max_charging) < len(day.cars),
    "limits by hour": lambda day: len(set(day.limit_kw)) > 1,
    "supply broken alone": lambda day: any(breach.limit == "supply" for breach in idle_breaches(day)),
    "export broken alone": lambda day: any(breach.limit == "export" for breach in idle_breaches(day)),
    "negative prices": lambda day: min(day.price) < 0,
    "a battery beside PV": lambda day: day.battery and any(day.pv_kw),
    "exports that earn less": lambda day: day.export_share < 1,
}


@pytest.mark.parametrize("seed", range(DAYS))
def test_a_drawn_day_keeps_every_promise(seed):
    day = drawn_day(seed)
    broken = broken_promises(Trial(day))
    assert not broken, "\n".join([*broken, repr(day)])


def test_the_quick_sample_has_every_feature():
    days = [drawn_day(seed) for seed in range(QUICK_DAYS)]
    cars = [car for day in days for car in day.cars]
    assert not [name for name, has in CAR_FEATURES.items() if not any(map(has, cars))]
    assert not [name for name, has in DAY_FEATURES.items() if not any(map(has, days))]
