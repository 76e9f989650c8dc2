"""CSV that is safe to open in a spreadsheet, and that reads back exactly.

A spreadsheet runs a cell that starts like a formula. A leading apostrophe stops that; one in the data is doubled.
"""

from pathlib import Path

import pandas as pd

_NEEDS_APOSTROPHE = r"^(?:'|\s*[=+\-@\t\r])"
_NEGATIVE_NUMBER = r"-\d+\.?\d*"  # starts like a formula, but is harmless


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    safe = pd.DataFrame({name: _escaped(frame[name]) for name in frame})
    header = list(_escaped(frame.columns.to_series()))
    # With this line end, a cell that holds either of its characters is quoted.
    safe.to_csv(path, index=False, header=header, lineterminator="\r\n")


def read_csv(path: Path) -> pd.DataFrame:
    # A name such as 007 or NA must stay that name.
    frame = pd.read_csv(
        path,
        dtype={"session": str, "station": str, "connector": str},
        keep_default_na=False,
        na_values=[""],
        float_precision="round_trip",
    )
    for name in frame.select_dtypes(object):
        if pd.api.types.infer_dtype(frame[name]) == "string":
            frame[name] = frame[name].str.removeprefix("'")
    return frame


def _escaped(column: pd.Series) -> pd.Series:
    if column.dtype != object:
        return column
    text = column.astype("string")
    risky = text.str.match(_NEEDS_APOSTROPHE).fillna(False)
    harmless = text.str.fullmatch(_NEGATIVE_NUMBER).fillna(False)
    return text.mask(risky & ~harmless, "'" + text)
