"""Numbers and units, as people write them."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxev.io.tables.sheet import Sheet, words

_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_DRESSING = r"(?i)^(?:'|[$€£¥]|EUR|USD|GBP) ?| ?(?:[$€£¥%]|EUR|USD|GBP|°?[CF]|[kM]?Wh?|min|h|s)?(?:/[kM]Wh)?$"
# A mark is surely the decimal one unless exactly three digits follow it and one to three, not a lone 0, come before.
_SURE = r"{0}\d{{1,2}}$|{0}\d{{4,}}$|{0}\d+[eE]|^[-+]?0?{0}\d|\d{{4}}{0}|[{1} ']\d{{3}}{0}\d|\d{1}\d{{3}}{1}\d{{3}}$"
_MARKS = {"point": (r"\.", ","), "comma": (",", r"\.")}
ENERGY_KWH = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}
POWER_KW = {"W": 1e-3, "kW": 1.0, "MW": 1e3}


def matches(column: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(column, pattern).fill_null(False).to_numpy(zero_copy_only=False)


def floats(column: pa.Array) -> np.ndarray:
    plain = pc.if_else(pc.match_substring_regex(column, _PLAIN), pc.utf8_ltrim(column, "+"), None)
    found = plain.cast(pa.float64()).to_numpy(zero_copy_only=False)
    return np.where(np.isfinite(found), found, np.nan)


def _bare(column: pa.Array) -> pa.Array:
    if matches(column, r"[^-+.,\d]|\d-$").any():
        column = pc.if_else(
            pc.match_substring_regex(column, "[\uff01-\uff5e]"), pc.utf8_normalize(column, "NFKC"), column
        )
        column = pc.replace_substring_regex(pc.replace_substring_regex(column, r'^="(.*)"$', r"\1"), _DRESSING, "")
        column = pc.replace_substring_regex(column, r"^\((.*)\)$|^([\d.,]+)-$", r"-\1\2")
        column = pc.replace_substring_regex(column, r"^-[$€£¥]", "-")
    return column


def _with_mark(column: pa.Array, mark: str) -> np.ndarray:
    decimal, grouping = _MARKS[mark]
    grouped = pc.match_substring_regex(column, rf"^[-+]?[1-9]\d{{0,2}}([{grouping} '’]\d{{3}})+({decimal}\d*)?$")
    column = pc.if_else(grouped, pc.replace_substring_regex(column, rf"[{grouping} '’]", ""), column)
    return floats(column if mark == "point" else pc.replace_substring(pc.replace_substring(column, ".", "?"), ",", "."))


def looks_numeric(sample: pa.Array) -> bool:
    return (
        len(sample) > 0
        and matches(_bare(sample), r"^[-+]?[.,]?\d[\d.,' ’]*([eE][-+]?\d+)?$").mean()
        >= 0.5
        > matches(sample, r"^\d\d?\.\d\d?\.\d\d").mean()
    )


def _evidence(column: pa.Array) -> dict[str, np.ndarray]:
    return {mark: matches(column, _SURE.format(*signs)) for mark, signs in _MARKS.items()}


def numbers(sheet: Sheet, name: str) -> np.ndarray:
    """NaN where a cell is no number. The decimal mark is decided over the whole column, or else the whole file."""
    column = _bare(sheet.columns[name])
    if sheet.options.decimal:
        return _with_mark(column, sheet.options.decimal)
    point = _with_mark(column, "point") if matches(column, r"[, '’]").any() else floats(column)
    if not matches(column, ",").any() and sheet.separator in ("", ","):
        return point
    comma, sure = _with_mark(column, "comma"), _evidence(column)
    sure = {"point": sure["point"] & ~np.isnan(point), "comma": sure["comma"] & ~np.isnan(comma)}
    marks, doubtful = [mark for mark in sure if sure[mark].any()], (point != comma) & ~np.isnan(point + comma)
    if not marks:
        samples = [_bare(sample) for sample in map(sheet.sample, sheet.columns) if looks_numeric(sample)]
        marks = [mark for mark in _MARKS if any(_evidence(sample)[mark].any() for sample in samples)]
    if len(marks) == 1:
        return point if marks == ["point"] else comma
    if doubtful.any():
        at = int(doubtful.argmax())
        problem = f"{column[at]} in row {sheet.row[at]} of {name!r} could be {point[at]:g} or {comma[at]:g}."
        raise sheet.error(problem, "decimal", " to point or comma")
    if all(found.any() for found in sure.values()):
        sheet.note(f"{name!r} has both decimal points and decimal commas; each was read as it stands.")
    return np.where(np.isnan(point), comma, point)


def unit_in(sheet: Sheet, name: str, units: dict[str, float]) -> str | None:
    """The unit that the header or the cells name."""
    in_cells = {
        found[1].lower()
        for cell in sheet.sample(name).to_pylist()
        if (found := re.search(r"\d ?([kKM]?[wW]h?)$", cell))
    }
    if len(in_cells) > 1:
        raise sheet.error(f"{name!r} mixes the units {' and '.join(sorted(in_cells))}. Convert it to one of them.")
    return next((unit for unit in units if unit.lower() in in_cells or f" {unit.lower()} " in words(name)), None)
