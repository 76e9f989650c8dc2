"""A net's switched capacitors and tap changers, as a ladder of settings that each give more voltage support."""

import copy
from typing import Any

import numpy as np

from jaxev.io.grids.convert import column

Cells = dict[tuple[str, int, str], float]  # table, element and column
MAX_RUNGS = 6  # of each kind


def _rungs(moves: list[Cells]) -> list[Cells]:
    """Apply the moves one after another, and keep a few evenly spaced stages."""
    stages: list[Cells] = []
    for move in moves:
        stages.append((stages[-1] if stages else {}) | move)
    return [stages[k - 1] for k in np.unique(np.ceil(np.linspace(0, len(stages), MAX_RUNGS + 1)).astype(int)) if k]


def ladder(net: Any) -> list[Cells]:
    """The net as saved; then its capacitors, step by step; then, with those in, all its taps a step at a time."""
    shunts = net.shunt[net.shunt.in_service & (net.shunt.q_mvar < 0) & (net.shunt.step < net.shunt.max_step)]
    saved: Cells = {("shunt", k, "step"): float(row.step) for k, row in shunts.iterrows()}
    capacitors: list[Cells] = [
        {("shunt", k, "step"): float(n)}
        for k, row in shunts.iterrows()
        for n in range(int(row.step) + 1, int(row.max_step) + 1)
    ]
    taps: list[Cells] = []
    for table in ("trafo", "trafo3w"):
        frame = net[table]
        usable = np.isfinite(sum(column(frame, name, np.nan) for name in ("tap_pos", "tap_min", "tap_max")))
        usable &= (column(frame, "tap_step_percent", 0) != 0) & frame.in_service.to_numpy(bool)
        for k, row in frame[usable & frame.tap_changer_type.isin(["Ratio", "Symmetrical"]).to_numpy()].iterrows():
            up = (row.tap_side != "hv") == (row.tap_step_percent > 0)
            saved[table, k, "tap_pos"] = float(row.tap_pos)
            for n in range(int(row.tap_max - row.tap_pos if up else row.tap_pos - row.tap_min)):
                taps += [{}] * (n == len(taps))
                taps[n] = taps[n] | {(table, k, "tap_pos"): float(row.tap_pos + (n + 1) * (1 if up else -1))}
    switched = [saved] + [saved | rung for rung in _rungs(capacitors)]
    return switched + [switched[-1] | rung for rung in _rungs(taps)]


def with_cells(net: Any, cells: Cells) -> Any:
    net = copy.deepcopy(net)
    for (table, element, name), value in cells.items():
        net[table].at[element, name] = value
    return net
