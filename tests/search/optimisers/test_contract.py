import threading
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxev.io.runs.checkpoint import Checkpoint
from jaxev.model.pytrees import pytree
from jaxev.search.driver import Driver
from jaxev.search.loop import evolve
from jaxev.search.noise import Noise
from jaxev.search.optimisers import OPTIMISERS
from jaxev.search.optimisers.interface import Tuning
from jaxev.search.ranking import ranked
from jaxev.search.settings import Search

START = np.random.default_rng(0).random((40, 3, 2), np.float32)


@pytree
class Bowl:
    """Least at 0.3; not allowed under 0.2; broken above 0.9."""

    def fitness(self, genes, mesh):
        objective = jnp.where(genes[:, 0, 0] > 0.9, jnp.nan, jnp.square(genes - 0.3).sum((1, 2)))
        return ranked(objective, (0.2 - genes).clip(0).sum((1, 2)))


def searched(optimiser, start=START, seed=0, **options):
    search = replace(
        Search(optimiser, False, 40, 150, 150, seed=seed, tuning=Tuning(mutation=0.1, mutation_size=0.05)), **options
    )
    return evolve(search, "bowl", Bowl(), start, search.noise())


@pytest.mark.parametrize("optimiser", OPTIMISERS)
class TestEveryOptimiser:
    def test_finds_the_least_and_never_gets_worse(self, optimiser):
        state = searched(optimiser)
        assert np.abs(state.best - 0.3).max() < 0.02 and (np.diff(state.history) <= 0).all()

    def test_keeps_a_perfect_first_candidate_and_stops_early(self, optimiser):
        state = searched(optimiser, np.concatenate([START[:7], np.full((1, 3, 2), 0.3, "f4"), START[8:]]), patience=5)
        assert state.fitness == 0 and state.step == 6

    def test_the_seed_decides(self, optimiser):
        same, again, other = (searched(optimiser, seed=seed).history for seed in (1, 1, 2))
        assert (same == again).all() and (same != other).any()

    def test_goes_on_from_a_checkpoint_to_the_same_end(self, optimiser, tmp_path):
        stop, path, seen = threading.Event(), tmp_path / "checkpoint.npz", []
        halted = searched(
            optimiser, driver=Driver(stop, lambda _, done, __: done > 2 and stop.set(), Checkpoint(path, "key", 0))
        )
        resumed = searched(
            optimiser, driver=Driver(report=lambda _, done, __: seen.append(done), saved=Checkpoint(path, "key", 0))
        )
        assert halted.step < seen[0] < 150
        jax.tree.map(np.testing.assert_array_equal, resumed, searched(optimiser))
        assert not Checkpoint(path, "another key", 0)


def test_noise_is_even_independent_and_ignores_the_shape():
    noise = Noise(np.uint32(5))
    values, normal = np.asarray(noise.uniform(0, (60, 50, 97))), np.asarray(noise.normal(1, (60, 50, 97)))
    assert np.abs(np.histogram(values, 10)[0] / values.size - 0.1).max() < 0.003
    assert abs(normal.mean()) < 0.01 and abs(normal.std() - 1) < 0.01
    for other in (normal, *(np.roll(values, 1, axis) for axis in range(3))):
        assert abs(np.corrcoef(values.ravel(), other.ravel())[0, 1]) < 0.01
    np.testing.assert_array_equal(noise.uniform(0, (60, 16, 97)), values[:, :16])
