"""The unit that a series file states: in the header, in the cells, in a column of its own, or above the header."""

import re
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxev.io.series import vocabulary
from jaxev.io.series.units import SIZES, UNITS, names_a_unit, unit_named
from jaxev.io.tables.cells import matches, mostly, parse_each
from jaxev.io.tables.headers import mentions
from jaxev.io.tables.numbers import looks_numeric
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.units import ENERGY_KWH, POWER_KW, unit_in

_FOOTER_ROWS = 5

# These see a text as it is written, since `words` drops slashes and brackets.
_PER_AREA = re.compile(r"/ ?m[2²^]")
_REACTIVE = re.compile(r"(?i)\b[km]?varh?\b")
_OTHER_SIZE = re.compile(r"(?<![A-Za-z])[mGT]Wh?\b")
_BARE_UNIT = r"(?i)^[\[(]?((\S{1,8} ?(/| per ) ?)?[km]?(wh?|varh?)|(°|deg ?)[cfk]|celsius|fahrenheit|kelvin)[\])]?$"
_UNIT_AFTER_WORDS = r" [\[(][km]?(wh?|varh?)[\])]$"  # Active import (kW)
_UNIT_AFTER_NUMBER = r"\d ?[kKM]?[wW]h?$"
_QUANTITY = re.compile(r"(?<![\d.,/-])(?!(?:19|20)\d\d )\d[\d.,]* ?(\S{0,4}/)?([kKM]?[wW][hHp]?|°[CF])\b")  # 4 kW
_FIGURE = re.compile(r"(^|[:=] ?)[-+]?\d+([.,]\d+)* ?$")  # a title with one tells a fact, such as the plant's size
_UNIT_IN_TITLE = re.compile(
    r"(?:[\w€$£¢]+ ?(?:/| per ) ?)?\b(?i:[km]wh?|wh|(?:kilo|mega)?watt[- ]?\w*)\b"
    r"|° ?[CF]\b|(?i:celsius|fahrenheit|kelvin)"
    r"|(?:(?<=[\[(])|(?<=\b[ie]n ))[WCFK]\b"  # a single letter needs a bracket or an "in"
)


def with_unit(
    sheet: Sheet, name: str, kind: str | None, values: np.ndarray, with_units: list[str]
) -> tuple[np.ndarray, str | None]:
    """The values, all in one unit, and that unit, or None if nothing says it. `with_units` are the `unit_columns`."""
    mixed = _mixed_in_cells(sheet, name, kind)
    cells = _unit_cells(sheet, name, kind, with_units) if mixed is None else mixed
    if sheet.options.unit:
        unit = _given_unit(sheet, kind)
        if cells is not None and len(_units_in(cells, kind)) > 1:
            problem = f"{name!r} changes its unit from row to row, so one unit cannot hold for all."
            raise sheet.error(problem, "unit", to="null")
        return values, unit
    header = f"{name} {sheet.units.get(name, '')}"
    _refuse_other_quantity(sheet, name, header, kind)
    if mixed is not None:
        return _in_one_unit(sheet, name, mixed, kind, values)
    in_header = unit_named(header, kind) or _after_numbers(sheet, name, kind)
    if cells is None or (in_header and _beside(sheet, name) not in with_units):
        return values, in_header or _in_titles(sheet, name, kind) or _without_full_unit(sheet, name, kind)
    if in_header and set(_units_in(cells, kind)) - {in_header}:
        raise sheet.error(f"the header {name!r} and the column beside it name different units.", "unit")
    _refuse_other_quantity(sheet, name, cells.drop_null()[0].as_py(), kind)
    values, in_column = _in_one_unit(sheet, name, cells, kind, values)
    stated = in_header or in_column or _in_titles(sheet, name, kind)
    if stated is None and kind in ("load", "pv") and not names_a_unit(written := cells.drop_null()[0].as_py()):
        raise sheet.error(f"the unit {written!r} is not known.", "unit", to=f"one of: {', '.join(UNITS[kind])}")
    return values, stated


def is_below_thousand(sheet: Sheet, name: str, kind: str | None) -> bool:
    """Whether the unit shows that the usual value is, so that 12,997 has a decimal comma."""
    if kind == "ambient":
        return True
    text = " ".join([sheet.options.unit or "", name, *map(" ".join, sheet.preamble)])
    if kind not in ("price", None) or (unit := unit_named(text, kind)) not in UNITS["price"]:
        return False
    is_rupiah = mentions(text, " rp ") and not re.search(r"Rp\.|CHF", text)
    return (unit == "cents_per_kWh" and not is_rupiah) or re.search(vocabulary.DEAR_CURRENCY, text) is not None


def _without_full_unit(sheet: Sheet, name: str, kind: str | None) -> str | None:
    """Cents are per kWh. A column of `W` may be watts, or the status of a true value in German."""
    if kind in ("price", None) and mentions(name, vocabulary.SURELY_CENTS):
        sheet.guess(f"{name!r} was taken as cents per kWh ({sheet.key}.unit).")
        return "cents_per_kWh"
    if kind in ("price", "ambient"):
        return None
    for other in sheet.columns:
        if not mentions(other, vocabulary.QUALITY) and _holds_only_w(sheet, other):
            raise sheet.error(f"the W in column {other!r} may be watts or a status.", "unit")
    return None


def _holds_only_w(sheet: Sheet, name: str) -> bool:
    cells = sheet.sample(name)
    return mostly(matches(cells, "^[Ww]$")) and not matches(cells, "(?i)^[km]w$").any()


def _mixed_in_cells(sheet: Sheet, name: str, kind: str | None) -> pa.Array | None:
    """The unit after each number, if they are not all the same."""
    if kind in ("price", "ambient") or not matches(sheet.sample(name), _UNIT_AFTER_NUMBER).any():
        return None
    cells = pc.replace_substring_regex(sheet.columns[name], r"^.*\d ?", "")
    return cells if len(_units_in(cells, kind)) > 1 else None


def _given_unit(sheet: Sheet, kind: str | None) -> str:
    """One of ours in any case, or a price's as a header would give it, such as `EUR/MWh`."""
    given = sheet.options.unit
    known = UNITS[kind] if kind else list(dict.fromkeys(unit for units in UNITS.values() for unit in units))
    for unit in known:
        if unit.lower() == given.lower().lstrip("°"):
            return unit
    if kind in ("price", None) and (price_unit := unit_named(given, "price")):
        return price_unit
    raise sheet.error(f"the unit {given!r} is not known.", "unit", to=f"one of: {', '.join(known)}")


def _refuse_other_quantity(sheet: Sheet, name: str, text: str, kind: str | None) -> None:
    if kind not in ("load", "pv"):
        return
    if _PER_AREA.search(text):
        remedy = f"Pick another column, or give {sheet.key}.scale and the unit."
        raise sheet.error(f"{name!r} is an irradiance, not a power. {remedy}", "unit")
    if size := _OTHER_SIZE.search(text):
        raise sheet.error(f"{name!r} is in {size[0]}. Convert it with {sheet.key}.scale, and name the result.", "unit")
    if _REACTIVE.search(text):
        raise sheet.error(f"{name!r} is reactive, and not the power that is used.", "column", to="another")


def _after_numbers(sheet: Sheet, name: str, kind: str | None) -> str | None:
    first_cell = sheet.sample(name)[0].as_py()
    unit = unit_named(re.sub(r"^.*\d", "", first_cell), kind)
    return unit_in(sheet, name, POWER_KW | ENERGY_KWH) if unit in POWER_KW | ENERGY_KWH else unit


def unit_columns(sheet: Sheet) -> list[str]:
    def holds_units(name: str) -> bool:
        cells = sheet.sample(name)
        if mentions(name, vocabulary.UNIT):
            return mostly(matches(cells, r"^\D+[2²]?$"))
        if mentions(name, vocabulary.QUALITY) or _holds_only_w(sheet, name):
            return False
        return mostly(matches(cells, f"{_BARE_UNIT}|{_UNIT_AFTER_WORDS}"))

    return [name for name in sheet.columns if not sheet.is_blank(name) and holds_units(name)]


def _beside(sheet: Sheet, name: str) -> str | None:
    return dict(pairwise(sheet.columns)).get(name)


def _unit_cells(sheet: Sheet, name: str, kind: str | None, with_units: list[str]) -> pa.Array | None:
    """Of several columns with units, each belongs to the column before it."""
    names = [other for other in with_units if not sheet.is_blank(other)]
    if len(names) > 1:
        names = [other for other in names if unit_named(sheet.sample(other)[0].as_py(), kind)]
    if len(names) > 1:
        if _beside(sheet, name) not in names:
            raise sheet.error(f"the unit of {name!r} could be in any of: {', '.join(names)}.", "unit")
        names = [other for other in names if other == _beside(sheet, name)]
    if not names:
        return None
    cells = sheet.columns[names[0]]
    currencies = [other for other in sheet.columns if mentions(other, vocabulary.CURRENCY) and other != names[0]]
    if kind == "price" or (kind is None and mentions(name, vocabulary.PRICE)):
        if _is_unit_of_volume(sheet, name, names[0]):
            return None
        # The currency may stand apart from its kWh, in the header or in a column of its own.
        currency = sheet.columns[currencies[0]].fill_null("") if currencies else ""
        return pc.binary_join_element_wise(f"price {name}", currency, cells, " ")
    return cells


def _is_unit_of_volume(sheet: Sheet, price: str, units: str) -> bool:
    """Whether a bare MWh follows other numbers than the price."""
    owner = next((name for name in sheet.columns if _beside(sheet, name) == units), price)
    is_bare = not matches(sheet.sample(units), "/| per ").any()
    return owner != price and is_bare and looks_numeric(sheet.sample(owner))


def _units_in(cells: pa.Array, kind: str | None) -> list[str]:
    named = (unit_named(text, kind) for text in cells.drop_null().unique().to_pylist())
    return list(dict.fromkeys(unit for unit in named if unit))


def _in_one_unit(
    sheet: Sheet, name: str, cells: pa.Array, kind: str | None, values: np.ndarray
) -> tuple[np.ndarray, str | None]:
    units = _units_in(cells, kind)
    if len(units) < 2:
        return values, next(iter(units), None)
    if not any(set(units) <= set(family) for family in (POWER_KW, ENERGY_KWH, UNITS["price"])):
        raise sheet.error(f"{name!r} mixes the units {' and '.join(units)}. Convert it to one of them.")
    sheet.note(f"{name!r} mixes the units {' and '.join(units)}; all rows were converted to {units[0]}.")
    sizes = parse_each(cells, lambda text: SIZES.get(unit_named(text, kind) or "", np.nan))
    return values * sizes / SIZES[units[0]], units[0]


def _in_titles(sheet: Sheet, name: str, kind: str | None) -> str | None:
    """From the surest place that names any."""
    if kind is None and mentions(name, vocabulary.PRICE):
        kind = "price"
    rows = [[cell.strip() for cell in row] for row in sheet.preamble]
    for texts in (_above_column(sheet, name, rows), _labelled(rows + _footer(sheet)), _in_running_text(rows, kind)):
        units = list(dict.fromkeys(unit for text in texts if (unit := unit_named(text, kind))))
        if len(units) > 1:
            raise sheet.error(f"the rows above the header name the units {' and '.join(units)}.", "unit")
        if units:
            sheet.guess(f"its unit, {units[0]}, was taken from above the header ({sheet.key}.unit).")
            return units[0]
    return None


def _above_column(sheet: Sheet, name: str, rows: list[list[str]]) -> list[str]:
    at = list(sheet.columns).index(name)
    return [row[at] for row in rows if len(row) > at and re.match(_BARE_UNIT, row[at])]


def _labelled(rows: list[list[str]]) -> list[str]:
    """What follows a word for unit: in its cell, in the next one, or in the one below."""
    texts = []
    for row, next_row in pairwise([*rows, []]):
        for at, cell in enumerate(row):
            if label := re.search(vocabulary.UNIT, re.sub(r"\W|_", " ", f" {cell} "), re.IGNORECASE):
                neighbours = [cell[label.start() :], *row[at + 1 : at + 2], *next_row[at : at + 1]]
                until_figures = [re.split(r"\d", text)[0] for text in neighbours]
                texts += [text for text in until_figures if unit_named(text, None)][:1]
    return texts


def _footer(sheet: Sheet) -> list[list[str]]:
    first_column = next(iter(sheet.columns.values()))
    return [[cell] for cell in first_column[-_FOOTER_ROWS:].drop_null().to_pylist()]


def _in_running_text(rows: list[list[str]], kind: str | None) -> list[str]:
    titles = [" ".join(row) for row in rows if not any(_FIGURE.search(cell) for cell in row)]
    texts = []
    for title in titles:
        found = _UNIT_IN_TITLE.findall(_QUANTITY.sub("", title))
        if kind == "price" and mentions(title, vocabulary.PRICE) and len(found) == 1:
            texts.append(title)  # its cents may stand anywhere
        elif kind == "price":
            texts += [text for text in found if re.search("/| per ", text)]
        else:
            texts += found
    return texts
