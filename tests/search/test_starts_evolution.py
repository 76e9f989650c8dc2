import jax
import numpy as np

from jaxev.model.pytrees import in_precision, stacked
from jaxev.scoring.bookings import clusters_of
from jaxev.search import starts_evolution
from jaxev.search.encodings.starts import StartProblem
from jaxev.search.noise import Noise
from jaxev.search.optimisers.interface import Tuning
from tests.search.test_loop import assert_lowers_for_cuda
from tests.tools import SMALL_STATION, village


def fullest_cluster():
    return max(clusters_of(village(*SMALL_STATION)), key=lambda cluster: cluster.length.sum())


def test_the_totals_after_moves_are_those_of_the_moved_plans():
    cluster = fullest_cluster()
    genes = np.random.default_rng(0).random((200, len(cluster.length), 1))

    @jax.jit
    def before_and_after(problem):
        plans = problem.plans(genes)
        return plans, problem.moved(plans, problem.moves((200,), Noise(np.uint32(0))))

    before, plans = jax.device_get(before_and_after(StartProblem(cluster)))
    starts = plans.starts.T
    assert (starts != before.starts.T).any(1).mean() > 0.7
    assert ((starts >= 0) & (starts + cluster.length <= cluster.goals.slots)).all()
    np.testing.assert_allclose(plans.load_kw.T, cluster.load_kw(starts), atol=1e-4)
    np.testing.assert_array_equal(plans.cars.T, cluster.occupied(starts).sum(1))


def test_it_lowers_for_cuda_without_a_callback():
    cluster = fullest_cluster()
    task = starts_evolution.Task(Tuning(), starts_evolution.Limits(10, 3, 0.0))
    task, problems = in_precision((task, stacked([stacked([StartProblem(cluster)])])), np.float32)
    noises = Noise(np.zeros((1, 1), np.uint32))
    islands = starts_evolution.begin("ga", 10, problems, np.zeros((1, 1, 4, len(cluster.length), 1)), noises)
    state = starts_evolution.Evolution(np.ones(1, np.int32), np.zeros(1, bool), islands)
    trees = task, problems, noises, state
    assert_lowers_for_cuda(lambda *trees: starts_evolution.advance("ga", None, *trees, 10), *trees)
