"""The unit of a series: which one a file is in, and how it converts to ours."""

import re
from typing import NamedTuple

import numpy as np

from jaxev.io.series import vocabulary
from jaxev.io.tables.headers import mentions, words
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.units import ENERGY_KWH, POWER_KW, unit_in


class _Scale(NamedTuple):
    degree_c: float
    zero_c: float


PRICE_PER_KWH = {"per_kWh": 1.0, "per_MWh": 1e-3, "cents_per_kWh": 1e-2}
TEMPERATURE_C = {"C": _Scale(1.0, 0.0), "F": _Scale(5 / 9, -160 / 9), "K": _Scale(1.0, -273.15)}
UNITS = {
    "price": [*PRICE_PER_KWH],
    "load": [*POWER_KW, *ENERGY_KWH],
    "pv": [*POWER_KW, *ENERGY_KWH],
    "ambient": [*TEMPERATURE_C],
}
OUR_UNIT = {"price": "per_kWh", "load": "kW", "pv": "kW", "ambient": "C"}

# These see a text as it is written, since `words` drops the slash.
_PER_AREA = re.compile(r"/ ?m[2²^]")
_PRICED = re.compile(r"/ ?[km]wh|price", re.IGNORECASE)
_PRICE_TITLE = re.compile(r"pri[cs]|preis", re.IGNORECASE)

_DEAREST_PER_KWH = 5  # in dollars or euros, a median above this is likelier to be in another unit


def find_unit(sheet: Sheet, name: str, kind: str | None) -> str | None:
    """From the options, or else from the header, the cells or a title. None if none of them says."""
    if sheet.options.unit:
        return _given_unit(sheet, kind)
    if kind in ("load", "pv") and _PER_AREA.search(name):
        problem = (
            f"{name!r} is an irradiance, not a power. Pick another column, or give {sheet.key}.scale and the unit."
        )
        raise sheet.error(problem, "unit")
    texts = _describing_texts(sheet, name)
    if kind == "price" or (kind is None and _PRICED.search(" ".join(texts))):
        return next((unit for text in texts if (unit := _price_unit(text))), None)
    if kind == "ambient":
        return _temperature_unit(name)
    power_unit = unit_in(sheet, name, POWER_KW | ENERGY_KWH)
    if kind is None:
        return power_unit or _temperature_unit(name)
    return power_unit


def _given_unit(sheet: Sheet, kind: str | None) -> str:
    """One of ours in any case, or a price's as a header would give it, such as `EUR/MWh`."""
    given = sheet.options.unit
    known = UNITS[kind or "price"]
    for unit in known:
        if unit.lower() == given.lower().lstrip("°"):
            return unit
    if kind == "price" and (price_unit := _price_unit(given)):
        return price_unit
    raise sheet.error(f"the unit {given!r} is not known.", "unit", to=f"one of: {', '.join(known)}")


def _describing_texts(sheet: Sheet, name: str) -> list[str]:
    """Where a price's unit may stand, the surest place first."""
    first_cell = sheet.sample(name)[0].as_py()
    titles = [cell for row in sheet.preamble for cell in row if _PRICE_TITLE.search(cell)]
    return [name, first_cell, " ".join(titles)]


def _price_unit(text: str) -> str | None:
    text = text.replace("¢", " ct ")
    if mentions(text, " kwh "):
        return "cents_per_kWh" if mentions(text, vocabulary.CENTS) else "per_kWh"
    if mentions(text, " mwh | megawatt "):
        return "per_MWh"
    return None


def _temperature_unit(name: str) -> str | None:
    degrees = re.search(vocabulary.DEGREES, words(name))
    return degrees["scale"].upper() if degrees else None


def note_unlikely_price(sheet: Sheet, unit: str | None, prices: np.ndarray) -> None:
    if unit not in (None, "per_kWh"):
        return
    median = np.nanmedian(np.abs(prices))
    if median > _DEAREST_PER_KWH:
        sheet.note(
            f"the median price of {median:.4g} looks like one per MWh or in cents, not per kWh. If so, set price.unit "
            "to per_MWh or cents_per_kWh."
        )


def in_our_unit(values: np.ndarray, unit: str, length_s: np.ndarray) -> np.ndarray:
    """Per kWh, in kW or in °C. An energy becomes the mean power over its interval."""
    if unit in TEMPERATURE_C:
        scale = TEMPERATURE_C[unit]
        return values * scale.degree_c + scale.zero_c
    if unit in ENERGY_KWH:
        return values * ENERGY_KWH[unit] * 3600 / length_s
    if unit in POWER_KW:
        return values * POWER_KW[unit]
    return values * PRICE_PER_KWH[unit]
