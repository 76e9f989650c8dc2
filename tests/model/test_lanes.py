from dataclasses import replace

import numpy as np
import pytest

import jaxev
from jaxev.model.lanes import Lanes, packed
from tests.tools import PACKINGS, car_park, packing, small_site


@pytest.mark.parametrize("kind", PACKINGS)
@pytest.mark.parametrize("cap", [[], ["site.max_charging=4"]])
def test_a_schedule_survives_its_lanes(kind, cap):
    for seed in range(5):
        scenario = small_site(seed, *cap)
        share = scenario.fleet.share_of(np.arange(12)[:, None], 1.0).T
        power_kw = np.random.default_rng(seed).normal(0, 3, share.shape) * share
        with packing(kind):
            lanes = Lanes.of(scenario)
        cells_kw = lanes.spread(jaxev.Schedule.from_dense(power_kw))
        np.testing.assert_array_equal(lanes.schedule(cells_kw).dense(scenario), power_kw)
        np.testing.assert_allclose(lanes.totals(lanes.share)[:16], share.sum(1))
        assert not lanes.share[lanes.closes].any()


def test_cars_that_may_queue_share_a_row_for_each_slot():
    scenario = car_park(10, "site.max_charging=3")
    lanes = Lanes.of(scenario)
    row, lane = np.nonzero(lanes.share)
    assert len(row) == scenario.stays.size
    np.testing.assert_array_equal(lanes.slot[row, lane], row)
    assert lanes.share.shape[1] <= 32


@pytest.mark.parametrize("days", [10, 100])
def test_the_cells_follow_the_stays(days):
    scenario = car_park(days)
    assert packed(scenario).cells < 1.3 * scenario.stays.size


def test_one_long_stay_does_not_widen_the_others():
    scenario = car_park(30)
    parked = jaxev.Fleet.of(arrival_h=24, departure_h=21 * 24, energy_kwh=50, max_kw=7)
    longer = replace(scenario, fleet=scenario.fleet.joined(parked))
    assert packed(longer).cells < 1.3 * longer.stays.size
