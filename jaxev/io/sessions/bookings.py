"""Read a station's bookings. A row that cannot be used is refused, and not skipped as a session is."""

import numpy as np
import pandas as pd

from jaxev.io.sessions.vocabulary import BOOKING_COLUMNS
from jaxev.io.tables.clocks import clock_hours
from jaxev.io.tables.headers import by_role
from jaxev.io.tables.numbers import numbers, unreadable
from jaxev.io.tables.sheet import Sheet

_CAR_CHOOSES = -1  # in place of a mode
_MOST_DAYS = 10 * 366


def read_bookings(sheet: Sheet, edges_h: list[float], minutes: list[int], capacity_kwh: float) -> pd.DataFrame:
    """Columns name, day, cluster, mode (-1 where the car is to choose), estimated_kwh and real_kwh."""
    columns = _find_columns(sheet)
    sheet.require(~sheet.ragged, "no more cells than the header has")
    cluster = _clusters(sheet, columns, edges_h)
    soc = _optional_numbers(sheet, columns.get("soc"))
    asked_minutes = _optional_numbers(sheet, columns.get("minutes"))
    real_kwh = _optional_numbers(sheet, columns.get("real_kwh"))
    estimated_kwh = _optional_numbers(sheet, columns.get("estimated_kwh"))

    estimated_kwh = np.where(np.isnan(estimated_kwh), _until_full_kwh(soc, capacity_kwh), estimated_kwh)
    real_kwh = np.where(np.isnan(real_kwh), estimated_kwh, real_kwh)
    sheet.require(
        (np.minimum(estimated_kwh, real_kwh) > 0) & (np.maximum(estimated_kwh, real_kwh) <= capacity_kwh),
        f"an energy above 0 and at most station.car_kwh ({capacity_kwh:g})",
    )
    return pd.DataFrame(
        {
            "name": _names(sheet, columns.get("name")),
            "day": _days(sheet, columns.get("day")),
            "cluster": cluster,
            "mode": _modes(sheet, asked_minutes, minutes),
            "estimated_kwh": estimated_kwh,
            "real_kwh": real_kwh,
        }
    )


def _find_columns(sheet: Sheet) -> dict[str, str]:
    columns = by_role(sheet.columns, BOOKING_COLUMNS)
    says_when = "cluster" in columns or "time" in columns
    says_how_much = "estimated_kwh" in columns or "soc" in columns
    if not (says_when and says_how_much):
        raise sheet.error(
            f"bookings need a column cluster or time, and estimated_kwh or soc. It has: {sheet.listed_columns}."
        )
    if unused := [name for name in sheet.columns if name not in columns.values()]:
        sheet.note(f"these columns are not used: {', '.join(unused)}. Bookings have: {', '.join(BOOKING_COLUMNS)}.")
    return columns


def _optional_numbers(sheet: Sheet, name: str | None) -> np.ndarray:
    """NaN where a cell is empty, and everywhere if there is no such column."""
    if name is None:
        return np.full(len(sheet), np.nan)
    values = numbers(sheet, name)
    sheet.require(~unreadable(sheet, name, values), f"a number in {name!r}")
    return values


def _clusters(sheet: Sheet, columns: dict[str, str], edges_h: list[float]) -> np.ndarray:
    if "cluster" in columns:
        cluster = _optional_numbers(sheet, columns["cluster"])
    else:
        time_h = clock_hours(sheet.columns[columns["time"]])
        cluster = np.searchsorted(edges_h, time_h, "right") - 1
    count = len(edges_h) - 1
    sheet.require(np.isin(cluster, np.arange(count)), f"a cluster from 0 to {count - 1}, or a time such as 18:30")
    return cluster.astype(int)


def _days(sheet: Sheet, column: str | None) -> np.ndarray:
    if column is None:
        return np.zeros(len(sheet), int)
    day = numbers(sheet, column)
    sheet.require(np.isin(day, np.arange(_MOST_DAYS)), f"a whole number in {column!r}, with 0 for the first day")
    return day.astype(int)


def _until_full_kwh(soc: np.ndarray, capacity_kwh: float) -> np.ndarray:
    in_per_cent = (soc > 1).any()
    share = soc / 100 if in_per_cent else soc
    return (1 - share) * capacity_kwh


def _modes(sheet: Sheet, asked_minutes: np.ndarray, minutes: list[int]) -> np.ndarray:
    """The position of each booking's length among those on offer."""
    sheet.require(np.isnan(asked_minutes) | np.isin(asked_minutes, minutes), f"minutes out of {minutes}")
    return np.select([asked_minutes == length for length in minutes], range(len(minutes)), default=_CAR_CHOOSES)


def _names(sheet: Sheet, column: str | None) -> list[str]:
    written = sheet.columns[column].to_pylist() if column else [None] * len(sheet)
    return [name or f"row {row}" for name, row in zip(written, sheet.row, strict=True)]
