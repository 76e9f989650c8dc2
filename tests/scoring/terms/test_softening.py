import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxev.scoring.terms.softening import softened

AT_KINKS = np.array([0.0, 2.0, 2.0, -3.0, -3.0], "f4")


@pytest.mark.parametrize(
    "function",
    [lambda x: abs(x).sum(), lambda x: x.clip(0, 2).sum(), lambda x: x.max(), lambda x: x.min()],
)
def test_a_kink_is_rounded_off_and_the_value_stays_near(function):
    def jump(function):
        slope = jax.grad(function)
        nudge = 1e-4 * np.array([1, 1, -1, 1, -1], "f4")
        return np.abs(slope(AT_KINKS + nudge) - slope(AT_KINKS - nudge)).max()

    np.testing.assert_allclose(softened(function, AT_KINKS, 0.005), function(AT_KINKS), atol=0.05)
    assert jump(function) >= 1
    assert jump(lambda x: softened(function, x, 0.005)) < 0.02


def test_other_code_runs_as_it_is():
    def function(x):
        total = jax.lax.fori_loop(0, 3, lambda _, total: total + jax.nn.softplus(x).sum(), 0.0)
        return total + jax.nn.relu(x)[jnp.arange(5).max() - 2] + jnp.minimum(x, jnp.inf).sum()

    np.testing.assert_allclose(softened(function, AT_KINKS, 0.005), function(AT_KINKS), rtol=1e-5)
