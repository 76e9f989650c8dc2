"""A load file with a series for each bus or load, under a bus's index, a bus's name or a load's name."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Complex, Float

from jaxev.build.network import Network
from jaxev.build.notes import Notes
from jaxev.errors import InputError
from jaxev.io.grids.elements import active, named, text
from jaxev.model.pytrees import Array

_UNIT = re.compile(r"(?i)[ _]*[\[(]? ?(?:(?<=[ _])p_)?(?<![a-z])[km]?wh? ?[\])]?$")  # as in `6 (kW)` or `house_p_mw`
_ACTIVE_POWER = re.compile(r"[ _]P$")  # what is left of `6 P (kW)`
_INDEX = re.compile(r"(?i)(?:bus|node|knoten)?[ _#]*(\d+)(?:\.0)?")


class _Place(NamedTuple):
    bus: int  # an index of `net.bus`
    loads: tuple[int, ...]  # the net's own that it replaces, as indices of `net.load`


_Naming = dict[str, list[_Place]]  # all that each name could mean


class BusLoads(NamedTuple):
    power_kva: Complex[Array, "bus slot"]
    rest_kva: Complex[Array, " bus"]  # the nominal power of the net's loads that the file lacks


def bus_loads(
    by_name_kw: dict[str, Float[Array, " slot"]], network: Network, kva_per_kw: complex, notes: Notes
) -> BusLoads:
    """A series keeps the power factor of the loads that it replaces. Where there are none, `kva_per_kw` holds."""
    loads = active(network.net, "load")
    nominal_kva = 1e3 * (loads.p_mw + 1j * loads.q_mvar) * loads.scaling
    places = _places(list(by_name_kw), _namings(network, loads), notes)
    _refuse_overlaps(places)
    positions = network.positions(np.array([place.bus for place in places.values()]), "load.file")

    power_kw = np.array(list(by_name_kw.values()))
    replaced_kva = np.array([nominal_kva[list(place.loads)].sum() for place in places.values()], complex)
    has_own = replaced_kva.real > 0
    factors = np.where(has_own, replaced_kva / np.where(has_own, replaced_kva.real, 1), kva_per_kw)
    power_kva = np.zeros((len(network.load_kva), power_kw.shape[1]), complex)
    np.add.at(power_kva, positions, factors[:, None] * power_kw)

    rest = nominal_kva.drop([load for place in places.values() for load in place.loads])
    rest_kva = np.zeros(len(network.load_kva), complex)
    np.add.at(rest_kva, network.net.bus.index.get_indexer(loads.bus[rest.index]), rest.to_numpy(complex))
    notes.assume(
        f"load.file gives the load of {len(set(positions))} buses (load.by_bus), with the power factor of the net's "
        "loads there, or else load.power_factor."
    )
    if rest.any():
        notes.warn(
            f"load.file has nothing for {named('load', rest.index[rest != 0])}, so the net's own power follows "
            "load.curve there. For no load, add a column of zeros."
        )
    return BusLoads(power_kva, rest_kva * network.grid.energised)


def _namings(network: Network, loads: pd.DataFrame) -> dict[str, _Naming]:
    """The three ways to name a place, in the order in which they are tried."""
    buses = network.net.bus
    loads_at = loads.groupby("bus").groups
    at_bus = [_Place(bus, tuple(loads_at.get(bus, ()))) for bus in buses.index]
    at_load = [_Place(bus, (load,)) for load, bus in loads.bus.items()]
    return {
        "indices of buses": _naming(buses.index.astype(str), at_bus),
        "names of buses": _naming(text(buses, "name"), at_bus),
        "names of loads": _naming(text(loads, "name"), at_load),
    }


def _naming(names: Array, places: list[_Place]) -> _Naming:
    naming: _Naming = {}
    for name, place in zip(names, places, strict=True):
        naming.setdefault(_tidy(name), []).append(place)
    return naming


def _tidy(name: str) -> str:
    return " ".join(name.casefold().split())


def _places(headers: list[str], namings: dict[str, _Naming], notes: Notes) -> dict[str, _Place]:
    """One way of naming that fits every header wins over a mix of them."""
    found = {way: _look_up(headers, naming) for way, naming in namings.items()}
    if not any(len(meanings) == len(headers) for meanings in found.values()):
        found["indices of buses"] |= _worded_indices(headers, namings["indices of buses"], found)
    whole = [way for way, meanings in found.items() if len(meanings) == len(headers)]
    if rivals := [way for way in whole if _buses(found[way]) != _buses(found[whole[0]])]:
        notes.warn(
            f"The headers of load.file were taken as {whole[0]}. They are also {rivals[0]}, which lie elsewhere; if "
            "those are meant, head each column with its bus's index."
        )
    ways = whole[:1] or list(found)
    places = {}
    for header in headers:
        meanings = next((found[way][header] for way in ways if header in found[way]), [])
        if len(meanings) != 1:
            problem = f"fits {len(meanings)} buses or loads" if meanings else "is no bus or load of the grid"
            raise InputError(
                f"{header!r} in load.file {problem}. With load.by_bus=true, head each column with an index of "
                "net.bus, or with a name that one bus or one load in service has."
            )
        places[header] = meanings[0]
    return places


def _look_up(headers: list[str], naming: _Naming) -> _Naming:
    return {header: naming[name] for header in headers for name in _spellings(header) if name in naming}


def _spellings(header: str) -> list[str]:
    """The barest first, so that a fuller one overrules it."""
    without_unit = _UNIT.sub("", header)
    return [_tidy(name) for name in (_ACTIVE_POWER.sub("", without_unit), without_unit, header)]


def _worded_indices(headers: list[str], indices: _Naming, found: dict[str, _Naming]) -> _Naming:
    """`bus 6` is index 6, unless it is somebody's name."""
    unknown = [header for header in headers if not any(header in meanings for meanings in found.values())]
    numbers = {header: str(int(match[1])) for header in unknown if (match := _INDEX.fullmatch(_spellings(header)[0]))}
    return {header: indices[number] for header, number in numbers.items() if number in indices}


def _buses(meanings: _Naming) -> list[int]:
    return [places[0].bus for places in meanings.values()]


def _refuse_overlaps(places: dict[str, _Place]) -> None:
    owners: dict[tuple[str, int], str] = {}
    for header, place in places.items():
        for element in [("load", load) for load in place.loads] or [("bus", place.bus)]:
            if owners.setdefault(element, header) != header:
                raise InputError(
                    f"{owners[element]!r} and {header!r} in load.file are both for {element[0]} {element[1]}. Keep one."
                )
