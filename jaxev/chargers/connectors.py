"""Which connector of its station each car stands at."""

from collections import defaultdict
from itertools import count

import numpy as np
import pandas as pd

from jaxev.chargers.plan import seconds
from jaxev.errors import InputError
from jaxev.io.ocpp.messages import Place

LARGEST_CONNECTOR = 999  # a higher number is an id in some database

_Stay = tuple[int, int, str]  # arrival, departure and name


def places_of(sessions: pd.DataFrame, from_file: bool) -> tuple[list[Place], list[str]]:
    """Return each row's place, and warnings. A car whose connector is not given takes the lowest that is free."""
    given, warnings = _given(sessions)
    stations = sessions.station.astype(str).tolist()
    stays = list(zip(seconds(sessions.arrival_h), seconds(sessions.departure_h), sessions.session, strict=True))
    taken: dict[Place, list[_Stay]] = defaultdict(list)

    def in_the_way(place: Place, stay: _Stay) -> str | None:
        return next((name for start, end, name in reversed(taken[place]) if start < stay[1] and stay[0] < end), None)

    places = {}
    for row in np.lexsort((sessions.arrival_h, given == 0)).tolist():
        choices = [int(given[row])] if given[row] else count(1)
        candidates = (Place(stations[row], connector) for connector in choices)
        place = next((one for one in candidates if in_the_way(one, stays[row]) is None), None)
        if place is None:
            raise InputError(
                f"Sessions {in_the_way(Place(stations[row], given[row]), stays[row])} and {stays[row][2]} are both at "
                f"connector {given[row]} of {stations[row]} at once. Correct the file, or set "
                "fleet.columns.connector to another column or to none."
            )
        taken[place].append(stays[row])
        places[row] = place
    in_order = [places[row] for row in range(len(stays))]
    return in_order, (warnings + _about_guesses(sessions, in_order)) if from_file else []


def _about_guesses(sessions: pd.DataFrame, places: list[Place]) -> list[str]:
    """A session without a station is its own. That is plain to see only where all are, and none has a connector."""
    warnings = []
    has_connectors = "connector" in sessions
    is_own = sessions.station == sessions.session
    if is_own.any() and (has_connectors or not is_own.all()):
        warnings.append(
            f"No station is known for {is_own.sum():,} of the sessions, first {sessions.session[is_own].iloc[0]}, so "
            "their calls carry the session's name. Fill those cells, or set fleet.columns.station."
        )
    shared = next((place for place in places if place.connector > 1), None)
    if shared and not has_connectors:
        warnings.append(
            f"Cars overlap at station {shared.station}, and which stands at which connector is a guess that another "
            "plan may not repeat. Give the session file a connector column, or set fleet.columns.connector."
        )
    return warnings


def _given(sessions: pd.DataFrame) -> tuple[np.ndarray, list[str]]:
    """0 where there is none."""
    if "connector" not in sessions:
        return np.zeros(len(sessions), int), []
    number = pd.to_numeric(sessions.connector, errors="coerce")
    is_usable = number.between(1, LARGEST_CONNECTOR) & (number % 1 == 0)
    given = number.where(is_usable, 0).to_numpy(int)
    if is_usable.all():
        return given, []
    first = sessions[~is_usable].fillna({"connector": ""}).iloc[0]
    return given, [
        f"OCPP cannot address the connector of {(~is_usable).sum():,} of the sessions, first {first.session} with "
        f"{first.connector!r}. Each was given the lowest that is free at its station. Number them from 1 in the file."
    ]
