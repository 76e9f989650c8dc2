from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.usage import usage_of
from jaxev.search.optimisers import OPTIMISERS
from jaxev.search.seeds import evenly
from jaxev.search.settings import Search
from jaxev.search.switching.genes import evolved
from jaxev.search.switching.table import STAYING, Table
from tests.switched_net import numbers_of, switched_day

WIDE = "limits.min_vm_pu=0.8", "limits.max_vm_pu=1.2"


@pytest.fixture(scope="module")
def evaluator(tmp_path_factory):
    words = "objective.switch_price=0.01", "limits.max_switches=2", "objective.weights.peak_cost=20"
    return Evaluator(switched_day(tmp_path_factory.mktemp("day"), *WIDE, *words))


@pytest.mark.parametrize("optimiser", OPTIMISERS)
def test_evolution_alone_finds_the_best_sequence_under_a_cap_and_a_peak_charge(evaluator, optimiser):
    day = evaluator.scenario
    even = evenly(day)
    every = np.array(list(product(range(6), repeat=4)))
    every = every[day.switching.beyond_cap(every, day.horizon) == 0]
    at_each = [held.result(even) for held in evaluator.by_setting]
    loss_kw, supply_kw = (np.array([each.traces[name] for each in at_each]) for name in ("loss_kw", "supply_kw"))
    cost = loss_kw[every, range(4)] @ day.site.price + 0.01 * day.switching.switches(every).sum((0, 2))
    cost += 20 * day.objective.peak_price / 6 * supply_kw[every, range(4)].max(1)
    best = every[cost.argmin()]

    worst = np.array(numbers_of(day, *[(0, 1)] * 4))
    table = Table.of(evaluator, usage_of(day, even), worst, {})
    search = Search(optimiser)
    assert list(evolved(table, STAYING, worst[None], search, 0)) == list(best) and len(set(best)) > 1
    assert evolved(table, STAYING, best[None], search, 0) is None


def test_the_table_foresees_what_a_change_of_settings_gains(evaluator):
    day = evaluator.scenario.with_weights(peak_cost=0)
    evaluator = Evaluator(day)
    even = evenly(day)
    before, after = np.array([0, 0, 1, 1]), np.array([3, 2, 2, 0])
    objectives = [evaluator.result(replace(even, setting=each)).objective for each in (before, after)]
    table = Table.of(evaluator, usage_of(day, even), before, {})
    assert table.gain(STAYING, before, after) == pytest.approx(objectives[0] - objectives[1], abs=1e-5)
