import numpy as np
import pytest

from jaxev.conic import continuous, integer
from jaxev.conic.programme import Programme
from jaxev.conic.solution import Stop


def test_wrong_duals_cannot_prove_too_much():
    programme = Programme()
    x = programme.variable([-2, -2], [2, 2], implied=True)
    programme.norm_at_most([x[0], x[1]], 1.0)
    assert continuous.solve(programme, x.sum(), 5).bound == pytest.approx(-(2**0.5), abs=1e-6)
    for z in np.random.default_rng(0).normal(0, 1, (50, 2)):
        assert programme.certified(x.sum(), [np.r_[np.hypot(*z), z]]) <= -(2**0.5)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: (2 * x[:, 1:] - x[:, :-1] / 3 + 1).mean(),
        lambda x: abs(x - np.arange(4)).sum(),
        lambda x: (5 - x).clip(4.5).sum(),
        lambda x: x.max(-1).sum() + x.sum(0).max(),
        lambda x: ((x - x.mean()) ** 2).sum(),
    ],
)
def test_an_expression_has_the_value_that_numpy_gives(function):
    values = np.random.default_rng(1).uniform(-3, 3, (3, 4))
    programme = Programme()
    x = programme.variable(np.full((3, 4), -3), 3)
    programme.equal(x, values)
    cost = function(x)
    found = continuous.solve(programme, cost, 5)
    assert cost.at(found.x) == pytest.approx(function(values), abs=1e-5)
    assert found.bound == pytest.approx(function(values), abs=1e-5)


@pytest.mark.parametrize("function", [lambda x: x * x, lambda x: x > 1, np.exp, lambda x: x**3, np.asarray])
def test_what_is_not_known_to_be_convex_fails(function):
    with pytest.raises(TypeError):
        function(Programme().variable([0, 0], 2))


def test_whole_numbers_beside_a_cone():
    programme = Programme()
    x = programme.variable([0, 0], 5, integer=True)
    cost = ((x - [1.4, 3.7]) ** 2).sum()
    found = integer.solve(programme, cost, 20)
    assert found.stop is Stop.SOLVED
    np.testing.assert_allclose(x.at(found.x), [1, 4], atol=1e-6)
    assert found.bound == pytest.approx(0.4**2 + 0.3**2, abs=1e-4)
