from dataclasses import replace

import numpy as np
import pytest

import jaxev
from jaxev.model.pytrees import computed
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.usage import levels_kwh
from jaxev.scoring.vehicles import vehicle_faults
from jaxev.search.encodings.power import PowerEncoding
from jaxev.search.power_search import PowerSearch
from jaxev.search.repair import schedule_of
from jaxev.search.settings import Search
from tests.tools import PACKINGS, packing, small_site

pytestmark = pytest.mark.parametrize("lanes", PACKINGS)


def decoded(job, genes, delivers_all):
    encoding = replace(job.encoding, delivers_all=delivers_all)
    gain_kwh = computed(PowerEncoding.decode, encoding, job.problem.scenario, genes)
    return [schedule_of(job.scenario, job.lanes, job.corridor, each) for each in np.moveaxis(gain_kwh, -1, 0)]


@pytest.mark.parametrize(("min_kw", "step_kw"), [(0, 0), (1.38, 0), (3.3, 0), (1.38, 0.69), (0, 2)])
@pytest.mark.parametrize("cap", [[], ["site.max_charging=4"]])
def test_any_genes_keep_every_cars_limits(min_kw, step_kw, cap, lanes):
    for seed in range(5):
        scenario = small_site(seed, *cap, min_kw=min_kw, step_kw=step_kw)
        with packing(lanes):
            job = PowerSearch(Evaluator(scenario), Search())
        genes = np.random.default_rng(seed).uniform(-0.3, 1.3, (12, *job.encoding.shape)).clip(0, 1)
        genes[0], genes[1] = 0, 1
        for delivers_all in (True, False):
            for schedule in decoded(job, genes, delivers_all):
                assert not vehicle_faults(scenario, schedule)
                if cap:
                    assert (schedule.dense(scenario) > 1e-6).sum(0).max() <= 4
                elif delivers_all:
                    np.testing.assert_allclose(levels_kwh(scenario, schedule), scenario.fleet.goal_kwh, atol=1e-8)


@pytest.mark.parametrize("rule", ["llf", "tou"])
def test_a_rules_schedule_survives_encoding(rule, lanes):
    scenario = small_site(0, "site.limit_kw=20")
    schedule = jaxev.solve(scenario, rule).schedule
    with packing(lanes):
        job = PowerSearch(Evaluator(scenario), Search())
    (found,) = decoded(job, job.genes_of(schedule)[None], False)
    np.testing.assert_allclose(found.dense(scenario), schedule.dense(scenario), atol=1e-8)
