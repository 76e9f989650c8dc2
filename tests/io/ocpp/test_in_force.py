"""The export's own check sees a profile that a charger would drop."""

import numpy as np
import pandas as pd
import pytest

from jaxev.io.ocpp.equipment import Equipment
from jaxev.io.ocpp.in_force import rates_in_force
from jaxev.io.ocpp.messages import Period, Place, Profile, set_charging_profile

START = pd.Timestamp("2026-07-01T00:00+02:00")
PLACE = Place("A", 1)


@pytest.mark.parametrize(
    ("version", "name", "level", "start_s", "expected_kw"),
    [
        ("1.6", "second", 1, 150, [np.inf, 2]),  # replaces the first, though they do not meet
        ("1.6", "second", 2, 150, [1, 2]),
        ("2.0.1", "second", 1, 150, [1, 2]),
        ("2.0.1", "second", 1, 100, [1, np.inf]),  # rejected, as they touch
        ("2.0.1", "first", 2, 150, [np.inf, 2]),  # the same id
        ("2.0.1", "second", 0, 0, [1, 2]),  # holds where the higher does not
        ("2.0.1", "second", 9, 150, [1, np.inf]),  # above the highest level
    ],
)
def test_what_a_second_profile_does_to_the_first(version, name, level, start_s, expected_kw):
    equipment = Equipment(version)
    first = Profile(PLACE, "first", 1, [Period(0, 1000, 1, False, 0)], 100)
    second = Profile(PLACE, name, level, [Period(start_s, 2000, 1, False, 1)], 200)
    entries = [{"station": "A", "call": set_charging_profile(one, equipment, START, "1")} for one in (first, second)]
    assert rates_in_force(entries, equipment, START)[PLACE].at([50, 175]).tolist() == expected_kw
