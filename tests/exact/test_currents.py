import numpy as np
import pytest

from jaxev.conic.programme import Span
from jaxev.exact.currents import most_current
from jaxev.exact.network import at_nodes
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.usage import Usage
from tests.exact.tangent.grids import drawn_net, on_net


@pytest.mark.parametrize("loops", [0, 2])
def test_no_current_exceeds_the_sum_over_its_subtree(loops, tmp_path, monkeypatch):
    monkeypatch.setattr("jaxev.exact.currents.MOST_DENSE_BRANCHES", 0)
    random = np.random.default_rng(loops)
    scenario = on_net(drawn_net(random, loops), tmp_path, random)
    grid = scenario.grid
    state = Evaluator(scenario).check(Usage.nothing(scenario)).state
    voltage = grid.reference[:, None] + state.deviation[:, 0]
    branches = grid.branches
    start, finish = voltage[branches.node]
    true = abs((start / branches.ratio[:, None] - finish) / branches.impedance[:, None])

    demand_kva = abs(at_nodes(grid, scenario.site.load_kw + 1j * scenario.site.load_kvar))
    most = most_current(grid, demand_kva, Span(abs(voltage), abs(voltage)))
    assert (true <= most).all() and np.median(most / true) < (4 if loops else 1.05)
