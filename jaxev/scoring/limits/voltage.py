"""The lowest and highest voltage of each node."""

from functools import partial

import numpy as np

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.limits.limit import Cap, Limit, Room
from jaxev.scoring.relaxed import RelaxedState
from jaxev.scoring.state import State

TOLERANCE_PU = 1e-6
SLACK_PU = 2e-4
FORECAST_MARGIN = 700.0


def _value(sign: int, scenario: Scenario, state: State) -> Array:
    return sign * state.vm_pu


def _cap(sign: int, scenario: Scenario) -> Cap | None:
    grid = scenario.grid
    if grid is None:
        return None
    most = grid.max_vm_pu if sign > 0 else -grid.min_vm_pu
    return Cap(most[:, None], TOLERANCE_PU, grid.kw_per_pu[:, None], SLACK_PU)


def _convex(sign: int, scenario: Scenario, state: RelaxedState, room: Room) -> None:
    if state.grid is None:
        return
    grid = scenario.grids[0]
    moves = np.arange(len(grid.reference)) >= grid.slacks + grid.generators
    room.squared().keep(state.programme, sign * state.grid.squared_vm_pu, moves[:, None])


def _place(scenario: Scenario, node: int) -> str:
    grid = scenario.grids[0]
    return f"bus {grid.bus_id[grid.node_bus[node]]}"


def _limit(name: str, title: str, sign: int) -> Limit:
    return Limit(
        name=name,
        title=title,
        unit="pu",
        value=partial(_value, sign),
        cap=partial(_cap, sign),
        convex=partial(_convex, sign),
        linear=True,
        place=_place,
        shown=sign,
        forecast_margin=FORECAST_MARGIN,
    )


LOW_VOLTAGE = _limit("low voltage", "Lowest voltage", -1)
HIGH_VOLTAGE = _limit("high voltage", "Highest voltage", 1)
