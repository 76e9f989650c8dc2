"""A `ChargingNetwork` as acnportal's `to_json` saves it, alone or within a simulation.

It is read as plain data. The classes that it names are never imported.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxev.errors import InputError

OBJECTS = "context_dict"
HALF_TURN_DEG = 180
W_PER_KW = 1000


class SavedNetwork(NamedTuple):
    rows: pd.DataFrame  # as a table of the wiring has them
    chargers: pd.DataFrame  # by station: `max_kw`, and whether it `is_continuous`


def is_saved_by_acnportal(content: Any) -> bool:
    return isinstance(content, dict) and OBJECTS in content


def saved_network(path: Path, content: dict[str, Any]) -> SavedNetwork:
    try:
        return _network(_attributes(content[OBJECTS]))
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise unreadable(path, cause) from error


def unreadable(path: Path, cause: str) -> InputError:
    return InputError(f"{path} cannot be read as an acnportal network: {cause}. Save it again with its to_json(path).")


def _attributes(objects: dict[str, Any]) -> dict[str, Any]:
    networks = [each["attributes"] for each in objects.values() if "constraint_matrix" in each["attributes"]]
    if len(networks) != 1:
        raise ValueError(f"it holds {len(networks)} networks, and not one")
    if not networks[0]["constraint_matrix"]:
        raise ValueError("it has no constraints")
    return networks[0]


def _numbers(network: dict[str, Any], name: str, *shape: int, above: float = -np.inf) -> np.ndarray:
    values = np.array(network[name], float)
    if values.shape != shape:
        raise ValueError(f"its {name} has the shape {values.shape}, where {shape} is needed")
    if not (np.isfinite(values) & (values > above)).all():
        raise ValueError(f"its {name} has a value that is not a finite number above {above:g}")
    return values


def _stations(network: dict[str, Any]) -> np.ndarray:
    """In the order of the matrix's columns, which the keys lose in a file that was sorted."""
    column = network.get("_station_ids_dict") or {name: at for at, name in enumerate(network["_EVSEs"])}
    if sorted(column.values()) != list(range(len(column))):
        raise ValueError("its _station_ids_dict does not number the stations from 0")
    return np.array(sorted(column, key=lambda name: column[name]), object)


def _network(network: dict[str, Any]) -> SavedNetwork:
    stations = _stations(network)
    limits = np.array(list(map(str, network["constraint_index"])), object)
    if len(set(limits)) < len(limits):
        raise ValueError("two of its constraints have one name")
    share = _numbers(network, "constraint_matrix", len(limits), len(stations))  # of a station's current
    volts = _numbers(network, "_voltages", len(stations), above=0)
    angle_deg = _numbers(network, "_phase_angles", len(stations)) + HALF_TURN_DEG * (share < 0)

    listed = share != 0
    listed[0] |= ~listed.any(0)  # a station under no limit is still a known one
    limit, station = np.nonzero(listed)
    rows = {
        "limit": limits[limit],
        "max_a": _numbers(network, "magnitudes", len(limits), above=0)[limit],
        "station": stations[station],
        "a_per_kw": (abs(share) * W_PER_KW / volts)[listed],
        "angle_deg": HALF_TURN_DEG - (HALF_TURN_DEG - angle_deg[listed]) % (2 * HALF_TURN_DEG),
    }
    chargers = {
        "max_kw": np.array(network.get("max_pilot_signals", np.inf), float) * volts / W_PER_KW,
        "is_continuous": np.array(network.get("is_continuous", True), bool),
    }
    return SavedNetwork(pd.DataFrame(rows), pd.DataFrame(chargers, stations))
