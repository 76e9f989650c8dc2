import os
from dataclasses import replace
from itertools import product

import numpy as np
import pandapower as pp
import pytest

import jaxev
from jaxev.exact.optimum import optimum
from jaxev.exact.tangent.proof import Prover
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.limits import LIMITS
from jaxev.scoring.terms import TERMS
from jaxev.scoring.trial import Trial
from jaxev.scoring.usage import usage_of
from jaxev.search.proven_search import ProvenSearch
from jaxev.search.refinement.proving import Goal
from jaxev.search.settings import Search
from tests.exact.tangent.grids import HOURS, drawn_net, on_net
from tests.tools import forget_afterwards

DRAWN = int(os.environ.get("DRAWN_GRIDS", 7))
BINDING = ("limits.min_vm_pu=0.96", "limits.hot_spot_c=95", "limits.trafo_percent=90", "site.limit_kw=32")


def descended(scenario, gap=1e-3):
    evaluator = Evaluator(scenario)
    job = ProvenSearch(evaluator.by_setting[0], Search(), Goal(Prover(evaluator).bound, gap))
    return job.best(job.descended), job.bound


def fine_cone(scenario, monkeypatch):
    """Its heat and ageing are made of tangents, which are set so close here that they lose next to nothing."""
    monkeypatch.setattr("jaxev.exact.heat.TANGENTS", 300)
    monkeypatch.setattr("jaxev.scoring.terms.ageing.TANGENTS_BELOW_K", np.arange(0, 135, 0.25))
    found = optimum(Evaluator(scenario), 60, scheduled=False).bound
    assert "lossless" not in found.method
    return found.value


def drawn(seed, folder, *words, loops=0, **options):
    random = np.random.default_rng(seed)
    return on_net(drawn_net(random, loops), folder, random, BINDING[seed % len(BINDING)], *words, **options)


@pytest.mark.parametrize("seed", range(DRAWN))
def test_the_bound_is_just_under_the_cone_programmes_optimum(seed, tmp_path, monkeypatch):
    scenario = drawn(
        seed, tmp_path, "site.limit_kw=32" if seed % 4 == 3 else "site.limit_kw=99", discharge=seed % 3 == 2
    )
    result, bound = descended(scenario)
    cone = fine_cone(scenario, monkeypatch)
    assert result.excess_kwh == 0
    assert 0.99 * result.objective < bound <= cone * (1 + 1e-6) <= result.objective * (1 + 2e-6)


@pytest.mark.parametrize(
    "words",
    [
        ("thermal.model=iec", "thermal.iec.k21=2", "limits.trafo_loading=power"),
        ("thermal.ieee.oil_exponent=0.4", "battery.capacity_kwh=10", "pv.kwp=60", "price.export_share=0.3"),
    ],
    ids=["a lag that cools", "heat that is not convex"],
)
def test_any_prices_give_a_bound(words, tmp_path):
    """The trials are far from the optimum, and their multipliers are drawn."""
    scenario = drawn(1, tmp_path, *words, "horizon.start_hour=13", loops=1, lowest_price=-0.2)
    scenario = scenario.with_weights(load_variance=0.01, duration_ratio=1, peak_ratio=1)
    evaluator = Evaluator(scenario)
    prover = Prover(evaluator)
    best = jaxev.solve(scenario, "exact", "search.refine_rounds=0")
    random = np.random.default_rng(0)
    state = evaluator.check(usage_of(scenario, best.schedule)).state._replace(softness_kw=0.3)
    bounds = []
    for size in np.geomspace(1e-6, 1, 12):
        multipliers = {
            name: size * random.random(cap.most.shape) ** 8 * cap.kw for name, cap in evaluator.ceilings(0).items()
        }
        noisy = state._replace(deviation=state.deviation * random.uniform(1 - size, 1 + size))
        bounds.append(prover.bound(Trial(noisy, multipliers)))
    assert best.excess_kwh == 0 and np.isfinite(bounds).all()
    assert best.objective - 0.5 * abs(best.objective) < max(bounds) <= best.objective


def test_a_demand_charge_is_proven_as_tightly(tmp_path, monkeypatch):
    scenario = drawn(0, tmp_path, "price.demand_charge=2", "price.demand_minutes=120").with_weights(peak_cost=0)
    result, bound = descended(scenario)
    assert result.terms["demand_cost"] > 0.3 * result.objective
    assert 0.99 * result.objective < bound <= fine_cone(scenario, monkeypatch) * (1 + 1e-6)


def test_loops_are_proven_as_tightly(tmp_path):
    result, bound = descended(drawn(0, tmp_path, loops=2))
    assert 0.995 * result.objective < bound <= result.objective


def test_the_bound_holds_for_every_setting_in_every_slot(tmp_path):
    random = np.random.default_rng(3)
    net = drawn_net(random)
    pp.create_shunt(net, 8, -0.004, step=0, max_step=1)
    scenario = on_net(net, tmp_path, random, "grid.controls=true")
    assert len(scenario.grids) == 2
    held, bound = descended(scenario)
    settings = [np.repeat(each, HOURS // 4) for each in product(range(2), repeat=4)]
    switched = [jaxev.evaluate(scenario, replace(held.schedule, setting=setting)) for setting in settings]
    best = min(result.objective for result in switched if result.excess_kwh == 0)
    assert 0.995 * best < bound <= best < held.objective


def test_a_term_and_a_limit_of_ones_own_are_in_the_bound(tmp_path, monkeypatch):
    forget_afterwards(monkeypatch, TERMS, "squares")
    forget_afterwards(monkeypatch, LIMITS, "far_end")
    jaxev.add_term("squares", lambda scenario, state: (state.usage.bus_kw**2).sum((0, 2)), convex=True)
    jaxev.add_limit("far_end", lambda scenario, state: state.usage.bus_kw[5:].sum(0), 3.0, convex=True)
    scenario = drawn(3, tmp_path, "+objective.weights.squares=0.01")
    result, bound = descended(scenario)
    assert 0.99 * result.objective < bound <= fine_cone(scenario, monkeypatch) * (1 + 1e-6)
