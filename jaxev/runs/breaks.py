"""Where and when limits broke on the drawn days, by the net's names and by the clock."""

from typing import Any

import numpy as np
import pandas as pd

from jaxev.build.case import Case
from jaxev.model.pytrees import Array
from jaxev.scoring.days import NO_SOLUTION
from jaxev.scoring.limits import LIMITS
from jaxev.scoring.tally import Counts, Tally

PLACE_COLUMNS = (
    *("limit", "place", "name", "days", "days_alone"),
    *("worst", "allowed", "unit", "first", "until", "most_often"),
)
SLOT_COLUMNS = ("limit", "slot", "time", "days")
PLACES_IN_SUMMARY = 3  # of each limit; the table has them all
MOST_HOURS_WITHOUT_DATE = 25  # a day on which the clocks go back


def _broken(tally: Tally) -> dict[str, Counts]:
    """The limit that breaks most often comes first."""
    by_days = sorted(tally.limits.items(), key=lambda item: -item[1].days)
    return {name: counts for name, counts in by_days if counts.days}


def _clock(case: Case) -> list[str]:
    """The start of each slot, and the end of the last."""
    horizon = case.scenario.horizon
    starts = case.labels.times
    edges = starts.append(starts[-1:] + pd.Timedelta(seconds=round(3600 * horizon.step_h)))
    return list(edges.strftime("%H:%M" if horizon.hours <= MOST_HOURS_WITHOUT_DATE else "%Y-%m-%d %H:%M"))


def _when(clock: list[str], days_by_slot: Array) -> dict[str, str]:
    slots = np.flatnonzero(days_by_slot)
    commonest = np.flatnonzero(days_by_slot == days_by_slot.max())
    middle = commonest[len(commonest) // 2]  # a limit may break on every day for hours
    return {"first": clock[slots[0]], "until": clock[slots[-1] + 1], "most_often": clock[middle]}


def _name_in_net(case: Case, place: str) -> str:
    """A limit calls an element by its table and index, as in `line 3`. Empty if the net gives that no name."""
    table, _, index = place.partition(" ")
    if case.network is None or not index.isdigit() or "name" not in case.network.net.get(table, ()):
        return ""
    name = case.network.net[table]["name"].get(int(index))
    return "" if pd.isna(name) else str(name)


def _where(case: Case, name: str, counts: Counts, element: int) -> dict[str, Any]:
    if name == NO_SOLUTION:
        return {"place": "the grid", "name": "", "worst": np.nan, "allowed": np.nan, "unit": ""}
    limit = LIMITS[name]
    place = limit.place(case.scenario, element)
    return {
        "place": place,
        "name": _name_in_net(case, place),
        "worst": limit.shown * counts.worst[element],
        "allowed": limit.shown * (counts.worst[element] - counts.beyond[element]),
        "unit": limit.unit,
    }


def places_table(case: Case, tally: Tally) -> pd.DataFrame:
    """A row for each limit and element at which it broke; the most often first, and among those the furthest."""
    clock = _clock(case)
    rows = []
    for name, counts in _broken(tally).items():
        order = np.lexsort((-counts.beyond, -counts.by_element))
        for element in map(int, order[: np.count_nonzero(counts.by_element)]):
            days = {"days": counts.by_element[element], "days_alone": counts.by_element_alone[element]}
            where = _where(case, name, counts, element)
            rows.append({"limit": name} | days | where | _when(clock, counts.by_cell[element]))
    return pd.DataFrame(rows, columns=PLACE_COLUMNS)


def slots_table(case: Case, tally: Tally) -> pd.DataFrame:
    """A row for each limit and slot in which it broke."""
    times = np.array([time.isoformat() for time in case.labels.times])
    parts = []
    for name, counts in _broken(tally).items():
        slot = np.flatnonzero(counts.by_slot)
        parts.append(pd.DataFrame({"limit": name, "slot": slot, "time": times[slot], "days": counts.by_slot[slot]}))
    return pd.concat(parts) if parts else pd.DataFrame(columns=SLOT_COLUMNS)


def limits_in_summary(case: Case, tally: Tally, places: pd.DataFrame) -> dict[str, Any]:
    clock = _clock(case)
    found = {}
    for name, counts in _broken(tally).items():
        own = places[places.limit == name].drop(columns="limit")
        found[name] = {
            "days": counts.days,
            "days_alone": counts.days_alone,
            **_when(clock, counts.by_slot),
            "elements": len(own),
            "places": own[:PLACES_IN_SUMMARY].to_dict("records"),
        }
    return found
