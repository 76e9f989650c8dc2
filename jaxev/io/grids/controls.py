"""A net's switched capacitors and tap changers, and the settings of them among which a strategy chooses."""

import copy
from collections.abc import Callable, Iterator
from itertools import accumulate, islice, product, takewhile
from operator import or_
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxev.io.grids.elements import Net, column, flag
from jaxev.io.grids.taps import RATIO_TYPES, listed_positions

MAX_RUNGS = 6  # of each kind; every rung is a whole grid to convert and to solve


class Cell(NamedTuple):
    """A place in a net's tables."""

    table: str
    element: int
    column: str


Cells = dict[tuple[str, int, str], float]  # values by `Cell`, or by a plain tuple like it


class _Control(NamedTuple):
    cell: Cell
    saved: float
    positions: list[float]  # those that give more support, the nearest first
    lower: list[float]  # and those that give less

    def turned(self) -> "_Control":
        return self._replace(positions=self.lower, lower=self.positions)


def ladder(net: Net) -> list[Cells]:
    """The net as saved; then its capacitors, step by step; then, with those in, all its taps a step at a time."""
    capacitors = list(_capacitors(net))
    taps = _taps(net)
    rungs: list[Cells] = [{control.cell: control.saved for control in capacitors + taps}]
    for moves in (_one_after_another(capacitors), _all_together(taps)):
        below = rungs[-1]
        rungs += [below | stage for stage in _a_few_stages(moves)]
    return rungs


def settings(net: Net, most: int) -> list[Cells]:
    """The ladder, and then other combinations until there are `most`.

    First come pairs of a stage of the capacitors and one of the taps, up or down, each as far as can be from those
    before. Then the devices move on their own, the fewest steps first.
    """
    chosen = ladder(net)
    saved = chosen[0]
    capacitors = list(_capacitors(net))
    taps = _taps(net)
    stages = product(_both_ways(_one_after_another, capacitors), _both_ways(_all_together, taps))
    pairs = [cells for one, other in stages if (cells := saved | one | other) not in chosen]
    while pairs and len(chosen) < most:
        farthest = max(pairs, key=lambda cells: min(_steps_between(cells, other) for other in chosen))
        pairs.remove(farthest)
        chosen.append(farthest)
    others = (cells for cells in _outwards(saved, capacitors + taps) if cells not in chosen)
    return chosen + list(islice(others, max(most - len(chosen), 0)))


def _outwards(saved: Cells, controls: list[_Control]) -> Iterator[Cells]:
    """Every other combination, breadth first."""
    found = [saved]
    for cells in found:
        for control, step in product(controls, (1, -1)):
            position = cells[control.cell] + step
            moved = cells | {control.cell: position}
            if position in (*control.positions, *control.lower) and moved not in found:
                found.append(moved)
                yield moved


def _both_ways(moves: Callable[[list[_Control]], list[Cells]], controls: list[_Control]) -> list[Cells]:
    downwards = [control.turned() for control in controls]
    return [{}, *_a_few_stages(moves(controls)), *_a_few_stages(moves(downwards))]


def _steps_between(one: Cells, other: Cells) -> float:
    return sum(abs(one[cell] - other[cell]) for cell in one)


def with_cells(net: Net, cells: Cells) -> Net:
    net = copy.deepcopy(net)
    for (table, element, name), value in cells.items():
        net[table].at[element, name] = value
    return net


def _capacitors(net: Net) -> Iterator[_Control]:
    shunts = net.shunt
    is_capacitor = shunts.in_service & (shunts.q_mvar < 0) & (shunts.step <= shunts.max_step)
    is_tabular = dict(zip(shunts.index, flag(shunts, "step_dependency_table"), strict=True))
    for element, row in shunts[is_capacitor].iterrows():
        higher = [float(step) for step in range(int(row.step) + 1, int(row.max_step) + 1)]
        lower = [] if is_tabular[element] else [float(step) for step in reversed(range(int(row.step)))]
        yield _Control(Cell("shunt", element, "step"), float(row.step), higher, lower)


def _taps(net: Net) -> list[_Control]:
    return [*_tap_changers(net, "trafo"), *_tap_changers(net, "trafo3w")]


def _tap_changers(net: Net, table: str) -> Iterator[_Control]:
    frame = net[table]
    if "tap_changer_type" not in frame:  # as in the empty tables of older nets
        return
    has_range = np.isfinite([column(frame, name, np.nan) for name in ("tap_pos", "tap_min", "tap_max")]).all(0)
    has_step = column(frame, "tap_step_percent", 0) != 0
    moves_voltage = frame.tap_changer_type.isin(RATIO_TYPES).to_numpy()
    is_tabular = dict(zip(frame.index, flag(frame, "tap_dependency_table"), strict=True))
    for element, row in frame[has_range & has_step & moves_voltage & frame.in_service.to_numpy(bool)].iterrows():
        # More turns on the high-voltage side lower the voltage behind it; on any other side they raise it.
        upwards = (row.tap_side != "hv") == (row.tap_step_percent > 0)
        direction = 1 if upwards else -1
        higher = _tap_positions(net, row, direction, is_tabular[element])
        lower = _tap_positions(net, row, -direction, is_tabular[element])
        yield _Control(Cell(table, element, "tap_pos"), float(row.tap_pos), higher, lower)


def _tap_positions(net: Net, row: pd.Series, direction: int, is_tabular: bool) -> list[float]:
    room = row.tap_max - row.tap_pos if direction > 0 else row.tap_pos - row.tap_min
    positions = [float(row.tap_pos + direction * step) for step in range(1, int(room) + 1)]
    if is_tabular:
        return list(takewhile(listed_positions(net, row).__contains__, positions))
    return positions


def _one_after_another(controls: list[_Control]) -> list[Cells]:
    return [{control.cell: position} for control in controls for position in control.positions]


def _all_together(controls: list[_Control]) -> list[Cells]:
    steps = max((len(control.positions) for control in controls), default=0)
    return [
        {control.cell: control.positions[step] for control in controls if step < len(control.positions)}
        for step in range(steps)
    ]


def _a_few_stages(moves: list[Cells]) -> list[Cells]:
    """Apply the moves one after another, and keep evenly spaced stages, the last among them."""
    stages = list(accumulate(moves, or_))
    moves_made = np.unique(np.ceil(np.linspace(0, len(stages), MAX_RUNGS + 1)).astype(int))
    return [stages[count - 1] for count in moves_made if count > 0]
