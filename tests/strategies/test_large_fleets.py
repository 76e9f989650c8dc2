"""The optimisers on a fleet that would get a plan of places, if it could not discharge."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import jaxev
from jaxev.exact.decomposition.master import usage_with
from jaxev.exact.decomposition.solving import Decomposition
from jaxev.scoring.evaluate import Evaluator
from jaxev.search.settings import Search
from jaxev.strategies import large_fleets
from tests.tools import small_site

TARIFF = "site.limit_kw=20", "price.tariff=[[0,0.05],[14,0.6],[17,0.05]]", "price.periods=null"


@pytest.fixture(scope="module")
def scenario():
    site = small_site(2, *TARIFF)
    return replace(site, forecast=site.fleet)


def test_ga_discharges_and_is_near_the_optimum(scenario):
    result = jaxev.solve(scenario, "ga")
    best = jaxev.solve(scenario, "exact")
    assert result.feasible and result.metrics["discharged_kwh"] > 1 and len(result.tables["convergence"]["step"])
    assert result.objective < best.objective + 0.02 * best.scale
    assert any("search.encoding=places for a plan" in note for note in result.notes)


def test_genes_stand_for_the_load_of_their_mix(scenario):
    settling = Decomposition(Evaluator(scenario), 60).settling()
    offers = np.argsort(-settling.mix.weights, axis=0).T
    encoding = large_fleets._encoding(settling, offers)
    genes = np.random.default_rng(0).random((1, *offers.shape))
    weights = np.zeros_like(settling.mix.weights)
    np.put_along_axis(weights, offers.T, encoding.weights(genes)[0].T, 0)
    expected = usage_with(settling.columns, settling.columns.load(weights), settling.mix.storage_kw)
    with jax.enable_x64(True):
        found = encoding.usage(scenario, genes)
    for name in ("bus_kw", "discharged_kwh", "unmet_kwh", "charged_h"):
        assert np.asarray(getattr(found, name)) == pytest.approx(getattr(expected, name), abs=1e-4)


def test_the_search_improves_a_poor_mix(scenario):
    evaluator = Evaluator(replace(scenario, site=replace(scenario.site, limit_kw=None)))
    settling = Decomposition(evaluator, 60).settling()
    settling.mix = settling.mix._replace(weights=np.full_like(settling.mix.weights, 1 / len(settling.mix.weights)))
    before = evaluator.result(settling.schedule()[0])
    gain = large_fleets._evolve(evaluator, Search(), settling).gain
    assert gain > 0 and evaluator.result(settling.schedule()[0]).objective < before.objective


def test_energy_that_is_traded_away_is_warned_about(scenario):
    unpriced = replace(scenario, objective=replace(scenario.objective, unmet_price=0.0, outbidding={}))
    for one, is_warned in ((scenario, False), (unpriced, True)):
        assert any("objective.unmet_price" in note for note in jaxev.solve(one, "ga").notes) == is_warned
