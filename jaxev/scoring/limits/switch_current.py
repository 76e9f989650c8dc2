"""The current through each switch, as a share of its rating."""

import numpy as np

from jaxev.conic.affine import Affine
from jaxev.model.grid import Switches
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.limits.limit import Cap, Limit, Room
from jaxev.scoring.limits.loading import LOADING, SLACK, TOLERANCE
from jaxev.scoring.relaxed import RelaxedState
from jaxev.scoring.state import State


def _value(scenario: Scenario, state: State) -> Array:
    return state.switch_loading


def _cap(scenario: Scenario) -> Cap | None:
    if scenario.grid is None or not len(scenario.grid.switches.node):
        return None
    rating_kva = scenario.grid.switches.rating_kva[:, None]
    return Cap(np.ones(rating_kva.shape), TOLERANCE, rating_kva, SLACK)


def _convex(scenario: Scenario, state: RelaxedState, room: Room) -> None:
    """The cone that stands for |S|² = |V|² |I|²."""
    if state.grid is None:
        return
    programme = state.programme
    switches = scenario.grids[0].switches
    rating_kva = scenario.grids[0].branches.rating_kva[..., None]
    ends = list(zip(state.grid.ends, rating_kva, strict=True))
    bus_kw = state.usage.bus_kw[:, 0] + scenario.site.load_kw
    active = _through(switches, [end.active * rating for end, rating in ends], bus_kw)
    reactive = _through(switches, [end.reactive * rating for end, rating in ends], Affine.of(scenario.site.load_kvar))

    squared_room = room.squared()
    highest = squared_room.tolerated + programme.span(Affine.of(squared_room.relief)).highest
    squared = programme.variable(0, highest, implied=True, size=1.0)
    squared_pu = state.grid.squared_vm_pu[switches.node]
    programme.norm_at_most([2 * active, 2 * reactive, squared - squared_pu], squared + squared_pu)
    programme.at_most(squared - squared_room.relief, squared_room.most, squared_room.tolerated - squared_room.most)


def _through(switches: Switches, by_end: list[Affine], by_bus: Affine) -> Affine:
    """A power through each switch, as a share of its rating: `[switch, slot]`."""
    count = len(switches.node)
    total = by_bus[switches.bus].into_rows(switches.bus_switch, count)
    for side, by_branch in enumerate(by_end):
        end, branch = np.divmod(switches.end, by_branch.shape[0])
        total += by_branch[branch[end == side]].into_rows(switches.end_switch[end == side], count)
    return total / switches.rating_kva[:, None]


def _place(scenario: Scenario, switch: int) -> str:
    return f"switch {scenario.grids[0].switches.element[switch]}"


SWITCH_CURRENT = Limit(
    name="switch current",
    title="The switch nearest to its rating",
    unit="%",
    value=_value,
    cap=_cap,
    convex=_convex,
    place=_place,
    shown=100.0,
    forecast_margin=LOADING.forecast_margin,
)
