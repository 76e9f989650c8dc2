"""A net's switched capacitors and tap changers, as a ladder of settings that each give more voltage support."""

import copy
from collections.abc import Iterator
from itertools import accumulate, takewhile
from operator import or_
from typing import NamedTuple

import numpy as np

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


def ladder(net: Net) -> list[Cells]:
    """The net as saved; then its capacitors, step by step; then, with those in, all its taps a step at a time."""
    capacitors = list(_capacitors(net))
    taps = [*_tap_changers(net, "trafo"), *_tap_changers(net, "trafo3w")]
    rungs: list[Cells] = [{control.cell: control.saved for control in capacitors + taps}]
    for moves in (_one_after_another(capacitors), _all_together(taps)):
        below = rungs[-1]
        rungs += [below | stage for stage in _a_few_stages(moves)]
    return rungs


def with_cells(net: Net, cells: Cells) -> Net:
    net = copy.deepcopy(net)
    for (table, element, name), value in cells.items():
        net[table].at[element, name] = value
    return net


def _capacitors(net: Net) -> Iterator[_Control]:
    shunts = net.shunt
    has_steps_left = shunts.in_service & (shunts.q_mvar < 0) & (shunts.step < shunts.max_step)
    for element, row in shunts[has_steps_left].iterrows():
        steps = range(int(row.step) + 1, int(row.max_step) + 1)
        yield _Control(Cell("shunt", element, "step"), float(row.step), [float(step) for step in steps])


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
        room = row.tap_max - row.tap_pos if upwards else row.tap_pos - row.tap_min
        positions = [float(row.tap_pos + direction * step) for step in range(1, int(room) + 1)]
        if is_tabular[element]:
            positions = list(takewhile(listed_positions(net, row).__contains__, positions))
        yield _Control(Cell(table, element, "tap_pos"), float(row.tap_pos), positions)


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
