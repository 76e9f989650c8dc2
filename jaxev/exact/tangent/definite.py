"""The least value of many quadratic forms of one sparse pattern, by a factorisation that also proves them convex."""

import numpy as np
from jaxtyping import Complex, Float, Int
from scipy import sparse

from jaxev.exact.sparse_lu import factorised
from jaxev.model.pytrees import Array

UNKNOWNS_AT_ONCE = 30_000  # the factors then stay in cache


def least_values(
    row: Int[Array, " entry"], column: Int[Array, " entry"], values: Complex[Array, "entry form"], slope: Array
) -> Float[Array, " form"]:
    """Of xᴴ M x + 2 Re(slopeᴴ x), with the Hermitian M summed from the entries; -inf unless M is positive definite."""
    unknowns, forms = slope.shape
    if not unknowns:
        return np.zeros(forms)
    at_once = max(UNKNOWNS_AT_ONCE // unknowns, 1)
    parts = (slice(first, first + at_once) for first in range(0, forms, at_once))
    return np.concatenate([_as_one_matrix(row, column, values[:, part], slope[:, part]) for part in parts])


def _as_one_matrix(row: Array, column: Array, values: Array, slope: Array) -> Array:
    """Without pivoting, LU is LDLᴴ, and M is positive definite exactly if D is positive."""
    unknowns, forms = slope.shape
    first = unknowns * np.arange(forms)
    places = (row[:, None] + first).ravel(), (column[:, None] + first).ravel()
    matrix = sparse.csc_array((values.ravel(), places), (slope.size, slope.size))
    try:
        factors = factorised(matrix, pivoting=0)
    except RuntimeError:  # it is singular
        return np.full(forms, -np.inf)
    is_sound = (factors.U.diagonal().real[factors.perm_c] > 0) & (factors.perm_r == factors.perm_c)
    flat_slope = slope.T.ravel()
    least = -(flat_slope.conj() * factors.solve(flat_slope)).real
    return np.where(is_sound.reshape(forms, -1).all(1), least.reshape(forms, -1).sum(1), -np.inf)
