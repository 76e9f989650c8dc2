"""Read a saved plan of places."""

import numpy as np
import pandas as pd

from jaxev.io.tables.headers import words
from jaxev.io.tables.numbers import numbers
from jaxev.io.tables.sheet import Sheet

PLAN_FORMAT = 1


def read_places(sheet: Sheet, bus_id: np.ndarray, slots: int) -> np.ndarray:
    """A plan as a run folder holds it, as `[bus, slot]`."""
    columns = _find_columns(sheet)
    slot = numbers(sheet, columns["slot"])
    bus = numbers(sheet, columns["bus"])
    places = numbers(sheet, columns["places"])

    sheet.require(np.isin(slot, np.arange(slots)), f"a slot from 0 to {slots - 1}, as in this horizon")
    sheet.require(np.isin(bus, bus_id), "a bus of this grid")
    listed_before = pd.MultiIndex.from_arrays([bus, slot]).duplicated()
    sheet.require((places >= 0) & ~listed_before, "0 or more places, and a bus and slot not listed before")

    plan = np.full((len(bus_id), slots), np.nan)
    plan[pd.Index(bus_id).get_indexer(bus), slot.astype(int)] = places
    _refuse_holes(sheet, plan, bus_id)
    return plan


def _find_columns(sheet: Sheet) -> dict[str, str]:
    """The sheet's name for each of a plan's columns, whatever its case."""
    columns = {words(name).strip(): name for name in sheet.columns}
    if missing := {"slot", "bus", "places"} - set(columns):
        raise sheet.error(f"a plan needs the column {min(missing)}. Use the places table of a run folder.")
    if "format" in columns and np.nanmax(numbers(sheet, columns["format"])) > PLAN_FORMAT:
        raise sheet.error("this plan was written by a newer jaxev. Upgrade jaxev.")
    return columns


def _refuse_holes(sheet: Sheet, plan: np.ndarray, bus_id: np.ndarray) -> None:
    holes = np.argwhere(np.isnan(plan))
    if len(holes):
        bus_position, slot = holes[0]
        raise sheet.error(
            f"the plan has no row for bus {bus_id[bus_position]} in slot {slot}. Use the grid and horizon that it was "
            "made for."
        )
