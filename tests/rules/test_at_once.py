from dataclasses import replace

import numpy as np
import pytest

from jaxev.rules.at_once import at_once
from jaxev.rules.catalogue import RULES
from jaxev.rules.engine import run_rule
from jaxev.scoring.evaluate import Evaluator
from tests.tools import small_site


@pytest.mark.parametrize("seed", range(8))
def test_the_closed_form_is_what_the_engine_scans(seed):
    scenario = small_site(seed, min_kw=seed % 2 * 3.0)
    fleet = scenario.fleet
    kind = np.arange(len(fleet)) % 8
    fleet = replace(
        fleet,
        arrival_h=np.where(kind < 3, np.floor(fleet.arrival_h), fleet.arrival_h),
        departure_h=np.where(kind == 3, fleet.arrival_h + 0.01, fleet.departure_h),
        energy_kwh=np.select([kind == 0, kind == 1, kind == 4], [0, fleet.rate_kw, 0.01], fleet.energy_kwh),
        stationary=np.arange(len(fleet)) == 5,
    )
    scenario = replace(scenario, fleet=fleet)
    expected = run_rule(RULES["uncontrolled"], Evaluator(scenario))
    found = at_once(fleet, scenario.horizon)
    np.testing.assert_array_equal([found.session, found.slot], [expected.session, expected.slot])
    np.testing.assert_allclose(found.power_kw, expected.power_kw, atol=1e-12)
