"""The wiring as a table, with a row for each station under each limit."""

import numpy as np
import pandas as pd

from jaxev.io.tables.headers import by_role
from jaxev.io.tables.numbers import numbers, unreadable
from jaxev.io.tables.sheet import Sheet

COLUMNS = ("limit", "max_a", "station", "a_per_kw", "angle_deg")
FULL_TURN_DEG = 360
_HEADERS = {name: name.replace("_", " ?") for name in COLUMNS}


def wiring_rows(sheet: Sheet) -> pd.DataFrame:
    """With the `COLUMNS`."""
    found = _find_columns(sheet)
    sheet.require(~sheet.ragged, "no more cells than the header has")
    rows = pd.DataFrame(
        {
            "limit": sheet.columns[found["limit"]].to_pandas(),
            "max_a": numbers(sheet, found["max_a"]),
            "station": sheet.columns[found["station"]].to_pandas(),
            "a_per_kw": numbers(sheet, found["a_per_kw"]),
        }
    )
    sheet.require(rows.limit.notna().to_numpy(), "the name of its limit")
    sheet.require(rows.station.notna().to_numpy(), "the name of its station")
    rows["max_a"] = _ratings_a(sheet, rows, found["max_a"])
    sheet.require(rows.a_per_kw.notna().to_numpy(), "an a_per_kw that is a number")
    rows["angle_deg"] = _angles_deg(sheet, found.get("angle_deg"))
    _refuse_two_spellings(sheet, rows)
    _refuse_repeats(sheet, rows)
    return rows


def _find_columns(sheet: Sheet) -> dict[str, str]:
    found = by_role(sheet.columns, _HEADERS)
    unknown = [name for name in sheet.columns if name not in found.values() and not sheet.is_blank(name)]
    missing = [name for name in COLUMNS if name not in found]
    # Beside an unknown column, the angles may be there under another name.
    if missing and (unknown or missing != ["angle_deg"]):
        raise sheet.error(
            f"the wiring has no column {missing[0]}. It has: {sheet.listed_columns}. Give it {', '.join(COLUMNS)}."
        )
    if unknown:
        sheet.note(f"the columns {', '.join(unknown)} are no part of the wiring, and were not read.")
    return found


def _angles_deg(sheet: Sheet, name: str | None) -> np.ndarray:
    if name is None or sheet.is_blank(name):
        sheet.guess("there is no angle_deg, so the currents under each limit simply add up.")
        return np.zeros(len(sheet))
    angle_deg = numbers(sheet, name)
    sheet.require(abs(angle_deg) <= FULL_TURN_DEG, f"an angle_deg from -{FULL_TURN_DEG} to {FULL_TURN_DEG}")
    return angle_deg


def _ratings_a(sheet: Sheet, rows: pd.DataFrame, name: str) -> pd.Series:
    """One of a limit's rows is enough to give its rating."""
    rating_a = rows.groupby("limit").max_a.transform("first")
    is_good = (rating_a > 0) & ~unreadable(sheet, name, rows.max_a.to_numpy())
    sheet.require(is_good.to_numpy(), "a max_a above 0")
    differs = (rows.max_a.notna() & (rows.max_a != rating_a)).to_numpy()
    if differs.any():
        at = differs.argmax()
        raise sheet.error(
            f"the limit {rows.limit[at]!r} has a max_a of {rating_a[at]:.10g}, and in row {sheet.row[at]} of "
            f"{rows.max_a[at]:.10g}. Give it one rating, or give the two limits different names."
        )
    return rating_a


def _refuse_two_spellings(sheet: Sheet, rows: pd.DataFrame) -> None:
    """They would split a limit into two, each with the whole rating."""
    first = rows.limit.groupby(rows.limit.str.casefold().str.split().str.join("")).transform("first")
    differs = (first != rows.limit).to_numpy()
    if differs.any():
        at = differs.argmax()
        raise sheet.error(
            f"row {sheet.row[at]} has the limit {rows.limit[at]!r}, and an earlier one {first[at]!r}. Spell them alike "
            "if they are one limit, and else tell them apart by more than capitals and spaces."
        )


def _refuse_repeats(sheet: Sheet, rows: pd.DataFrame) -> None:
    """A station may load one limit at several angles, as one that draws from several phases does."""
    repeats = rows.duplicated(["limit", "station", "angle_deg"]).to_numpy()
    if repeats.any():
        at = repeats.argmax()
        raise sheet.error(
            f"row {sheet.row[at]} lists the station {rows.station[at]!r} under {rows.limit[at]!r} again, at the same "
            "angle. Remove one of the two rows."
        )
