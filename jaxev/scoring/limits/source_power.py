"""The active power that each external grid or slack generator may give, and may take back."""

from functools import partial

from jaxtyping import Float

from jaxev.conic.affine import Affine
from jaxev.model.grid import NO_LIMIT, Sources
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.limits.limit import Cap, Limit, Room
from jaxev.scoring.relaxed import RelaxedState
from jaxev.scoring.state import State


def _given_kw(sources: Sources, slack_kw: Float[Array, "slack batch slot"]) -> Float[Array, "source batch slot"]:
    return slack_kw[sources.node] * sources.share[:, None, None] + sources.offset_kw[:, None, None]


def _value(sign: int, scenario: Scenario, state: State) -> Array:
    return sign * _given_kw(scenario.grids[0].sources, state.slack_kw)


def _most_kw(sign: int, sources: Sources) -> Array:
    return sources.max_kw if sign > 0 else sources.max_export_kw


def _cap(sign: int, scenario: Scenario) -> Cap | None:
    if scenario.grid is None:
        return None
    most_kw = _most_kw(sign, scenario.grid.sources)
    return None if most_kw is None else Cap.of(most_kw[:, None])


def _convex(sign: int, scenario: Scenario, state: RelaxedState, room: Room) -> None:
    grid = scenario.grids[0]
    is_limited = _most_kw(sign, grid.sources)[:, None] < NO_LIMIT
    if grid.slacks == 1:
        slack_kw = state.supply_kw[None]
    elif state.grid is not None:
        slack_kw = state.grid.slack_kw[:, None]
    else:  # without voltages, only their sum is known
        _summed(room).keep(state.programme, sign * state.supply_kw[0], is_limited.all(0))
        return
    room.keep(state.programme, sign * _given_kw(grid.sources, slack_kw)[:, 0], is_limited)


def _summed(room: Room) -> Room:
    relief = Affine.of(room.relief).broadcast(room.most.shape)
    return Room(room.most.sum(0), room.tolerated.sum(0), relief.sum(0))


def _place(scenario: Scenario, source: int) -> str:
    sources = scenario.grids[0].sources
    table = "gen" if sources.is_generator[source] else "ext_grid"
    return f"{table} {sources.element[source]}"


def _limit(name: str, title: str, sign: int) -> Limit:
    return Limit(
        name=name,
        title=title,
        unit="kW",
        value=partial(_value, sign),
        cap=partial(_cap, sign),
        convex=partial(_convex, sign),
        linear=True,
        place=_place,
    )


SOURCE_SUPPLY = _limit("external supply", "The external grid nearest to its highest power", 1)
SOURCE_EXPORT = _limit("external export", "The external grid nearest to the most that it takes back", -1)
