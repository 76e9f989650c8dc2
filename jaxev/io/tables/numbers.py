"""Numbers as people write them: with either decimal mark, grouped digits, a currency or a unit."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxev.io.tables.cells import is_filled, matches, mostly
from jaxev.io.tables.sheet import Sheet

_PLAIN_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_NUMBER_WITH_ANY_MARKS = r"^[-+]?[.,]?\d[\d.,' ’]*([eE][-+]?\d+)?$"
_DOTTED_DATE = r"^\d\d?\.\d\d?\.\d\d"  # which would pass for grouped digits

_NOT_BARE = r"[^-+.,\d]|\d-$"
_FULL_WIDTH = "[\uff01-\uff5e]"  # ASCII as East Asian keyboards give it
_TEXT_FORMULA = r'^="(.*)"$'  # how an export keeps Excel from converting a cell
_CURRENCY_OR_UNIT = (
    r"(?i)^(?:'|[$€£¥]|EUR|USD|GBP) ?"  # in front; the apostrophe is a spreadsheet's mark for text
    r"| ?(?:[$€£¥%]|EUR|USD|GBP|°?[CF]|[kM]?Wh?|min|h|s)?(?:/[kM]Wh)?$"  # behind
)
_ACCOUNTING_NEGATIVE = r"^\((.*)\)$|^([\d.,]+)-$"  # (12.5) or 12.5-
_MINUS_AND_CURRENCY = r"^-[$€£¥]"
_MARKED_SHARE = 0.9  # of the cells; a mark that groups digits is only in the large numbers


class _Signs(NamedTuple):
    """Each as a regular expression."""

    decimal: str
    grouping: str


_MARKS = {"point": _Signs(decimal=r"\.", grouping=","), "comma": _Signs(decimal=",", grouping=r"\.")}


def floats(column: pa.Array) -> np.ndarray:
    """Numbers as a program writes them. NaN where a cell is no such number, or is not finite."""
    is_plain = pc.match_substring_regex(column, _PLAIN_NUMBER)
    plain = pc.if_else(is_plain, pc.utf8_ltrim(column, "+"), None)
    values = plain.cast(pa.float64()).to_numpy(zero_copy_only=False)
    return np.where(np.isfinite(values), values, np.nan)


def looks_numeric(sample: pa.Array) -> bool:
    return mostly(matches(_bare(sample), _NUMBER_WITH_ANY_MARKS)) and not mostly(matches(sample, _DOTTED_DATE))


def numbers(sheet: Sheet, name: str, below_thousand: bool = False) -> np.ndarray:
    """NaN where a cell is no number. The decimal mark is decided over the whole column, or else the whole file.

    Failing that it is the one that keeps the numbers small, if the usual one is known to be `below_thousand`.
    """
    column = _bare(sheet.columns[name])
    if sheet.options.decimal:
        return _read_with(column, sheet.options.decimal)
    may_be_grouped = matches(column, r"[, '’]").any()
    if not may_be_grouped and not matches(column, r"\.").any():
        return floats(column)
    by_point = _read_with(column, "point") if may_be_grouped else floats(column)
    # Files with decimal commas have another separator, and only in those can 1.234 mean 1234.
    if sheet.separator in ("", ",") and not matches(column, ",").any():
        return by_point

    readings = {"point": by_point, "comma": _read_with(column, "comma")}
    proven = [mark for mark, values in readings.items() if (_proves(column, mark) & ~np.isnan(values)).any()]
    marks = proven or _marks_proven_in_file(sheet)
    if len(marks) == 1:
        return readings[marks[0]]
    if below_thousand and not proven:
        for mark, signs in _MARKS.items():
            if matches(column.drop_null(), signs.decimal).mean() >= _MARKED_SHARE:
                sheet.guess(f"by its unit, {name!r} was read with a decimal {mark} ({sheet.key}.decimal).")
                return readings[mark]
    values = _cell_by_cell(sheet, name, column, readings["point"], readings["comma"])
    if len(proven) > 1:
        sheet.note(f"{name!r} has both decimal points and decimal commas; each was read as it stands.")
    return values


def unreadable(sheet: Sheet, name: str, values: np.ndarray) -> np.ndarray:
    """The rows in which a column holds something, and yet gave no number."""
    return np.isnan(values) & is_filled(sheet.columns[name])


def _bare(column: pa.Array) -> pa.Array:
    """Without currencies and units, and with any minus in front."""
    if not matches(column, _NOT_BARE).any():
        return column
    is_full_width = pc.match_substring_regex(column, _FULL_WIDTH)
    column = pc.if_else(is_full_width, pc.utf8_normalize(column, "NFKC"), column)
    column = pc.replace_substring_regex(column, _TEXT_FORMULA, r"\1")
    column = pc.replace_substring_regex(column, _CURRENCY_OR_UNIT, "")
    column = pc.replace_substring_regex(column, _ACCOUNTING_NEGATIVE, r"-\1\2")
    return pc.replace_substring_regex(column, _MINUS_AND_CURRENCY, "-")


def _read_with(column: pa.Array, mark: str) -> np.ndarray:
    """NaN where a cell is no number with this decimal mark."""
    signs = _MARKS[mark]
    group_sign = rf"[{signs.grouping} '’]"
    in_groups_of_three = rf"^[-+]?[1-9]\d{{0,2}}({group_sign}\d{{3}})+({signs.decimal}\d*)?$"
    is_grouped = pc.match_substring_regex(column, in_groups_of_three)
    column = pc.if_else(is_grouped, pc.replace_substring_regex(column, group_sign, ""), column)
    if mark == "comma":
        column = pc.replace_substring(column, ".", "?")  # a point that is still there must spoil its cell
        column = pc.replace_substring(column, ",", ".")
    return floats(column)


def _proves(column: pa.Array, mark: str) -> np.ndarray:
    """The cells that show this to be the decimal mark. 1.234 does not, since its point may group digits."""
    decimal, grouping = _MARKS[mark]
    proofs = [
        rf"{decimal}\d{{1,2}}$",  # 1.23
        rf"{decimal}\d{{4,}}$",  # 1.2345
        rf"{decimal}\d+[eE]",  # 1.234e5
        rf"^[-+]?0?{decimal}\d",  # 0.234
        rf"\d{{4}}{decimal}",  # 1234.567
        rf"[{grouping} ']\d{{3}}{decimal}\d",  # 1,234.567
        rf"\d{grouping}\d{{3}}{grouping}\d{{3}}$",  # 1,234,567
    ]
    return matches(column, "|".join(proofs))


def _marks_proven_in_file(sheet: Sheet) -> list[str]:
    samples = [sheet.sample(name) for name in sheet.columns]
    numeric = [_bare(sample) for sample in samples if looks_numeric(sample)]
    return [mark for mark in _MARKS if any(_proves(sample, mark).any() for sample in numeric)]


def _cell_by_cell(sheet: Sheet, name: str, column: pa.Array, by_point: np.ndarray, by_comma: np.ndarray) -> np.ndarray:
    """Take whichever reading a cell has, and refuse a cell that has two."""
    doubtful = ~np.isnan(by_point) & ~np.isnan(by_comma) & (by_point != by_comma)
    if doubtful.any():
        at = int(doubtful.argmax())
        problem = f"{column[at]} in row {sheet.row[at]} of {name!r} could be {by_point[at]:g} or {by_comma[at]:g}."
        raise sheet.error(problem, "decimal", to="point or comma")
    return np.where(np.isnan(by_point), by_comma, by_point)
