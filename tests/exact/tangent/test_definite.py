import numpy as np
import pytest

from jaxev.exact.tangent.definite import least_values


def test_least_values_are_those_of_dense_algebra_and_none_where_a_form_is_not_convex(monkeypatch):
    monkeypatch.setattr("jaxev.exact.tangent.definite.UNKNOWNS_AT_ONCE", 40)
    random = np.random.default_rng(0)
    pattern = np.triu(random.random((8, 8)) < 0.3, 1)
    upper = pattern * (random.normal(size=(30, 8, 8)) + 1j * random.normal(size=(30, 8, 8)))
    matrices = upper + upper.conj().mT + np.eye(8) * random.uniform(1.5, 5, (30, 1, 1))
    slope = random.normal(size=(30, 8)) + 1j * random.normal(size=(30, 8))
    row, column = np.nonzero(matrices[0])

    found = least_values(row, column, matrices[:, row, column].T, slope.T)
    convex = np.linalg.eigvalsh(matrices)[:, 0] > 0
    expected = -(slope.conj() * np.linalg.solve(matrices, slope[..., None])[..., 0]).real.sum(1)
    assert 5 < convex.sum() < 25
    assert found == pytest.approx(np.where(convex, expected, -np.inf))
