import jax
import numpy as np
import pytest

from jaxev.rules.queue import left_for


@pytest.mark.parametrize("size", [40, 3000])
def test_the_budget_goes_to_the_lowest_keys_as_a_plain_loop_gives_it(size):
    for seed in range(5):
        random = np.random.default_rng(seed)
        key = random.normal(0, 10, size).round(seed).astype("f4")  # with many ties, and both signs of zero
        amount, group = random.uniform(0, 7, size) * (random.random(size) < 0.8), np.sort(random.integers(4, size=size))
        budget = np.bincount(group, amount, 4) * [0, 0.3, 0.9, 1.5]
        expected, left = np.zeros(size), budget.copy()
        for car in np.argsort(key, kind="stable"):
            expected[car] = min(amount[car], left[group[car]])
            left[group[car]] -= expected[car]
        with jax.enable_x64(True):
            np.testing.assert_allclose(jax.jit(left_for)(key, amount, group, budget), expected, atol=1e-8)
