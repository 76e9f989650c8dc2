import numpy as np

from tests.tools import village


def test_a_larger_fleet_begins_with_the_smaller_one(summer):
    larger = village("fleet.size=16")
    np.testing.assert_array_equal(larger.fleet.arrival_h[:12], summer.fleet.arrival_h)
