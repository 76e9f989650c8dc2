import numpy as np
import pytest

from jaxev.conic import integer
from jaxev.conic.programme import Programme
from jaxev.conic.solution import Stop
from jaxev.exact.solved import stop_notes


def knapsacks():
    """Too hard to be solved at the first node."""
    random = np.random.default_rng(0)
    weights = random.integers(1, 1000, (5, 40))
    programme = Programme()
    taken = programme.variable(np.zeros(40), np.ones(40), integer=True)
    programme.at_most((taken * weights).sum(-1), weights.sum(1) / 2)
    return programme, -(taken * (weights.mean(0) + random.uniform(0, 100, 40))).sum()


@pytest.mark.parametrize(("seconds", "nodes", "stop"), [(600, 2, Stop.NODE_LIMIT), (0, 10**9, Stop.TIME_LIMIT)])
def test_only_a_solver_that_is_out_of_time_asks_for_more(seconds, nodes, stop):
    assert integer.solve(*knapsacks(), seconds, nodes).stop is stop
    (note,) = stop_notes(stop)
    assert ("bound.time_limit_s" in note) == (stop is Stop.TIME_LIMIT)
