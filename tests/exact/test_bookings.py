import itertools
from dataclasses import replace

import numpy as np
import pytest

from jaxev.exact.bookings import best_plan, extremes
from jaxev.model.station import BookingGoals
from jaxev.scoring.bookings import Cluster

SLOTS = 6
CHARGERS = 2


def test_the_milp_equals_brute_force():
    random = np.random.default_rng(0)
    length = np.array([1, 2, 3, 1, 2])
    power_kw = random.uniform(5, 30, 5)
    mean_kw = power_kw @ length / SLOTS
    goals = BookingGoals(*map(np.asarray, (0, SLOTS, mean_kw, np.zeros(2), np.zeros(2), 0.0)))
    cluster = Cluster(np.arange(5), length, power_kw, random.uniform(0.1, 0.3, SLOTS), np.array(CHARGERS), goals)
    plans = np.array(list(itertools.product(*(range(SLOTS + 1 - slots) for slots in length))))
    plans = plans[cluster.occupied(plans).sum(1).max(1) <= CHARGERS]
    figures = np.array(cluster.figures(plans))

    lowest, highest = extremes(cluster)
    np.testing.assert_allclose([lowest, highest], [figures.min(1), figures.max(1)], rtol=1e-2)
    cluster = replace(cluster, goals=replace(goals, lowest=lowest, highest=highest))
    for weighted in map(cluster.at_weight, (0, 0.4, 1)):
        plan = best_plan(weighted)
        least = pytest.approx(weighted.objective(plans).min(), abs=1e-4)
        assert weighted.objective(plan.starts) == least
        assert plan.bound == least
