"""There is no GPU to test on, so this checks that the compiled searches would run on one."""

import re

import jax
import numpy as np
import pytest

from jaxev.model.pytrees import in_precision
from jaxev.physics.kernels import as_on_a_gpu
from jaxev.scoring.bookings import clusters_of
from jaxev.scoring.evaluate import Evaluator
from jaxev.search import loop
from jaxev.search.encodings.starts import StartProblem
from jaxev.search.optimisers import OPTIMISERS
from jaxev.search.places_search import PlacesSearch
from jaxev.search.power_search import PowerSearch
from jaxev.search.refinement import rounds
from jaxev.search.seeds import evenly
from jaxev.search.settings import Search
from tests.tools import village


def assert_lowers_for_cuda(function, *trees):
    leaves, tree = jax.tree.flatten(trees)
    flat = jax.jit(lambda *leaves: jax.tree.leaves(function(*tree.unflatten(leaves))))
    with as_on_a_gpu():
        text = jax.export.export(flat, platforms=["cuda"])(*leaves).mlir_module()
    assert "stablehlo.while" in text
    assert "xla_cpu" not in text
    assert not re.search(r"@\w*callback|stablehlo\.(outfeed|send)", text)


def problem_and_shape(encoding, search):
    if encoding == "starts":
        cluster = clusters_of(village("study=highway", "objective.tradeoff=0.5"))[5]
        return StartProblem(cluster), (len(cluster.length), 1)
    if encoding == "places":
        return PlacesSearch(Evaluator(village("study=stress", "fleet.size=4000")), search).problem, (14, 96)
    job = PowerSearch(Evaluator(village()), search)
    return job.problem, job.encoding.shape


@pytest.mark.parametrize("optimiser", OPTIMISERS)
@pytest.mark.parametrize("encoding", ["power", "places", "starts"])
def test_every_search_lowers_for_cuda_without_a_callback(optimiser, encoding):
    search = Search(optimiser, load_flow="ac" if optimiser == "ga" else "linear")
    problem, shape = problem_and_shape(encoding, search)
    fixed = loop.fixed_for(search, problem, np.zeros((20, *shape)), search.noise())
    state = loop.begin(optimiser, 10, fixed.start, fixed.noise)
    assert_lowers_for_cuda(lambda *trees: loop.advance(optimiser, True, None, *trees, 10), fixed, state)


def test_the_refinement_lowers_for_cuda_without_a_callback(summer):
    task = PowerSearch(Evaluator(summer), Search()).task(evenly(summer), hold=False)
    trees = in_precision((task, rounds.begun(task, task.box.highest)), np.float64)
    with jax.enable_x64(True):
        assert_lowers_for_cuda(lambda *trees: rounds.advance(*trees, 3), *trees)
