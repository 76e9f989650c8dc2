"""A small modelling layer for conic programmes, whose lower bounds rest on a checked certificate.

For min c'x with b - Ax in a cone K and x in a box, any z in K's dual gives c'x >= (c + A'z)'x - b'z. Every variable
here has a finite box, so the right side has a least value, which is a bound whatever the solver's status was.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from jaxev.model.pytrees import Array


class Affine:
    """An array of affine functions of the variables. It broadcasts and indexes as NumPy arrays do."""

    __array_ufunc__ = None  # so that `array * affine` comes here

    def __init__(self, matrix: sparse.csr_array, constant: Array) -> None:
        self.matrix, self.constant = matrix, np.asarray(constant, float)

    @classmethod
    def of(cls, value: Any) -> "Affine":
        return value if isinstance(value, Affine) else cls(sparse.csr_array((np.size(value), 0)), value)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    def _rows(self) -> Array:
        return np.arange(self.constant.size).reshape(self.shape)

    def _take(self, rows: Array) -> "Affine":
        return Affine(self.matrix[np.ravel(rows)], self.constant.ravel()[rows])

    def _broadcast(self, shape: tuple[int, ...]) -> "Affine":
        return self if shape == self.shape else self._take(np.broadcast_to(self._rows(), shape))

    def widened(self, columns: int) -> sparse.csr_array:
        return sparse.csr_array(
            (self.matrix.data, self.matrix.indices, self.matrix.indptr), (self.matrix.shape[0], columns)
        )

    def __getitem__(self, index: Any) -> "Affine":
        return self._take(self._rows()[index])

    def __add__(self, other: Any) -> "Affine":
        other = Affine.of(other)
        shape, columns = np.broadcast_shapes(self.shape, other.shape), max(self.matrix.shape[1], other.matrix.shape[1])
        a, b = self._broadcast(shape), other._broadcast(shape)
        return Affine(a.widened(columns) + b.widened(columns), a.constant + b.constant)

    def __mul__(self, factor: Any) -> "Affine":
        whole = self._broadcast(np.broadcast_shapes(self.shape, np.shape(factor)))
        return Affine(
            sparse.diags_array(np.broadcast_to(factor, whole.shape).ravel() * 1.0) @ whole.matrix,
            whole.constant * factor,
        )

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Affine":
        return self * -1

    def __sub__(self, other: Any) -> "Affine":
        return self + -1 * other

    def __rsub__(self, other: Any) -> "Affine":
        return -self + other

    def gathered(self, target: Array, shape: tuple[int, ...]) -> "Affine":
        """Add each entry into the flat position `target` of a new array."""
        size = self.constant.size
        adder = sparse.csr_array(
            (np.ones(size), (np.broadcast_to(target, self.shape).ravel(), np.arange(size))), (int(np.prod(shape)), size)
        )
        return Affine(adder @ self.matrix, (adder @ self.constant.ravel()).reshape(shape))

    def into_rows(self, row: Array, rows: int) -> "Affine":
        """Add the rows of a two-dimensional array into other rows."""
        columns = self.shape[1]
        return self.gathered(row[:, None] * columns + np.arange(columns), (rows, columns))

    def sum(self) -> "Affine":
        return self.gathered(0, ())

    def column_sums(self) -> "Affine":
        return self.into_rows(np.zeros(self.shape[0], int), 1)[0]

    def at(self, x: Array) -> Array:
        return (self.widened(len(x)) @ x).reshape(self.shape) + self.constant


def stacked(parts: list[Any]) -> Affine:
    """Broadcast, and stack on a new last axis."""
    shape = np.broadcast_shapes(*(Affine.of(part).shape for part in parts))
    whole = [Affine.of(part)._broadcast(shape) for part in parts]
    columns = max(part.matrix.shape[1] for part in whole)
    joined = Affine(sparse.vstack([p.widened(columns) for p in whole], "csr"), np.stack([p.constant for p in whole]))
    return joined._take(np.moveaxis(joined._rows(), 0, -1))


class Block(NamedTuple):
    """Rows that must lie in a cone; for `soc` and `psd`, each run of the last axis is one cone."""

    cone: str
    rows: Affine
    tolerance: Array = 0.0  # by how much the evaluator lets them be broken


class Solution(NamedTuple):
    x: Array | None
    bound: float
    status: str
    duals: list[Array]  # by block: the cost's fall per unit added to its rows


def _into_dual_cone(cone: str, z: Array) -> Array:
    if cone == "nonnegative":
        return z.clip(0)
    if cone == "soc":
        return np.concatenate(
            [np.maximum(z[..., :1], np.linalg.norm(z[..., 1:], axis=-1, keepdims=True)), z[..., 1:]], -1
        )
    if cone == "psd":
        column, row = np.tril_indices(_side(z.shape[-1]))
        matrix = np.zeros((*z.shape[:-1], column[-1] + 1, column[-1] + 1))
        matrix[..., column, row] = z / np.where(row == column, 1, 2**0.5)
        return z - np.linalg.eigvalsh(matrix)[..., :1].clip(None, 0) * (row == column)
    return z


def _side(entries: int) -> int:
    return int((2 * entries) ** 0.5)


@dataclass
class Programme:
    """Variables are held divided by their size, so that a tiny battery and a large grid solve alike."""

    lower: list[Array] = field(default_factory=list)
    upper: list[Array] = field(default_factory=list)
    integer: list[Array] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)

    def variable(
        self, lower: Array, upper: Array, *, implied: bool = False, size: Array = None, integer: bool = False
    ) -> Affine:
        """An array of variables. An `implied` box holds for all feasible schedules; only the certificate uses it."""
        lower, upper = np.broadcast_arrays(np.asarray(lower, float), np.asarray(upper, float))
        free, first = (upper > lower).ravel(), sum(map(len, self.lower))
        size = 1.0 if integer else np.maximum(abs(lower), abs(upper)) if size is None else size
        size = np.broadcast_to(size, lower.shape).ravel()[free]
        self.lower.append(lower.ravel()[free] / size)
        self.upper.append(upper.ravel()[free] / size)
        self.integer.append(np.full(len(size), integer))
        matrix = sparse.csr_array(
            (size, (np.flatnonzero(free), first + np.arange(len(size)))), (lower.size, first + len(size))
        )
        found = Affine(matrix, np.where(upper > lower, 0, lower))
        if not implied:
            self.at_most(lower, found)
            self.at_most(found, upper)
        return found

    def _add(self, block: Block) -> int:
        self.blocks.append(block)
        return len(self.blocks) - 1

    def equal(self, left: Any, right: Any) -> int:
        return self._add(Block("zero", Affine.of(left) - right))

    def at_most(self, left: Any, right: Any, tolerance: Array = 0.0) -> int:
        return self._add(Block("nonnegative", Affine.of(right) - left, tolerance))

    def norm_at_most(self, parts: list[Any], most: Any) -> None:
        self._add(Block("soc", stacked([most, *parts])))

    def length_at_most(self, vector: Affine, most: Affine) -> None:
        size = vector.shape[0] + 1
        self._add(Block("soc", most.gathered(0, (size,)) + vector.gathered(np.arange(1, size), (size,))))

    def semidefinite(self, matrix: list[list[Any]]) -> None:
        pairs = zip(*np.tril_indices(len(matrix)), strict=True)
        self._add(Block("psd", stacked([matrix[i][j] * (1 if i == j else 2**0.5) for i, j in pairs])))

    @property
    def linear(self) -> bool:
        return all(block.cone in ("zero", "nonnegative") for block in self.blocks)

    def _standard(self) -> tuple[sparse.csr_array, Array, list[tuple[Array, Array]]]:
        """Rows scaled to a largest coefficient of 1; rows without variables are left out."""
        columns, matrices, constants, kept = sum(map(len, self.lower)), [], [], []
        for cone, rows, _ in self.blocks:
            matrix = rows.widened(columns)
            largest = abs(matrix).max(1).toarray().reshape(rows.shape) if matrix.nnz else np.zeros(rows.shape)
            if cone in ("soc", "psd"):
                largest = np.broadcast_to(largest.max(-1, keepdims=True), rows.shape)
            used = np.flatnonzero(largest)
            scale = 1 / largest.ravel()[used]
            matrices.append(sparse.diags_array(scale) @ matrix[used])
            constants.append(scale * rows.constant.ravel()[used])
            kept.append((used, scale))
        return sparse.vstack(matrices, "csr"), np.concatenate(constants), kept

    def certified(self, cost: Affine, duals: list[Array], skip: Array = ()) -> float:
        """The bound that these duals prove. The variables in `skip` are left for the caller to minimise over."""
        lower, upper = np.concatenate(self.lower), np.concatenate(self.upper)
        slope, value = cost.widened(len(lower)).toarray()[0], float(cost.constant)
        for (_, rows, tolerance), z in zip(self.blocks, duals, strict=True):
            slope = slope - z.ravel() @ rows.widened(len(lower))
            value -= (z * (rows.constant + tolerance)).sum()
        return value + np.delete(np.minimum(slope * lower, slope * upper), np.asarray(skip, int)).sum()

    def solve(self, cost: Affine, seconds: float, accuracy: float = 1e-8) -> Solution:
        import clarabel

        matrix, constant, kept = self._standard()
        cones: list[Any] = []
        for (cone, rows, _), (used, _) in zip(self.blocks, kept, strict=True):
            if cone in ("zero", "nonnegative"):
                cones += [(clarabel.ZeroConeT if cone == "zero" else clarabel.NonnegativeConeT)(len(used))] * bool(
                    len(used)
                )
            else:
                width = rows.shape[-1]
                one = clarabel.SecondOrderConeT(width) if cone == "soc" else clarabel.PSDTriangleConeT(_side(width))
                cones += [one] * (len(used) // width)
        slope = cost.widened(matrix.shape[1]).toarray()[0]
        scale = np.median(abs(slope[slope != 0])) if slope.any() else 1.0
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.time_limit, settings.max_threads = False, max(seconds, 1e-3), 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = accuracy
        settings.chordal_decomposition_enable = False
        none = sparse.csc_matrix((len(slope), len(slope)))
        found = clarabel.DefaultSolver(
            none, slope / scale, sparse.csc_matrix(-matrix), constant, cones, settings
        ).solve()
        duals, parts = [], np.split(np.nan_to_num(found.z) * scale, np.cumsum([len(used) for used, _ in kept])[:-1])
        for (cone, rows, _), (used, row_scale), part in zip(self.blocks, kept, parts, strict=True):
            z = np.zeros(rows.constant.size)
            z[used] = part * row_scale
            duals.append(_into_dual_cone(cone, z.reshape(rows.shape)))
        x, status = np.array(found.x), str(found.status)
        usable = np.isfinite(x).all() and "Infeasible" not in status
        return Solution(x if usable else None, self.certified(cost, duals) if usable else -np.inf, status, duals)

    def solve_integer(self, cost: Affine, seconds: float, nodes: int = 100_000, gap: float = 1e-6) -> Solution:
        """Branch and bound, by HiGHS, on a programme without cones."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        matrix, constant, kept = self._standard()
        equal = np.concatenate(
            [np.full(len(used), b.cone == "zero") for b, (used, _) in zip(self.blocks, kept, strict=True)]
        )
        found = milp(
            cost.widened(matrix.shape[1]).toarray()[0],
            integrality=np.concatenate(self.integer),
            bounds=Bounds(np.concatenate(self.lower), np.concatenate(self.upper)),
            constraints=LinearConstraint(matrix, -constant, np.where(equal, -constant, np.inf)),
            options={"time_limit": max(seconds, 1e-3), "node_limit": nodes, "mip_rel_gap": gap},
        )
        bound = found.fun if found.mip_dual_bound is None and found.status == 0 else found.mip_dual_bound
        status = "Solved" if found.status == 0 else found.message
        return Solution(found.x, -np.inf if bound is None else bound + float(cost.constant), status, [])
