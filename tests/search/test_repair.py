import numpy as np
import pytest

from jaxev.model.schedule import Schedule
from jaxev.scoring.vehicles import vehicle_faults
from jaxev.search.repair import repaired
from tests.tools import small_site

LADDERS = [(1.38, 0.23), (0, 2), (3.3, 0)]


def wild_schedule(scenario, seed):
    power_kw = np.random.default_rng(seed).uniform(-3, 6, (len(scenario.fleet), scenario.horizon.slots))
    return Schedule.from_dense(power_kw * scenario.fleet.share_of(np.arange(scenario.horizon.slots)[:, None], 1).T)


@pytest.mark.parametrize(("min_kw", "step_kw"), LADDERS)
@pytest.mark.parametrize("round_up", [True, False])
def test_repair_reaches_the_levels_and_then_changes_nothing(min_kw, step_kw, round_up):
    for seed in range(4):
        scenario = small_site(seed, min_kw=min_kw, step_kw=step_kw)
        once = repaired(scenario, wild_schedule(scenario, seed), round_up)
        assert not vehicle_faults(scenario, once)
        twice = repaired(scenario, once, round_up)
        np.testing.assert_allclose(twice.dense(scenario), once.dense(scenario), atol=1e-9)


@pytest.mark.parametrize(("min_kw", "step_kw"), LADDERS)
def test_single_precision_moves_no_power_to_another_level(min_kw, step_kw):
    for seed in range(4):
        scenario = small_site(seed, min_kw=min_kw, step_kw=step_kw)
        power_kw = repaired(scenario, wild_schedule(scenario, seed)).dense(scenario)
        again = repaired(scenario, Schedule.from_dense(power_kw.astype(np.float32).astype(float)))
        np.testing.assert_allclose(again.dense(scenario), power_kw, atol=1e-4)
