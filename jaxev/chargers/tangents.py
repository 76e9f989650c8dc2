"""The limits that some draws break, as linear rows over the cells."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy import sparse

from jaxev.chargers.cells import Cells
from jaxev.chargers.draws import Draws
from jaxev.chargers.gauge import Gauge, Reading, Slopes
from jaxev.chargers.plan import Plan
from jaxev.model.pytrees import Array

FLAT = 1e-6  # a smaller slope is rounding
MOST_CARRIED_ROWS = 24  # at a time; each takes a gradient of its own
LOAD_FLOW = "load flow"


class Rows(NamedTuple):
    """`by_kw @ kw + by_car @ (kw > 0) + by_mean @ mean_kw <= most_kw`, for the cells' powers and their means."""

    by_kw: sparse.csr_array
    by_car: sparse.csr_array
    by_mean: sparse.csr_array
    most_kw: Float[Array, " row"]
    limits: frozenset[str]

    @classmethod
    def none(cls, cells: Cells) -> "Rows":
        empty = sparse.csr_array((0, len(cells.session)))
        return cls(empty, empty, empty, np.zeros(0), frozenset())

    @classmethod
    def of(cls, limit: str, most_kw: Array, **slopes: sparse.csr_array) -> "Rows":
        empty = sparse.csr_array(next(iter(slopes.values())).shape)
        matrices = (slopes.get(name, empty) for name in ("by_kw", "by_car", "by_mean"))
        return cls._make([*matrices, most_kw, frozenset([limit])])

    def joined(self, other: "Rows") -> "Rows":
        return Rows(
            sparse.vstack([self.by_kw, other.by_kw], "csr"),
            sparse.vstack([self.by_car, other.by_car], "csr"),
            sparse.vstack([self.by_mean, other.by_mean], "csr"),
            np.r_[self.most_kw, other.most_kw],
            self.limits | other.limits,
        )

    def used_kw(self, cells: Cells, draws: Draws) -> Float[Array, " row"]:
        kw = draws.kw
        return self.by_kw @ kw + self.by_car @ (kw > 0) + self.by_mean @ (kw * cells.share_of(draws))


def broken_rows(gauge: Gauge, cells: Cells, draws: Draws, known: frozenset[str]) -> Iterator[Rows]:
    """`draws` has one for each cell. A draw that lasts part of its piece must keep the limits both on and off."""
    yield from _at_instants(gauge, cells, draws, np.ones(len(draws.kw), bool), known)
    counted = cells.lasts(draws) | (draws.kw == 0)
    if not counted.all():
        yield from _at_instants(gauge, cells, draws, counted, frozenset(gauge.caps))
    for reading in gauge.over_time(draws):
        for name, excess in reading.excess.items():
            for interval in _some_peaks(excess.kw, excess.is_broken):
                chosen = np.arange(len(excess.kw)) == interval
                slopes = _over_time(gauge.plan, cells, reading.edges_s, reading.slopes(name, chosen).bus_kw)
                yield _through(cells, draws, Rows.of(name, -excess.kw[chosen], by_mean=slopes))


def _at_instants(gauge: Gauge, cells: Cells, draws: Draws, counted: Array, known: frozenset[str]) -> Iterator[Rows]:
    """A limit that breaks for the first time gets a row in every piece."""
    for reading in gauge.at_instants(cells.throughout(draws.kw * counted), cells.edges_s):
        if not reading.converged.all():
            yield _no_more_than_verified(gauge, cells, reading)
        for name, excess in reading.excess.items():
            if excess.is_broken.any():
                chosen = reading.converged & (excess.is_broken | (name not in known))
                by_kw, by_car = _in_pieces(gauge.plan, cells, reading, reading.slopes(name, chosen), chosen)
                rows = Rows.of(name, -excess.kw[chosen], by_kw=_sparse(by_kw * counted), by_car=by_car)
                yield _through(cells, draws, rows)


def _through(cells: Cells, draws: Draws, rows: Rows) -> Rows:
    """From rows that limit the change from these draws, to rows that limit the draws."""
    return rows._replace(most_kw=rows.most_kw + rows.used_kw(cells, draws))


def _sparse(slopes: sparse.sparray | Array) -> sparse.csr_array:
    matrix = sparse.csr_array(slopes)
    matrix.data[abs(matrix.data) < FLAT] = 0
    matrix.eliminate_zeros()
    return matrix


def _in_pieces(
    plan: Plan, cells: Cells, reading: Reading, slopes: Slopes, chosen: Bool[Array, " interval"]
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """A row for each chosen interval, which is a piece."""
    interval = cells.piece - np.searchsorted(cells.edges_s, reading.edges_s[0])
    cell = np.flatnonzero((interval >= 0) & (interval < len(chosen)))
    interval = interval[cell]

    def matrix(values: Array) -> sparse.csr_array:
        return _sparse(sparse.csr_array((values, (interval, cell)), (len(chosen), len(cells.piece)))[chosen])

    return matrix(slopes.bus_kw[plan.fleet.bus[cells.session[cell]], interval]), matrix(slopes.drawing[interval])


def _no_more_than_verified(gauge: Gauge, cells: Cells, reading: Reading) -> Rows:
    """A load flow without a solution has no slope. Its slot's mean had one."""
    failed = ~reading.converged
    each_kw = Slopes(np.ones((gauge.plan.scenario.buses, len(failed))), np.zeros(len(failed)))
    verified_kw = gauge.verified.bus_kw.sum(0)[0, gauge.plan.slot_at(reading.edges_s[:-1][failed])]
    by_kw, _ = _in_pieces(gauge.plan, cells, reading, each_kw, failed)
    return Rows.of(LOAD_FLOW, verified_kw, by_kw=by_kw)


def _some_peaks(excess_kw: Array, is_broken: Array) -> Array:
    """The worst of the broken intervals in each of a few stretches."""
    broken = np.flatnonzero(is_broken)
    stretches = np.array_split(broken, np.clip(len(broken), 1, MOST_CARRIED_ROWS))
    return np.array([stretch[excess_kw[stretch].argmax()] for stretch in stretches if len(stretch)])


def _over_time(plan: Plan, cells: Cells, edges_s: Array, slope: Float[Array, "bus interval"]) -> sparse.csr_array:
    """One row, in which each cell counts by the intervals that it covers."""
    bus = plan.fleet.bus[cells.session]
    before = slope.cumsum(1) - slope

    def until(second: Array) -> Array:
        position = np.interp(second, edges_s, np.arange(len(edges_s)))
        interval = position.astype(int).clip(None, slope.shape[1] - 1)
        return before[bus, interval] + (position - interval) * slope[bus, interval]

    return _sparse((until(cells.end_s) - until(cells.start_s))[None])
