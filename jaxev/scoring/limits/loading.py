"""The loading of each line and transformer, as a share of its rating."""

import numpy as np

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.limits.limit import Cap, Limit, Room
from jaxev.scoring.relaxed import RelaxedState
from jaxev.scoring.state import State

TOLERANCE = 1e-5
SLACK = 1e-3
BRANCH_TABLES = np.array(["line", "trafo", "trafo3w", "impedance", "branch"])  # by kind


def _value(scenario: Scenario, state: State) -> Array:
    return state.loading


def _cap(scenario: Scenario) -> Cap | None:
    grid = scenario.grid
    if grid is None or not len(grid.branches.kind):
        return None
    branches = grid.branches
    return Cap(branches.max_loading[:, None], TOLERANCE, branches.rating_kva.min(0)[:, None], SLACK)


def _convex(scenario: Scenario, state: RelaxedState, room: Room) -> None:
    if state.grid is None:
        return
    programme = state.programme
    by_current = scenario.grids[0].branches.by_current[:, None]
    reachable = state.grid.most_loading > room.most
    by_power = reachable & ~by_current
    apparent = programme.variable(0, state.grid.most_loading * by_power, implied=True, size=1.0)
    room.keep(programme, apparent, by_power)
    for end in state.grid.ends:
        room.squared().keep(programme, end.squared_current, reachable & by_current)
        programme.norm_at_most([end.active[by_power], end.reactive[by_power]], apparent[by_power])


def branch_name(scenario: Scenario, branch: int) -> str:
    branches = scenario.grids[0].branches
    return f"{BRANCH_TABLES[branches.kind[branch]]} {branches.element[branch]}"


LOADING = Limit(
    name="loading",
    title="The line or transformer nearest to its limit",
    unit="%",
    value=_value,
    cap=_cap,
    convex=_convex,
    linear=True,
    place=branch_name,
    shown=100.0,
    forecast_margin=500.0,
)
