"""Read a station's bookings."""

import re

import numpy as np
import pandas as pd

from jaxev.io.tables.clocks import clock_hours
from jaxev.io.tables.headers import words
from jaxev.io.tables.numbers import numbers
from jaxev.io.tables.sheet import Sheet

_BOOKING_COLUMNS = {
    "name": "name|booking( id)?|session( id)?|id",
    "cluster": "cluster",
    "time": "time|arrival",
    "minutes": "minutes|mode( minutes)?",
    "estimated_kwh": "(estimated|energy)( energy)?( kwh)?",
    "real_kwh": "real( energy)?( kwh)?",
    "soc": "(arrival )?soc",
}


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
        sheet.require(
            ~np.isnan(values) | sheet.columns[found[role]].is_null().to_numpy(zero_copy_only=False),
            f"a number in {found[role]!r}",
        )
        return values

    sheet.require(~np.asarray(sheet.ragged), "no more cells than the header has")
    cluster = (
        column("cluster")
        if "cluster" in found
        else np.searchsorted(edges_h, clock_hours(sheet.columns[found["time"]]), "right") - 1
    )
    sheet.require(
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
    sheet.require(
        (np.minimum(estimated_kwh, real_kwh) > 0) & (np.maximum(estimated_kwh, real_kwh) <= capacity_kwh),
        f"an energy above 0 and at most station.car_kwh ({capacity_kwh:g})",
    )
    sheet.require(np.isnan(asked) | np.isin(asked, minutes), f"minutes out of {minutes}")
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
