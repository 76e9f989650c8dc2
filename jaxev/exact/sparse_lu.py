"""LU factors of matrices that are nearly trees."""

from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu


def factorised(matrix: sparse.sparray, pivoting: float = 0.1) -> SuperLU:
    """A diagonal entry is the pivot unless it is under the share `pivoting` of its column's largest.

    Columns are not grouped, since SuperLU would call a threaded BLAS for each tiny group, a hundred times more slowly.
    """
    options = {"SymmetricMode": True, "Equil": False}
    return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", pivoting, relax=1, panel_size=1, options=options)
