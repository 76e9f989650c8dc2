"""The closed switches that have a rated current, and what flows through each.

A switch at a line or a transformer carries what that end does, and one with an impedance is a branch itself. One
without an impedance fuses its buses into one node. It carries all that the buses on one side of it pass on or draw.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxev.io.grids.elements import Net, active, column, named
from jaxev.io.grids.nodes import BusMap
from jaxev.model.grid import Grid, Switches
from jaxev.model.pytrees import Array

_TABLE_OF_TYPE = {"l": "line", "t": "trafo", "t3": "trafo3w"}
# The load flow knows the power of these only for a whole node, not bus by bus.
_KNOWN_BY_NODE = ("ext_grid", "gen", "shunt", "ward", "xward", "motor", "storage", "asymmetric_load", "asymmetric_sgen")
_NO_BUS = -1


class _End(NamedTuple):
    position: int  # among all starts of branches, followed by all finishes
    table: str
    element: int


class _Carried(NamedTuple):
    """What adds up to the power through a switch."""

    ends: list[int]
    buses: list[int]  # whose demand


class _Wiring(NamedTuple):
    """By index of `net.bus`."""

    ends: dict[int, list[_End]]
    fused: dict[int, list[tuple[int, int]]]  # each switch without an impedance, and the bus across it
    known_by_node: set[int]


def switches_of(solved: Net, buses: BusMap, branch_node: Int[Array, "end branch"]) -> Switches:
    rated = _rated(solved, solved.bus.index[buses.energised])
    carried = _carried_by_each(rated, _wiring(solved, buses, branch_node)) if len(rated) else {}
    rated = rated.loc[list(carried)]
    bus = solved.bus.index.get_indexer(rated.bus)
    end_switch, end = _pairs(parts.ends for parts in carried.values())
    bus_switch, bus_behind = _pairs(parts.buses for parts in carried.values())
    return Switches(
        node=buses.node[bus],
        rating_kva=3**0.5 * 1e3 * solved.bus.vn_kv.to_numpy(float)[bus] * rated.in_ka.to_numpy(float),
        element=rated.index.to_numpy(int),
        end=end,
        end_switch=end_switch,
        bus=solved.bus.index.get_indexer(bus_behind),
        bus_switch=bus_switch,
    )


def switch_warnings(net: Net, grid: Grid) -> list[str]:
    """Of the ratings that are not kept."""
    rated = _rated(net, grid.bus_id[grid.energised])
    unknown = rated.index[(rated.et == "b") & ~rated.index.isin(grid.switches.element)]
    if unknown.empty:
        return []
    return [
        f"The in_ka of {named('switch', unknown)} is not kept: the current is not known in a loop of switches without "
        "an impedance, or with a source, shunt or other fixed element on both sides. Give such a switch a z_ohm."
    ]


def _rated(net: Net, supplied: Array) -> pd.DataFrame:
    switches = net.switch
    rating_ka = column(switches, "in_ka", np.inf)
    is_live = switches.bus.isin(supplied) & ((switches.et != "b") | switches.element.isin(supplied))
    return switches[is_live & switches.closed.astype(bool) & (rating_ka > 0) & np.isfinite(rating_ka)]


def _carried_by_each(switches: pd.DataFrame, wiring: _Wiring) -> dict[int, _Carried]:
    found = {switch.Index: _carried(switch, wiring) for switch in switches.itertuples()}
    return {element: parts for element, parts in found.items() if parts is not None}


def _carried(switch: pd.Series, wiring: _Wiring) -> _Carried | None:
    """None where that is not known, or where the switch's branch is out of service."""
    if switch.et != "b":
        return _of_branch(_TABLE_OF_TYPE[switch.et], switch.element, wiring.ends[switch.bus])
    if switch.z_ohm > 0:
        return _of_branch("switch", switch.Index, wiring.ends[switch.bus])
    sides = [_side(bus, switch.Index, wiring) for bus in (switch.bus, switch.element)]
    is_in_loop = switch.element in sides[0]
    known_sides = [side for side in sides if not side & wiring.known_by_node]
    if is_in_loop or not known_sides:
        return None
    smaller_side = min(known_sides, key=len)
    buses = sorted(smaller_side)
    return _Carried([end.position for bus in buses for end in wiring.ends[bus]], buses)


def _of_branch(table: str, element: int, ends_at_bus: list[_End]) -> _Carried | None:
    ends = [end.position for end in ends_at_bus if (end.table, end.element) == (table, element)]
    return _Carried(ends[:1], []) if ends else None


def _side(start: int, opened: int, wiring: _Wiring) -> set[int]:
    """The buses that would still be fused with `start` if one switch were opened."""
    reached = {start}
    waiting = [start]
    while waiting:
        across = {bus for switch, bus in wiring.fused[waiting.pop()] if switch != opened}
        waiting += across - reached
        reached |= across
    return reached


def _wiring(solved: Net, buses: BusMap, branch_node: Int[Array, "end branch"]) -> _Wiring:
    supplied = solved.bus.index[buses.energised]
    switches = solved.switch[solved.switch.closed.astype(bool) & (solved.switch.et == "b") & (solved.switch.z_ohm <= 0)]
    fused = defaultdict(list)
    for switch in switches[switches.bus.isin(supplied) & switches.element.isin(supplied)].itertuples():
        fused[switch.bus].append((switch.Index, switch.element))
        fused[switch.element].append((switch.Index, switch.bus))
    known_by_node = {bus for table in _KNOWN_BY_NODE for bus in active(solved, table).get("bus", ())}
    return _Wiring(_ends_by_bus(solved, buses, branch_node), fused, known_by_node)


def _ends_by_bus(solved: Net, buses: BusMap, branch_node: Int[Array, "end branch"]) -> dict[int, list[_End]]:
    """An end behind an open switch has a node of its own, and is at no bus."""
    node_of_bus = dict(zip(solved.bus.index[buses.energised], buses.node[buses.energised], strict=True))
    found: dict[int, list[_End]] = defaultdict(list)
    if not branch_node.size:
        return found
    branches = pd.concat({table: _terminals(solved, table) for table in solved._pd2ppc_lookups["branch"]})
    ends = branches[solved._ppc["internal"]["branch_is"]]
    for position, ((table, element), bus) in enumerate(pd.concat([ends.start, ends.finish]).items()):
        if node_of_bus.get(bus) == branch_node.flat[position]:
            found[bus].append(_End(position, table, element))
    return found


def _terminals(solved: Net, table: str) -> pd.DataFrame:
    """The buses of the branches that pandapower has made from one table, in its order."""
    frame = solved[table]

    def between(start: Array, finish: Array) -> pd.DataFrame:
        return pd.DataFrame({"start": start, "finish": finish}, frame.index)

    if table == "trafo":
        return between(frame.hv_bus, frame.lv_bus)
    if table == "trafo3w":
        windings = between(frame.hv_bus, _NO_BUS), between(_NO_BUS, frame.mv_bus), between(_NO_BUS, frame.lv_bus)
        return pd.concat(windings)
    if table == "xward":
        return between(frame.bus, _NO_BUS)
    if table == "switch":
        return between(frame.bus, frame.element)[solved._impedance_bb_switches]
    return between(frame.from_bus, frame.to_bus)


def _pairs(lists: Iterable[list[int]]) -> Int[Array, "2 pair"]:
    """Each item's list, and the item."""
    return np.array([(owner, item) for owner, items in enumerate(lists) for item in items], int).reshape(-1, 2).T
