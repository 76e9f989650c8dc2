"""Read a station's bookings, and a saved plan of places."""

import re

import numpy as np
import pandas as pd

from jaxev.io import times
from jaxev.io.numbers import numbers
from jaxev.io.tables import Sheet, words

PLAN_FORMAT = 1
_BOOKING_COLUMNS = {
    "name": "name|booking( id)?|session( id)?|id",
    "cluster": "cluster",
    "time": "time|arrival",
    "minutes": "minutes|mode( minutes)?",
    "estimated_kwh": "(estimated|energy)( energy)?( kwh)?",
    "real_kwh": "real( energy)?( kwh)?",
    "soc": "(arrival )?soc",
}


def _require(sheet: Sheet, good: np.ndarray, need: str) -> None:
    if not good.all():
        raise sheet.error(f"row {sheet.row[np.argmin(good)]} needs {need}. Correct or remove it.")


def read_bookings(sheet: Sheet, edges_h: list[float], minutes: list[int], capacity_kwh: float) -> pd.DataFrame:
    """Columns name, cluster, mode (-1 where the car is to choose), estimated_kwh and real_kwh."""
    found = {
        role: name
        for role, text in _BOOKING_COLUMNS.items()
        for name in sheet.columns
        if re.fullmatch(f" ({text}) ", words(name))
    }
    if not found.keys() & {"cluster", "time"} or not found.keys() & {"estimated_kwh", "soc"}:
        raise sheet.error(
            f"bookings need a column cluster or time, and estimated_kwh or soc. It has: {', '.join(sheet.columns)}."
        )
    if unused := [name for name in sheet.columns if name not in found.values()]:
        sheet.note(f"these columns are not used: {', '.join(unused)}. Bookings have: {', '.join(_BOOKING_COLUMNS)}.")

    def column(role: str) -> np.ndarray:
        if role not in found:
            return np.full(len(sheet.row), np.nan)
        values = numbers(sheet, found[role])
        _require(
            sheet,
            ~np.isnan(values) | sheet.columns[found[role]].is_null().to_numpy(zero_copy_only=False),
            f"a number in {found[role]!r}",
        )
        return values

    _require(sheet, ~np.asarray(sheet.ragged), "no more cells than the header has")
    cluster = (
        column("cluster")
        if "cluster" in found
        else np.searchsorted(edges_h, times.clock_hours(sheet.columns[found["time"]]), "right") - 1
    )
    _require(
        sheet,
        np.isin(cluster, np.arange(len(edges_h) - 1)),
        f"a cluster from 0 to {len(edges_h) - 2}, or a time such as 18:30",
    )
    soc, asked, real_kwh = column("soc"), column("minutes"), column("real_kwh")
    estimated_kwh = np.where(
        np.isnan(column("estimated_kwh")),
        (1 - soc / (100 if (soc > 1).any() else 1)) * capacity_kwh,
        column("estimated_kwh"),
    )
    real_kwh = np.where(np.isnan(real_kwh), estimated_kwh, real_kwh)
    _require(
        sheet,
        (np.minimum(estimated_kwh, real_kwh) > 0) & (np.maximum(estimated_kwh, real_kwh) <= capacity_kwh),
        f"an energy above 0 and at most station.car_kwh ({capacity_kwh:g})",
    )
    _require(sheet, np.isnan(asked) | np.isin(asked, minutes), f"minutes out of {minutes}")
    names = sheet.columns[found["name"]].to_pylist() if "name" in found else [None] * len(cluster)
    mode = np.select([asked == length for length in minutes], range(len(minutes)), -1)
    names = [name or f"row {row}" for name, row in zip(names, sheet.row, strict=True)]
    return pd.DataFrame(
        {
            "name": names,
            "cluster": cluster.astype(int),
            "mode": mode,
            "estimated_kwh": estimated_kwh,
            "real_kwh": real_kwh,
        }
    )


def read_places(sheet: Sheet, bus_id: np.ndarray, slots: int) -> np.ndarray:
    """A plan as a run folder holds it, as `[bus, slot]`."""
    header = {words(name).strip(): name for name in sheet.columns}
    if missing := {"slot", "bus", "places"} - set(header):
        raise sheet.error(f"a plan needs the column {min(missing)}. Use the places table of a run folder.")
    if "format" in header and np.nanmax(numbers(sheet, header["format"])) > PLAN_FORMAT:
        raise sheet.error("this plan was written by a newer jaxev. Upgrade jaxev.")
    slot, bus, places = (numbers(sheet, header[name]) for name in ("slot", "bus", "places"))
    _require(sheet, np.isin(slot, np.arange(slots)), f"a slot from 0 to {slots - 1}, as in this horizon")
    _require(sheet, np.isin(bus, bus_id), "a bus of this grid")
    _require(
        sheet,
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
