"""Read a saved plan of places."""

import numpy as np
import pandas as pd

from jaxev.io.tables.headers import words
from jaxev.io.tables.numbers import numbers
from jaxev.io.tables.sheet import Sheet

PLAN_FORMAT = 1


def read_places(sheet: Sheet, bus_id: np.ndarray, slots: int) -> np.ndarray:
    """A plan as a run folder holds it, as `[bus, slot]`."""
    header = {words(name).strip(): name for name in sheet.columns}
    if missing := {"slot", "bus", "places"} - set(header):
        raise sheet.error(f"a plan needs the column {min(missing)}. Use the places table of a run folder.")
    if "format" in header and np.nanmax(numbers(sheet, header["format"])) > PLAN_FORMAT:
        raise sheet.error("this plan was written by a newer jaxev. Upgrade jaxev.")
    slot, bus, places = (numbers(sheet, header[name]) for name in ("slot", "bus", "places"))
    sheet.require(np.isin(slot, np.arange(slots)), f"a slot from 0 to {slots - 1}, as in this horizon")
    sheet.require(np.isin(bus, bus_id), "a bus of this grid")
    sheet.require(
        (places >= 0) & ~pd.Index(bus * slots + slot).duplicated(),
        "0 or more places, and a bus and slot not listed before",
    )
    plan = np.full((len(bus_id), slots), np.nan)
    plan[pd.Index(bus_id).get_indexer(bus), slot.astype(int)] = places
    if np.isnan(plan).any():
        position, first = np.argwhere(np.isnan(plan))[0]
        raise sheet.error(
            f"the plan has no row for bus {bus_id[position]} in slot {first}. Use the grid and horizon that it was "
            "made for."
        )
    return plan
