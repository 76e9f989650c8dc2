"""Both projections, against SciPy's solver on each car alone."""

import jax
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from jaxev.model.lanes import Lanes
from jaxev.model.pytrees import computed
from jaxev.search.refinement.filling import filled
from jaxev.search.refinement.task import Slopes, relaxed_box
from jaxev.search.refinement.trading import Worth, traded
from jaxev.search.repair import Corridor
from tests.tools import PACKINGS, packing, small_site

pytestmark = pytest.mark.parametrize("kind", PACKINGS)


def laid_out(kind, discharge):
    scenario = small_site(3, discharge=discharge)
    with packing(kind):
        lanes = Lanes.of(scenario)
    fleet = scenario.fleet.padded(lanes.sessions)
    box = relaxed_box(scenario.with_fleet(fleet), lanes, Corridor.of(scenario, lanes))
    return fleet, lanes, box, np.random.default_rng(1).normal(1, 4, lanes.share.shape)


def assert_nearest(fleet, lanes, box, aim, gain_kwh):
    for car in np.unique(lanes.session[lanes.share > 0]):
        own = (lanes.session == car) & (lanes.share > 0)
        path = LinearConstraint(np.tri(own.sum()), min(fleet.floor_kwh[car], 0), fleet.ceiling_kwh[car])
        end = LinearConstraint(np.ones(own.sum()), 0, fleet.end_max_kwh[car])

        def distance(gains, wanted=aim[own]):
            return np.square(gains - wanted).sum()

        bounds = np.c_[box.lowest[own], box.highest[own]]
        best = minimize(distance, 0 * aim[own], method="SLSQP", tol=1e-10, bounds=bounds, constraints=[path, end])
        assert min(np.min(slack) for limit in (path, end) for slack in limit.residual(gain_kwh[own])) > -1e-8
        assert distance(gain_kwh[own]) == pytest.approx(best.fun, rel=1e-3, abs=1e-6)


def test_filling_finds_the_nearest_gains_at_once(kind):
    fleet, lanes, box, aim = laid_out(kind, discharge=False)
    gain_kwh, _ = computed(jax.jit(filled), lanes, box, aim, fleet.end_max_kwh, np.zeros(len(fleet)))
    assert_nearest(fleet, lanes, box, aim, gain_kwh)


def test_trading_settles_on_the_nearest_gains(kind):
    fleet, lanes, box, aim = laid_out(kind, discharge=True)
    zero = np.zeros(len(fleet))
    worth = Worth(zero, zero)
    for _ in range(6):
        gain_kwh, worth = computed(
            jax.jit(traded), fleet, lanes, box, aim, Slopes(0 * aim, 0 * aim, zero, zero), 1.0, worth
        )
    assert_nearest(fleet, lanes, box, aim, gain_kwh)
