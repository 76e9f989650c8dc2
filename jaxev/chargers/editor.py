"""Change draws a cell at a time, and keep count of the room in each row."""

import math

import numpy as np

from jaxev.chargers.cells import Cells
from jaxev.chargers.draws import Draws
from jaxev.chargers.gauge import ROUNDING_KW
from jaxev.chargers.levels import Levels
from jaxev.chargers.tangents import Rows
from jaxev.model.pytrees import Array

ENOUGH_KWH = 0.003  # nearer than this, a car's energy is left as it is


class Editor:
    """It changes `draws` in place."""

    def __init__(self, cells: Cells, draws: Draws, levels: Levels, rows: Rows) -> None:
        self.cells = cells
        self.draws = draws
        self.levels = levels
        self.rows = rows
        self.by_kw = rows.by_kw.tocsc()
        self.by_car = rows.by_car.tocsc()
        self.by_mean = rows.by_mean.tocsc()
        self.room_kw = rows.most_kw - rows.used_kw(cells, draws)

    def cells_of(self, session: int) -> Array:
        return np.arange(*np.searchsorted(self.cells.session, [session, session + 1]))

    def levels_at(self, cell: int) -> Levels:
        return self.levels.take(self.cells.session[cell]).for_sign(self.draws.kw[cell])

    def room_for_power_kw(self, cell: int) -> float:
        counted_in, kw_per_car = line(self.by_car, cell)
        if self.draws.kw[cell] == 0 and (self.room_kw[counted_in] < kw_per_car - ROUNDING_KW).any():
            return 0.0
        return self._room_in(self.by_kw, cell)

    def room_for_mean_kw(self, cell: int) -> float:
        return self._room_in(self.by_mean, cell)

    def _room_in(self, matrix: Array, cell: int) -> float:
        row, slope = line(matrix, cell)
        return max((self.room_kw[row[slope > 0]] / slope[slope > 0]).min(initial=math.inf), 0)

    def set(self, cell: int, kw: float, end_s: int) -> None:
        before_kw = self.draws.kw[cell]
        start_s = self.cells.start_s[cell]
        more_kws = kw * (end_s - start_s) - before_kw * (self.draws.end_s[cell] - start_s)
        changes = (
            (self.by_kw, kw - before_kw),
            (self.by_car, int(kw > 0) - int(before_kw > 0)),
            (self.by_mean, more_kws / (self.cells.end_s[cell] - start_s)),
        )
        for matrix, change in changes:
            row, slope = line(matrix, cell)
            self.room_kw[row] -= slope * change
        self.draws.kw[cell] = kw
        self.draws.end_s[cell] = end_s


def line(matrix: Array, index: int) -> tuple[Array, Array]:
    """The positions and values in a row of a CSR matrix, or in a column of a CSC one."""
    stored = slice(*matrix.indptr[index : index + 2])
    return matrix.indices[stored], matrix.data[stored]
