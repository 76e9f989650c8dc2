import numpy as np

import jaxev
from jaxev.scoring.evaluate import Evaluator
from jaxev.search.curtail import curtailed
from tests.tools import village


def test_curtailing_takes_off_only_where_a_limit_breaks():
    scenario = village("limits.min_vm_pu=0.935")
    before = jaxev.solve(scenario, "uncontrolled")
    after = curtailed(Evaluator(scenario), before)
    fine = (before.traces["min_voltage_pu"] > 0.936) & (before.traces["max_trafo_loading_percent"] < 139)
    assert not before.feasible and after.feasible
    assert after.metrics["min_voltage_pu"] < 0.936
    np.testing.assert_allclose(after.traces["ev_kw"][fine], before.traces["ev_kw"][fine], atol=1e-6)
