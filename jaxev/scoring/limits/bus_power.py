"""The active power that one bus may draw."""

from typing import Any

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.limits.limit import Cap, Limit, as_written
from jaxev.scoring.net_buses import by_net_bus


def _drawn_kw(scenario: Scenario, state: Any) -> Array:
    return by_net_bus(scenario, state.usage.bus_kw + scenario.site.load_kw[:, None])


def _cap(scenario: Scenario) -> Cap | None:
    grid = scenario.grid
    if grid is None or grid.max_p_kw is None:
        return None
    return Cap.of(grid.max_p_kw[:, None])


def _place(scenario: Scenario, bus: int) -> str:
    return f"bus {scenario.grids[0].bus_id[bus]}"


BUS_POWER = Limit(
    name="bus power",
    title="The bus nearest to its power limit",
    unit="kW",
    value=_drawn_kw,
    cap=_cap,
    convex=as_written(_drawn_kw),
    linear=True,
    place=_place,
)
